"""central-lbfgs against SciPy's L-BFGS-B with the same memory, in evaluations to a gap of 1e-10.

Usage, after `source scripts/env.sh`:
    python scripts/lbfgs_family.py family FIRST LAST    # seeds of restart_family.py's problems
    python scripts/lbfgs_family.py real DIR             # the leaderboard's unscaled data
"""

import argparse
import math
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from restart_family import TOLERANCE, problem
from scipy.optimize import minimize

from mpi_extra import solve
from mpi_extra.job import set_up
from mpi_extra.options import Options
from mpi_extra.ranks.group import Group
from mpi_extra.studies.leaderboard import real_cells
from mpi_extra.studies.naming import CellMaker

MOST_EVALUATIONS = 3000


class Contest(NamedTuple):
    title: str
    ours: float
    scipy: float
    gap: float


def scipy_evaluations(options: dict, optimum: float) -> float:
    """On the very objective that the agents hold."""
    with ExitStack() as cleanup:
        own = set_up(Group(), Options(**options).checked(), cleanup)[0].setup.problem
    values = []

    def objective(x):
        values.append(own.block.total_value(x) / own.agents)
        return values[-1], own.block.total_gradient(x) / own.agents

    limits = {"maxcor": 200, "ftol": 0, "gtol": 0, "maxfun": MOST_EVALUATIONS}

    def stop_if_reached(x):
        if min(values) - optimum <= TOLERANCE * (values[0] - optimum):
            raise StopIteration

    start = np.zeros(own.block.dim)
    minimize(
        objective, start, jac=True, method="L-BFGS-B", options=limits, callback=stop_if_reached
    )
    (reached,) = np.nonzero(np.array(values) - optimum <= TOLERANCE * (values[0] - optimum))
    return reached[0] + 1 if len(reached) else math.inf


def contest(title: str, options: dict) -> Contest:
    options |= {"method": "central-lbfgs", "tol": TOLERANCE, "monitor_every": 1}
    ours = solve(**options | {"rounds": None, "gradients": MOST_EVALUATIONS})
    evaluations = ours.counts["gradients"] if ours.status == "converged" else math.inf
    gap = math.inf if ours.status == "diverged" else ours.summary["relative_gap"]
    return Contest(title, evaluations, scipy_evaluations(options, ours.summary["optimum"]), gap)


def family(first: int, last: int) -> None:
    """As in precondition_family.py, every other problem has features in very different units."""
    drawn = (problem(seed, seed % 2 * (1 + seed // 2 % 4)) for seed in range(first, last + 1))
    contests = [contest(*one) for one in drawn]
    both = [c for c in contests if max(c.ours, c.scipy) < math.inf]
    print(f"{len(contests)} problems; diverged: {sum(c.gap > 1 for c in contests)}")
    print(f"unsolved by us: {sum(c.ours == math.inf for c in contests)}")
    print(f"unsolved by SciPy: {sum(c.scipy == math.inf for c in contests)}")
    print(f"where both solved, {geometric_mean(c.ours / c.scipy for c in both):.2f} of SciPy's")
    print(f"more evaluations than SciPy: {sum(c.ours > c.scipy for c in contests)}")
    for c in contests:
        if c.ours > 1.3 * c.scipy or c.ours == math.inf:
            print(f"  {c.title}: {c.ours} (gap {c.gap:.0e}) against {c.scipy}")


def real(data_dir: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for cell in real_cells(CellMaker(Options()), 1, Path(folder), data_dir):
            if cell.entry.label == "extra" and cell.entry.setting.startswith("unscaled"):
                found = contest(cell.entry.setting, dict(vars(cell.options)))
                print(f"{found.title}: {found.ours} against {found.scipy}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["family", "real"])
    parser.add_argument("arguments", nargs="+")
    given = parser.parse_args()
    if given.part == "family":
        family(*map(int, given.arguments))
    else:
        real(*given.arguments)
