"""Measured against simulated seconds. delayed_hosts.sh runs this with one rank on each host.

The arguments are the hosts' delays to the switch, in milliseconds.
"""

import sys
import time

import networkx as nx
from mpi4py import MPI

from mpi_extra import Objective, solve

DELAYS = [float(milliseconds) / 1000 for milliseconds in sys.argv[1:]]
CASES = {
    "a ring": ({}, 0, 10),
    "a path": ({"graph": nx.path_graph(4)}, 0, 10),
    "a ring, with a gradient of 20 ms that overlaps": ({}, 0.02, 10),
    "the same, with the gradient first": ({"parameters": {"adapt_first": True}}, 0.02, 10),
    "central-gd on a path": ({"method": "central-gd", "graph": nx.path_graph(4)}, 0.02, 10),
    "a ring, with half of the agents awake": ({"participation": 0.5}, 0, 10),
    "a ring, with messages of 40 kB": ({}, 0, 5000),
    "a ring, with messages of 400 kB": ({"gradients": 30}, 0, 50_000),
}


def options_of(changes: dict, seconds: float, dim: int) -> dict:
    def make(agent: int, agents: int) -> Objective:
        def gradient(x):
            time.sleep(seconds)
            return x - agent

        return Objective(lambda x: (x - agent) @ (x - agent) / 2, gradient, dim=dim, L=1)

    options = {"problem": make, "method": "dgd", "graph": nx.cycle_graph(4), "gradients": 100}
    options |= {"monitor_every": 0, "optimum": "none", **changes}
    for i, j, values in options["graph"].edges(data=True):
        values["delay"] = DELAYS[i] + DELAYS[j]
    return options


for name, (changes, seconds, dim) in CASES.items():
    measured = solve(**options_of(changes, seconds, dim))
    if measured.is_root:
        times = {"latency": "edge:delay", "gradient_time": seconds, "comm": MPI.COMM_SELF}
        clock = solve(**options_of(changes, 0, dim), **times).trace["simulated_seconds"]
        real, simulated = measured.summary["seconds"], clock[-1] - clock[0]
        print(f"| {name} | {simulated:.2f} | {real:.2f} | {real / simulated:.2f} |", flush=True)
