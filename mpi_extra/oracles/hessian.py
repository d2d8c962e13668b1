"""Products with each agent's own curvature, which count as gradients."""

from collections.abc import Generator
from typing import cast

import numpy as np

from ..arrays import DOUBLE, Array
from ..counters import GRADIENTS, ROWS
from ..problems.rows import LinearRows
from .oracle import OracleContext

_MOST_PROBES = 256
# A row's curvature may grow so many times, and by this share of its bound.
HEADROOM, _LEAST_SHARE = 2.0, 1e-4


class HessianOperator:
    """For a built-in loss, a matrix that bounds the Hessian everywhere. For a user's objective, the
    Hessian at the start, by differences. Each call is a generator that yields after a gradient."""

    def __init__(self, context: OracleContext, start: Array) -> None:
        self._block = block = context.problem.block
        self._start, self._tally, self._clock = start, context.tally, context.clock
        self._rows = rows if isinstance(rows := block.by_rows, LinearRows) else None
        self.shape, self.is_bound, self.precision = start.shape, bool(self._rows), block.precision

    def product(self, directions: Array) -> Generator[None, None, Array]:
        directions = np.broadcast_to(directions, self.shape)
        if self._rows:
            product = self._rows.bound_times(directions)
            yield from self._counted()
            return product
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        step = (1e-5 if self.precision == DOUBLE else 3e-3) / np.where(lengths > 0, lengths, 1)
        step = step * (1 + np.linalg.norm(self._start, axis=1, keepdims=True))
        ends = []
        for sign in (1, -1):
            ends.append(self._block.gradient(self._start + sign * step * directions))
            yield from self._counted()
        return np.asarray(np.nan_to_num((ends[0] - ends[1]) / (2 * step), posinf=0, neginf=0))

    def nearby(self, at: Array, direction: Array) -> Generator[None, None, Array]:
        """With a matrix that a built-in loss's Hessian is unlikely to exceed near `at`."""
        rows, directions = cast(LinearRows, self._rows), np.broadcast_to(direction, self.shape)
        here, ridge = rows.hessian_times(directions, at), rows.ridge * directions
        yield from self._counted()
        bound = yield from self.product(direction)
        return HEADROOM * here + _LEAST_SHARE * (bound - ridge) + ridge

    def diagonal(self) -> Generator[None, None, Array]:
        """Of a user's objective with many unknowns, only an estimate: they share probes."""
        if self._rows:
            diagonal = self._rows.bound_diagonal()
            yield from self._counted()
            return diagonal
        diagonal, dim = np.zeros(self.shape), self.shape[1]
        signs = np.random.default_rng(0).choice([-1.0, 1.0], dim)
        for first in range(min(dim, _MOST_PROBES)):
            probe = signs * (np.arange(dim) % _MOST_PROBES == first)
            diagonal += probe * (yield from self.product(probe))
        return diagonal

    def _counted(self) -> Generator[None, None, None]:
        self._tally[GRADIENTS] += 1
        self._tally[ROWS] += self._block.row_count
        if self._clock:
            self._clock.compute()
        yield
