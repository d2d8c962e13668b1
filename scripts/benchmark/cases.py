"""Each case runs mpi-extra and its baseline in turn, and yields what it measured."""

import timeit
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from bench import Bench, mpich_bin

from mpi_extra.problems.linear import linear_block
from mpi_extra.problems.losses import LeastSquares
from mpi_extra.problems.synthetic import paper_shards

BARE = "--monitor-every 0 --checkpoint-every 0"


class Pair(NamedTuple):
    name: str
    ours: float
    baseline: float
    unit: str
    target: str
    """``<= X`` bounds ours/baseline, ``>= X`` baseline/ours, and ``+ X`` the difference."""


def _ms(name: str, ours: float, baseline: float, target: str) -> Pair:
    return Pair(name, 1000 * ours, 1000 * baseline, "ms", target)


def hundred(bench: Bench) -> Iterator[Pair]:
    turns = ["C", "extra", "acc-extra", "restarted-pd"] * 4
    t = bench.on_100_ranks(250, *turns, "plain", "tracking")
    extra = t["extra"]
    yield _ms("100 ranks; C, messages only", extra, t["C"], "<= 2")
    yield _ms("100 ranks, acc-extra; C, messages only", t["acc-extra"], t["C"], "<= 2")
    yield _ms("100 ranks, restarted-pd; our extra", t["restarted-pd"], extra, "<= 1.3")
    yield _ms("100 ranks; plain mpi4py loop", extra, t["plain"], ">= 2.5")
    # DISROPT spends two rounds on an iteration.
    disropt = bench.peer_iteration("disropt", "gradient-tracking", 20) / 2
    yield _ms("100 ranks, extra; a round of DISROPT", extra, disropt, ">= 12")
    yield _ms("100 ranks, gradient-tracking; the same", t["tracking"], disropt, ">= 12")


def compressed(bench: Bench) -> Iterator[Pair]:
    methods = "acc-extra", "restarted-pd"
    t = bench.on_100_ranks(200, *(m + bits for m in methods * 3 for bits in ("", ", 4 bits")))
    for m in methods:
        yield _ms(f"100 ranks, {m}, quantize:4; uncompressed", t[f"{m}, 4 bits"], t[m], "<= 2")
        plain, packed = (
            bench.run(1, f"--method {m} --compress {rule} --rounds 3000 {BARE}")["round"]
            for rule in ("none", "quantize:4")
        )
        yield _ms(f"one process, {m}, quantize:4; uncompressed", packed, plain, "<= 2")


def imperfect(bench: Bench) -> Iterator[Pair]:
    # With its default step, extra diverges under top:50.
    common = f"--method extra --step-scale 0.01 --rounds 600 {BARE}"
    for flags, most in (("--drop 0.1", 5), ("--delay 2", 8), ("--compress top:50", 3)):
        perfect, ours = (bench.run(1, f"{common} {more}")["round"] for more in ("", flags))
        yield _ms(f"one process, {flags}; a perfect link", ours, perfect, f"<= {most}")


def clock(bench: Bench) -> Iterator[Pair]:
    for method in ("extra", "extra --compress quantize:4", "dsgd"):
        off, on = (
            bench.run(1, f"--method {method} {times} --rounds 3000 {BARE}")["round"]
            for times in ("", "--latency 1ms --bandwidth 1Gbit --gradient-time 1ms")
        )
        yield _ms(f"one process, {method}, --clock; without it", on, off, "<= 1.3")


def mpich(bench: Bench) -> Iterator[Pair]:
    t = bench.on_100_ranks(100, *["C", "extra"] * 2, tools=mpich_bin())
    yield _ms("100 ranks on MPICH; C on MPICH", t["extra"], t["C"], "<= 2")


def launch(bench: Bench) -> Iterator[Pair]:
    bare_seconds, bare = bench.footprint(100)
    seconds, peaks = bench.footprint(100, "--rounds 1")
    yield Pair("100 ranks, launch to exit; imports only", seconds, bare_seconds, "s", "<= 1.3")
    ours, theirs = (max(p for rank, p in found.items() if rank) for found in (peaks, bare))
    yield Pair("largest rank but 0; imports only", ours, theirs, "MB", "+ 15")
    short, long = (bench.run(4, f"--rounds {rounds}")["others"] for rounds in (1000, 100_000))
    yield Pair("4 ranks, after 100,000 rounds; after 1,000", long, short, "MB", "+ 1")


def monitor(bench: Bench) -> Iterator[Pair]:
    job = bench.run(100, "--method acc-extra")
    whole = job["round"] + job["pauses"]
    yield _ms(
        "the main job with monitor and checkpoints; its steps", whole, job["round"], "<= 1.05"
    )


def gradient_seconds(agents: int, dim: int) -> float:
    block = linear_block(paper_shards(range(agents), dim, 10, 0), LeastSquares(), 1e-6)
    x = np.ones((agents, dim))
    calls, seconds = timeit.Timer(lambda: block.gradient(x)).autorange()
    return seconds / calls


def pairs(bench: Bench) -> Iterator[Pair]:
    floor = bench.c_round(2, 100_000, 2000) + gradient_seconds(1, 100_000)
    wide = bench.run(2, f"--dim 100000 --rounds 1000 {BARE}")["round"]
    yield _ms("2 ranks, n = 100,000; C plus the gradient", wide, floor, "<= 1.4")
    one, two = (bench.run(ranks, f"--agents 100 --rounds 3000 {BARE}")["round"] for ranks in (1, 2))
    yield _ms("2 ranks of 50 agents; one process", two, one, ">= 1.5")


_PEERS = (
    ("tvopt", 200, ">= 20"),
    ("decent-bench", 30, ">= 40"),
    ("decent-bench-stock", 30, ">= 85"),
)


def process(bench: Bench) -> Iterator[Pair]:
    for peer, iterations, target in _PEERS:
        ours = bench.run(1, f"--rounds 2000 {BARE}")["round"]
        yield _ms(
            f"one process; {peer}", ours, bench.peer_iteration(peer, "extra", iterations), target
        )


def agents(bench: Bench) -> Iterator[Pair]:
    for graph in ("regular:8", "ring", "grid"):
        small, large = (
            bench.run(1, f"--graph {graph} --agents {count} --rounds {200_000 // count} {BARE}")
            for count in (1000, 10_000)
        )
        name = f"10,000 agents on {graph}; 1,000"
        yield _ms(f"{name}: a round", large["round"], small["round"], "<= 12")
        yield Pair(f"{name}: set-up", large["set-up"], small["set-up"], "s", "<= 12")
        yield Pair(f"{name}: memory", large["memory"], small["memory"], "MB", "<= 12")


CASES = {
    case.__name__: case
    for case in (
        hundred,
        compressed,
        imperfect,
        clock,
        mpich,
        launch,
        monitor,
        pairs,
        process,
        agents,
    )
}
