"""Each newer layer gives the bits of one process on any ranks, and through a resume."""

import pytest
from jobs import on_ranks, run_to_end
from places import SUPPORT

JOB = """
import sys, warnings
sys.path.insert(0, sys.argv[1])
warnings.simplefilter("ignore")
import numpy as np, plugins, pytest
from mpi4py import MPI
from mpi_extra import InputError, compare, load, solve
from talking import Halves, Selective, Threshold, fading, two_in_three

ROWS = np.random.default_rng(0).normal(size=(30, 4)), np.arange(30)
CASES = [
    {"method": Selective()},
    {"method": Selective(True), "drop": 0.2, "delay": 2},
    {"method": Selective(), "compress": "qsgd:8"},
    {"method": Selective(True), "compress": Threshold, "noise": 0.01},
    {"method": Selective(True), "participation": 0.7, "link_failure": 0.2},
    {"method": "push-diging", "compress": Threshold},
    {"method": "choco", "compress": "top:30%", "channel": fading},
    {"method": "extra", "channel": fading, "noise": 0.01, "drop": 0.3},
    {"method": "admm", "participation": 0.6, "l1": 0.01},
    {"method": "admm", "participation": 0.6, "loss": "logistic"},
    {"method": "gt-saga", "participation": two_in_three},
    {"method": "extra", "estimator": "sarah", "participation": 0.5},
    {"attackers": [0, 1, 2], "l1": 0.01, "agent_metrics": {"first": lambda x: x[0, 0] + x[-1, 1]}},
    {"attackers": [0, 1, 2], "problem": plugins.make, "dim": 500},
    {"problem": "consensus", "method": "gossip", "mu": None, "graph": "one-peer-exponential"},
    {"method": "central-lbfgs", "loss": "logistic", "graph": "star", "compress": "qsgd:99"},
    {"method": "central-lbfgs", "graph": "ring", "precondition": "full", "x0": "random"},
    {"method": "central-agd", "graph": "ring", "l1": 0.01, "compress": Threshold},
    {"method": "central-sgd", "graph": "ring", "parameters": {"optimizer": "adam"}},
    {"method": "scaffold", "graph": "ring", "parameters": {"clients": 2}, "batch": 3},
    {"method": "fedavg", "server": True, "parameters": {"clients": 2, "momentum": 0.5}},
    {"method": "fedavg", "server": True, "agents": 3, "problem": plugins.make, "dim": 500},
    {"method": "scaffold", "server": True, "agents": 3, "compress": "random:5"},
    {"method": "central-lbfgs", "server": True, "agents": 3, "dim": 500, "data": ROWS},
]
world = MPI.COMM_WORLD
for number, case in enumerate(CASES):
    usual = {"graph": "er:0.5", "agents": int(sys.argv[2]), "dim": 7, "mu": 0.1, "plot": False}
    if "delay" not in case:
        usual |= {"latency": 1, "bandwidth": 90, "gradient_time": 2, "slow": "1:1.5"}
    options, out = usual | case, f"run-{number}"
    if world.rank == 0:
        solve(**options, rounds=7, out=out, comm=MPI.COMM_SELF)
    world.Barrier()
    spread = solve(**options, rounds=30, out=out, resume=True)
    if world.rank == 0:
        alone = solve(**options, rounds=30, comm=MPI.COMM_SELF)
        assert spread.iterates.tobytes() == alone.iterates.tobytes(), case
        assert spread.counts == alone.counts, case
        for column in alone.trace.keys() - {"seconds"}:
            np.testing.assert_allclose(spread.trace[column], alone.trace[column], 1e-6, 1e-9)


def jammed(x, sender, receiver, round, rng):
    return x[:1] if (receiver, round) == (2, 5) else x


with pytest.raises(InputError, match="the channel jammed fails"):
    solve(**usual, channel=jammed, rounds=30)
found = compare(["extra"], **usual, compress=[Halves, "sign"], channel=fading, tol=None, rounds=5)
assert found.table.bytes.nunique() == 2
"""


@pytest.mark.slow
@pytest.mark.launches
@pytest.mark.parametrize("agents", [4, 9])
def test_four_ranks_go_on_from_one_process_with_its_bits(agents):
    code, output = run_to_end(on_ranks(4, "-m", "mpi4py", "-c", JOB, SUPPORT, agents), 120)
    assert code == 0, output
