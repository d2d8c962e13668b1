"""The counters against what a PMPI wrapper sees from outside."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from jobs import run_to_end
from places import SUPPORT

from mpi_extra import load

pytestmark = pytest.mark.launches


@pytest.fixture
def observed():
    """Runs Python on five ranks, and gives each rank's collectives and receives, and the sends."""
    if not (shutil.which("mpicc") and shutil.which("gcc")):
        pytest.skip("the observer needs mpicc and a C compiler")
    observer = Path("observer.so").resolve()
    build = ["mpicc", "-shared", "-fPIC", SUPPORT / "observer.c", "-o", observer]
    if subprocess.run(build, check=False).returncode and " " in shutil.which("mpicc"):
        pytest.skip("this mpicc cannot work from a path with spaces")

    def run(*arguments):
        launch = ["mpirun", "-n", 5, "env", f"LD_PRELOAD={observer}", sys.executable]
        code, output = run_to_end([*launch, *arguments])
        assert code == 0, output
        calls, sends = [], {}
        for rank in range(5):
            first, *lines = Path(f"observed-{rank}").read_text().splitlines()
            calls.append([int(count) for count in first.split()])
            sends |= {(rank, int(to)): (int(k), int(n)) for to, k, n in map(str.split, lines)}
        return *np.transpose(calls), sends

    return run


def total(sends):
    return np.sum(list(sends.values()), axis=0).tolist()


@pytest.mark.parametrize(("method", "agents"), [("acc-dngd", 5), ("extra", 15)])
def test_over_perfect_links(observed, method, agents):
    graph = nx.lollipop_graph(3, agents - 3)
    nx.write_edgelist(graph, "edges", data=False)
    options = ["--graph", "edges", "--method", method, "--dim", 7, "--rounds", 2000, "--out", "o"]
    collectives, _, sends = observed(
        "-m", "mpi_extra.run", *options, "--no-plot", "--monitor-every", 0
    )
    summary = load("o").summary
    assert 0 < collectives.min() <= collectives.max() < 150
    assert {count for count, _ in sends.values()} == {summary["rounds"]}
    assert total(sends) == [summary["mpi"]["messages"], summary["mpi"]["bytes"]]
    if agents == 5:
        assert set(sends) == set(graph.to_directed().edges)
        assert total(sends) == [summary["messages"], summary["bytes"]]


RUNS = """
import json, sys, warnings, mpi_extra
warnings.simplefilter("ignore")
usual = {"graph": "ring", "dim": 19, "mu": 1, "rounds": 150, "method": "extra"}
results = [mpi_extra.solve(**usual | options) for options in json.loads(sys.argv[1])]
if results[0].is_root:
    json.dump([result.summary for result in results], open("summaries.json", "w"))
"""
TALKING = SUPPORT / "talking.py"
RULES = ["quantize:4", "quantize:3", "top:5", "random:5", "sign", "float32", "float16"]
LINKS = {
    "compressed": [
        *({"compress": rule, "method": "push-diging"} for rule in RULES),
        *({"compress": "quantize:4", "method": name} for name in ("lead", "asy-sonata")),
    ],
    "lossy": [{"drop": 0.3, "rounds": 2600}, {"delay": 2, "method": "asy-sonata"}],
    "changing": [{"link_failure": 0.4}, {"graph": "ring+star+matchings"}],
    "preconditioned": [
        {"precondition": "full", "compress": "quantize:4"},
        {"precondition": "rank:2"},
        {"precondition": "auto", "loss": "logistic", "mu": 1e-5, "rounds": 900},
    ],
    "selective": [
        {"method": f"{TALKING}:Selective", "parameters": {"knows": k}} for k in (True, False)
    ],
    "sleeping": [{"participation": 0.6}, {"participation": 0.6, "method": "relaxed-admm"}],
    "encoded": [
        {"compress": f"{TALKING}:Threshold"},
        {"compress": f"{TALKING}:Halves", "method": "gradient-tracking"},
        *({"compress": rule, "method": "choco"} for rule in ("qsgd:5", "top:20%")),
    ],
    "distorted": [{"noise": 0.1}, {"channel": f"{TALKING}:fading", "attackers": "1"}],
    "coordinated": [
        *({"method": name} for name in ("central-lbfgs", "central-agd", "central-sgd")),
        *({"method": name, "parameters": {"clients": 2}} for name in ("fedavg", "scaffold")),
        {"method": "scaffold", "parameters": {"clients": 2}, "server": True, "agents": 4},
        {"method": "central-lbfgs", "compress": "quantize:12"},
        {"method": "fedavg", "compress": f"{TALKING}:Threshold"},
    ],
    "one-peer": [{"graph": "one-peer-exponential", "method": "dsgd"}],
    "directed": [{"directed": True, "method": "push-pull"}],
    "asynchronous": [{"asynchronous": True, "method": "asy-sonata", "slow": "1:5", "drop": 0.1}],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS)
def test_over_other_links(observed, name):
    runs = LINKS[name] + [options | {"agents": 12} for options in LINKS[name]]
    _, receives, sends = observed("-c", RUNS, json.dumps(runs))
    summaries = json.loads(Path("summaries.json").read_text())
    by_mpi = [[summary["mpi"]["messages"], summary["mpi"]["bytes"]] for summary in summaries]
    assert total(sends) == np.sum(by_mpi, axis=0).tolist()
    for summary, sent in zip(summaries[: len(LINKS[name])], by_mpi, strict=False):
        assert [summary["messages"] + summary["silences"], summary["bytes"]] == sent
    if name == "directed":
        assert all((rank, (rank + 1) % 5) in sends for rank in range(5)) and len(sends) == 5
    if name == "asynchronous":
        assert receives.sum() == total(sends)[0]
