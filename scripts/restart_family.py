"""restarted-pd against extra, acc-extra and apapc on a seeded family of problems.

Usage, after `source scripts/env.sh`: python scripts/restart_family.py [--half fitted|held-out]
The method's constants were fixed on the first half of the seeds, before the second was run.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from statistics import geometric_mean

import networkx as nx
import numpy as np

from mpi_extra import Result, solve

HALVES = {"fitted": range(160), "held-out": range(160, 320)}
BUDGET, TOLERANCE = 30_000, 1e-10
RIVALS = ("extra", "acc-extra", "apapc")
REAL = ("karate_club", "florentine_families", "les_miserables", "davis_southern_women")


def problem(seed: int) -> tuple[str, dict]:
    """A description, and the options of `solve`."""
    random = np.random.default_rng([7, seed])
    shape = str(random.choice(["ring", "star", "grid", "real"]))
    if shape == "real":
        shape = str(random.choice(REAL))
        network = {"graph": getattr(nx, f"{shape}_graph")()}
    else:
        network = {"graph": shape, "agents": int(random.choice([9, 12, 16, 25, 36]))}
    agents = network.get("agents") or len(network["graph"])
    dim = int(random.integers(4, 30))
    rows = max(2 * agents, int(dim * 10 ** random.uniform(0.2, 1.5)))
    # Columns of unequal size and with a common offset make F itself ill-conditioned.
    scales = np.geomspace(1, 10 ** random.uniform(-2.5, 0), dim)
    features = (random.normal(size=(rows, dim)) + random.choice([0, 1.5])) * scales
    signal = features @ (random.normal(size=dim) / np.sqrt(scales))
    targets = signal + signal.std() * random.choice([0.1, 1]) * random.normal(size=rows)
    loss = str(random.choice(["least-squares", "logistic"]))
    split = str(random.choice(["sorted", "shuffle", "dirichlet:0.3"]))
    data = (features, targets > np.median(targets) if loss == "logistic" else targets)
    options = {**network, "data": data, "loss": loss, "partition": split, "seed": seed}
    kappa = 10 ** random.uniform(1, 8)
    smoothness = solve(**options, mu=1, rounds=0).summary["L"] - 1
    title = f"{seed}: {loss}, {shape} ({agents}), {split}, L/mu = {kappa:.0e}"
    return title, options | {
        "mu": smoothness / (kappa - 1),
        "tol": TOLERANCE,
        "monitor_every": "fine",
    }


def rounds(result: Result) -> float:
    return result.counts["rounds"] if result.status == "converged" else math.inf


def best_rival(options: dict) -> tuple[float, str, float]:
    """The fewest rounds, who took them, and the lowest gap attained."""
    fewest, winner, gap = math.inf, "none", math.inf
    for method in reversed(RIVALS):
        result = solve(**options, method=method, rounds=int(min(BUDGET, fewest)))
        gap = min(gap, result.summary["relative_gap"])
        if rounds(result) < fewest:
            fewest, winner = rounds(result), method
    return fewest, winner, gap


def contest(seed: int) -> tuple[str, Result, tuple[float, str, float]]:
    title, options = problem(seed)
    return title, solve(**options, method="restarted-pd", rounds=BUDGET), best_rival(options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=list(HALVES), default="held-out")
    seeds = HALVES[parser.parse_args().half]
    ratios, losses, alone, unsolved, diverged = [], [], 0, [], 0
    for title, result, (theirs, winner, their_gap) in ProcessPoolExecutor().map(contest, seeds):
        ours, gap = rounds(result), result.summary["relative_gap"]
        line = (
            f"{title}: {ours:,} rounds (gap {gap:.0e}); {winner} {theirs:,} (gap {their_gap:.0e})"
        )
        print(line, flush=True)
        diverged += result.status == "diverged"
        if math.isfinite(theirs):
            ratios.append(ours / theirs)
            losses += [line] * (ours > theirs)
        elif math.isfinite(ours):
            alone += 1
        else:
            unsolved.append(line)
    print(f"\n{len(seeds)} problems, {diverged} diverged. A rival solved {len(ratios)}; on those,")
    print(
        f"rounds over the best rival's: geometric mean {geometric_mean(ratios):.2f}, "
        f"worst {max(ratios):.2f}."
    )
    print(f"Only restarted-pd solved {alone} more.")
    for heading, lines in (("Losses", losses), ("Solved by none", unsolved)):
        print(f"{heading}: {len(lines)}", *lines, sep="\n")


if __name__ == "__main__":
    main()
