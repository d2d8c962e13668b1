"""A local solve by gradients, for losses with no closed form."""

from typing import Protocol

import numpy as np

from ..arrays import Array, Flags
from ..counters import ROWS, SOLVES, slot_of
from .oracle import OracleContext

_INNER_GRADIENTS = slot_of("inner_gradients")
# How far the residual must fall: from 0, and from a start that the method gives.
_REDUCTION, _REDUCTION_FROM_A_START = 1e-13, 1e-2
_PATIENCE = 8
_MOST_STEPS = 100_000


class Differentiable(Protocol):
    precision: float

    def gradient_of(self, x: Array, chosen: Flags, /) -> tuple[Array, int]: ...


def solved_by_descent(
    block: Differentiable,
    L: float,
    context: OracleContext,
    z: Array,
    ridge: Array,
    start: Array | None,
    working: Flags | None = None,
) -> Array:
    """Barzilai and Borwein's steps, until an agent's residual has fallen far enough. One that
    makes no progress takes a step of 1/L from its best point, which only rounding can make fail.
    Each agent works and stops on its own."""

    tally, clock = context.tally, context.clock

    def residual(x: Array, active: Flags) -> Array:
        gradient, rows = block.gradient_of(x, active)
        tally[_INNER_GRADIENTS] += np.count_nonzero(active)
        tally[ROWS] += rows
        if clock:
            clock.compute(active)
        return np.where(active[:, None], gradient + ridge * x - z, 0)

    tally[SOLVES] += 1
    reduction = _REDUCTION if start is None else _REDUCTION_FROM_A_START
    x = np.zeros(z.shape) if start is None else np.array(start, float)
    step = safe = 1 / (L + ridge)
    idle = np.zeros(len(z), int)
    g = residual(x, np.ones(len(z), bool) if working is None else working)
    best, best_g, lowest = x.copy(), g.copy(), _dot(g, g)
    noise = (10 * block.precision) ** 2 * (_dot(z, z) + _dot(ridge * x, ridge * x))
    goal = np.maximum(reduction**2 * lowest, noise)
    for _ in range(_MOST_STEPS):
        if not (active := (lowest > goal) & (idle <= _PATIENCE)).any():
            break
        back = (idle == _PATIENCE)[:, None]
        x, g, step = np.where(back, best, x), np.where(back, best_g, g), np.where(back, safe, step)
        moved = -step * g * active[:, None]
        x = x + moved
        earlier, g = g, residual(x, active)
        better = active & (_dot(g, g) < lowest)
        best[better], best_g[better], lowest[better] = x[better], g[better], _dot(g, g)[better]
        idle = np.where(better, 0, idle + active)
        step = (_dot(moved, g - earlier) / _dot(g - earlier, g - earlier))[:, None]
        step = np.where(np.isfinite(step), np.maximum(step, safe), safe)
    # What is not finite must show, or a run that diverges would seem to stall.
    return np.where(np.isfinite(lowest)[:, None], best, np.nan)


def _dot(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(axis=1))
