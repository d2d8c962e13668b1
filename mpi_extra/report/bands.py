"""One method's runs as a curve: the median over its seeds, and their range."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..storage.runs import RunRecord

FALLING = ("gap", "relative_gap", "consensus_error", "distance", "gradient_norm")
"""The columns that go to 0, and are drawn on a logarithmic axis."""
ACCURACIES = ("test_accuracy", "train_accuracy")
# Below this a relative gap is rounding noise.
_NOISE_FLOOR = 1e-16
_HUGE = 1e100


class Band(NamedTuple):
    x: Array
    middle: Array
    """NaN past the point at which half of the seeds have ended."""
    low: Array
    high: Array


def band_of(runs: Sequence[RunRecord], cost: str, column: str) -> Band:
    """Seeds sample at different costs, so each is interpolated. One that has converged keeps its
    last value, and one that has diverged counts as huge; the band ends where any other does."""
    curves = [(_costs(run, cost), _values(run, column)) for run in runs]
    if len(curves) == 1:
        return Band(curves[0][0], *[curves[0][1]] * 3)
    ends = np.array([x[-1] for x, _ in curves])
    cut_short = [run.status not in ("converged", "reached", "diverged") for run in runs]
    grid = np.unique(np.concatenate([x for x, _ in curves]))
    grid = grid[grid <= ends[cut_short].min(initial=np.inf)]
    to_axis, back = (np.log, np.exp) if column in FALLING else (np.array, np.array)
    worst = 0.0 if column in ACCURACIES else _HUGE
    rows = []
    for run, (x, y) in zip(runs, curves, strict=True):
        if run.status == "diverged":
            y = np.append(y[:-1], worst)
        rows.append(np.interp(grid, x, to_axis(y)))
    middle = np.where(grid <= np.sort(ends)[len(ends) // 2], np.median(rows, axis=0), np.nan)
    return Band(grid, back(middle), back(np.min(rows, axis=0)), back(np.max(rows, axis=0)))


def is_runaway(run: RunRecord) -> bool:
    """Whether it diverged, or ended far above where it began."""
    column = "relative_gap" if run.main_measure == "distance" else run.main_measure
    first, last = run.trace[column][[0, -1]]
    scales = {"gradient_norm": run.summary.get("gradient_scale", 1.0), "objective": abs(first)}
    usual = scales.get(column, 1.0)
    return run.status == "diverged" or bool(last > 100 * np.fmax(first, usual))


def _costs(run: RunRecord, cost: str) -> Array:
    """A cost that a run never paid has no column."""
    return run.trace.get(cost, np.zeros(len(run.trace["iteration"]))).astype(float)


def _values(run: RunRecord, column: str) -> Array:
    y = run.trace.get(column, np.full(len(run.trace["iteration"]), np.nan)).astype(float)
    if column.endswith("gap"):
        unit = 1.0 if column == "relative_gap" else abs(run.trace["objective"][0])
        y = np.maximum(y, _NOISE_FLOOR * unit)
    y[~(np.abs(y) < _HUGE) | ((y <= 0) & (column in FALLING))] = np.nan
    return y
