"""A cost model for a round, fitted on two ranks and checked on the other layouts."""

import os
from statistics import median

from bench import Bench
from cases import BARE

from mpi_extra.report.tables import markdown


def report(bench: Bench, measured: dict[str, float]) -> str:
    """`measured` has the milliseconds a round of whichever cases ran."""
    latency = median(bench.c_round(2, 1, 50_000) for _ in range(3))
    bandwidth = 800_000 / (median(bench.c_round(2, 100_000, 2000) for _ in range(3)) - latency)

    def computing(agents: int, dim: int, rounds: int) -> float:
        options = f"--agents {agents} --dim {dim} --rounds {rounds} {BARE}"
        return median(bench.run(1, options)["round"] for _ in range(3))

    def round_ms(work: float, messages: float, size: float, sharing: float = 1) -> float:
        return 1000 * sharing * (work + messages * (latency + size / bandwidth))

    step = computing(1, 500, 20_000)
    degree = 2 * len((bench.folder / "edges.txt").read_text().splitlines()) / 100
    predicted = {
        "2 ranks, n = 100,000": round_ms(computing(1, 100_000, 300), 1, 800_000),
        "2 ranks of 50 agents": round_ms(computing(100, 500, 1500) / 2, 1, 50 * 4000),
        "100 ranks": round_ms(step, degree, 4000, max(1, 100 / (os.cpu_count() or 1))),
    }
    checks = [
        [name, f"{ms:.3g}", f"{measured[name]:.3g}", f"{measured[name] / ms:.2f}"]
        for name, ms in predicted.items()
        if name in measured
    ]
    # A core for each rank and 8 neighbours. A sample is three collectives, each a tree.
    links = {"this machine": (latency, bandwidth), "2 us, 100 Gbit/s": (2e-6, 12.5e9)}
    links["50 us, 10 Gbit/s"] = (50e-6, 1.25e9)
    projections = []
    for name, (delay, rate) in links.items():
        hop = delay + 4000 / rate
        times = (step + 8 * hop + 4 * ranks.bit_length() * hop / 100 for ranks in (1000, 100_000))
        projections.append([name, *(f"{1000 * seconds:.3f}" for seconds in times)])
    return "\n".join(
        [
            f"latency {1e6 * latency:.2f} us, bandwidth {bandwidth / 1e9:.1f} GB/s, one agent's "
            f"gradient and update {1e6 * step:.1f} us\n",
            markdown(["Layout", "Model, ms", "Measured, ms", "Ratio"], checks),
            markdown(["Projected ms a round", "1,000 ranks", "100,000 ranks"], projections),
        ]
    )
