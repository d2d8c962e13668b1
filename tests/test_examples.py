"""Each script of docs/examples runs, saves its figure, and shows what the manual says it does."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import mpi_extra

DOCS = Path(__file__).parents[1] / "docs"
SCRIPTS = sorted((DOCS / "examples").glob("*.py"))


def traces_of(found):
    return {label: run.trace for (label, _, _), run in found.results.items()}


def at(trace, column, rounds):
    return np.interp(rounds, trace["rounds"], trace[column])


def extra_against_dgd(found):
    traces = traces_of(found)
    extra, fixed = traces.pop("EXTRA"), traces["DGD, fixed step"]
    assert extra["distance"][-1] < 1e-5
    assert all(trace["distance"][-1] > 1e-3 for trace in traces.values())
    assert fixed["distance"][-1] > 0.9 * at(fixed, "distance", 2500)


def push_diging(found):
    tracking, plain = traces_of(found).values()
    assert tracking["distance"][-1] < 1e-10 and 1e-5 < plain["distance"][-1] < 1e-2


def nids_against_extra(found):
    assert {*found.table.status} == {"reached"} and found.table.gradients.is_monotonic_increasing


def choco_sgd(found):
    exact, *compressed = found.table.itertuples()
    assert all(row.final_gap < 1.2 * exact.final_gap < 0.02 for row in compressed)
    assert [round(exact.bytes / row.bytes) for row in compressed[1:]] == [89, 100]


def choco_gossip(found):
    exact, quantized, *sparse = found.table.itertuples()
    assert {*found.table.status} == {"reached"}
    assert quantized.rounds < 1.1 * exact.rounds and 5 * quantized.bytes < exact.bytes
    assert all(row.rounds > 10 * exact.rounds and row.bytes < exact.bytes for row in sparse)


def one_peer_exponential(found):
    exact = found.table[found.table.final_consensus_error < 1e-25]
    assert list(zip(exact.method, exact.agents, strict=True)) == [("One-peer exponential", 16)]


def coca(found):
    admm, censored = found.table.itertuples()
    assert censored.rounds > admm.rounds and 1.5 * censored.broadcasts < admm.broadcasts


def clipped_gossip(found):
    clipped, *others = found.table.final_distance
    assert clipped < 0.1 and min(others) > 0.7


def scaffold(found):
    gaps = found.table.pivot(index="method", columns="partition", values="final_gap")
    assert gaps["sorted"].idxmin() == "SCAFFOLD"
    assert gaps["sorted"]["FedAvg"] > 10 * gaps["sorted"]["SCAFFOLD"]
    assert gaps["sorted"]["FedAvg"] > 10 * gaps["shuffle"]["FedAvg"]


def d2(found):
    losses = found.table.pivot(index="method", columns="partition", values="final_objective")
    assert losses["sorted"]["D-PSGD"] > 3 * losses["sorted"]["D²"]
    assert losses["sorted"]["D²"] < 2 * losses["sorted"]["All-reduce SGD"]
    assert losses["shuffle"].max() < 1.1 * losses["shuffle"].min()


def msda_against_time(found):
    times = found.table.pivot(index="method", columns="latency", values="simulated_seconds")
    assert (
        3 * times[0.1]["MSDA"] < times[0.1]["SSDA"] and times[10]["SSDA"] < 1.2 * times[10]["MSDA"]
    )
    assert (times.loc[["EXTRA", "DIGing"]].min() > 2 * times.loc["SSDA"]).all()


def data_centres(found):
    star, tree, ring = found.table.itertuples()
    assert found.table.final_gap.max() < 1.1 * found.table.final_gap.min()
    assert 2 * ring.simulated_seconds < tree.simulated_seconds < star.simulated_seconds / 2


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_papers_finding_appears(script):
    if "from torch" in script.read_text():
        pytest.importorskip("torch", reason="PyTorch is not installed")
    found = runpy.run_path(str(script))["found"]
    assert Path(f"{script.stem}.png").read_bytes().startswith(b"\x89PNG")
    globals()[script.stem](found)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_it_is_in_the_manual_and_uses_only_public_names(script):
    page = (DOCS / "examples.md").read_text()
    assert f"(examples/{script.name})" in page and f"(figures/{script.stem}.png)" in page
    assert {*re.findall(r"mpi_extra\.(\w+)", script.read_text())} <= {*mpi_extra.__all__}
