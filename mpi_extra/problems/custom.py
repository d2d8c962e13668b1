"""Users' own objectives."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from itertools import compress, pairwise, product
from typing import Any

import numpy as np

from ..arrays import DOUBLE, Array, Flags, Indices
from ..errors import checking_keywords
from .base import Block
from .rows import BatchIndices, Rows

# Past this size a NaN says that the method diverged, and nothing about the user's function.
_DIVERGED_SIZE = 1e30
# The most rows, and the most numbers, that set-up or a full pass asks of row_gradients at once.
_ROWS_IN_A_STRIP, _NUMBERS_IN_A_STRIP = 32, 2**19


@dataclass(frozen=True)
class Objective:
    """One agent's f_i: the value and the gradient of its smooth part, at an x of shape (dim,).

    `L` bounds its curvature from above and is estimated if left out; `mu` bounds it from below.
    With ``convex=False`` no F* is sought, and the run is judged by the norm of the gradient.

    f_i may have a convex term r besides: ``nonsmooth(x)`` is its value, and ``prox(x, step)``
    minimises step r(w) + |w - x|^2/2. If the smooth part is a sum of so many `rows`,
    ``row_gradients(x, indices)`` gives those rows' gradients, one below the other. In place of
    those, ``stochastic_gradient(x, rng)`` may give an estimate that draws only from `rng`.
    """

    value: Callable[[Array], float]
    gradient: Callable[[Array], Any]
    _: KW_ONLY
    dim: int
    L: float | None = None
    mu: float = 0.0
    convex: bool = True
    nonsmooth: Callable[[Array], float] | None = None
    prox: Callable[[Array, float], Any] | None = None
    rows: int | None = None
    row_gradients: Callable[[Array, Indices], Any] | None = None
    stochastic_gradient: Callable[[Array, "np.random.Generator"], Any] | None = None


Objective.__init__ = checking_keywords(Objective.__init__)  # type: ignore[method-assign]


def array_fault(returned: Any, shape: tuple[int, ...], name: str = "gradient") -> str | None:
    """What is wrong with the type or shape of what a user's function returned, if anything."""
    try:
        array = np.asarray(returned)
    except ValueError:
        return f"{name} is not an array of numbers"
    if array.dtype.kind not in "fiu":
        return f"{name} is a {type(returned).__name__} of {array.dtype}, not of real numbers"
    return None if array.shape == shape else f"{name} has shape {array.shape}, not {shape}"


def strips_of(rows: int, dim: int) -> Iterator[Indices]:
    row_count = max(1, min(_ROWS_IN_A_STRIP, _NUMBERS_IN_A_STRIP // dim))
    return (np.arange(first, min(rows, first + row_count)) for first in range(0, rows, row_count))


def difference_product(
    gradient: Callable[[Array], Any], point: Array, direction: Array, precision: float
) -> Array:
    """The Hessian at `point` times `direction`, by central differences of the gradient."""
    length = np.linalg.norm(direction)
    if length == 0:
        return np.zeros_like(direction)
    step = (1e-5 if precision == DOUBLE else 3e-3) * (1 + np.linalg.norm(point)) / length
    # Copied, because a user's function may return the same buffer twice.
    ahead = np.array(gradient(point + step * direction), dtype=float)
    return np.asarray((ahead - gradient(point - step * direction)) / (2 * step))


class CustomBlock(Block):
    """Users' functions get copies of x, so they cannot change a method's state."""

    def __init__(self, objectives: dict[int, Objective], smoothness: float, ridge: float) -> None:
        self.dim = next(iter(objectives.values())).dim
        self.smoothness = smoothness + ridge
        self.convexity = min(objective.mu for objective in objectives.values()) + ridge
        self.objectives, self.ridge = objectives, ridge
        self.row_counts = np.array(
            [objective.rows or 0 for objective in objectives.values()], np.intp
        )
        self.row_count = int(self.row_counts.sum())

    @property
    def by_rows(self) -> Rows | None:
        known = all(objective.rows is not None for objective in self.objectives.values())
        return OwnRows(self) if known else None

    def gradient(self, x: Array) -> Array:
        return self.gradient_of(x, np.ones(len(x), bool))[0]

    def gradient_of(self, x: Array, chosen: Flags) -> tuple[Array, int]:
        gradients = self.ridge * x
        for row, (agent, objective) in compress(enumerate(self.objectives.items()), chosen):
            gradient = objective.gradient(x[row].copy())
            gradients[row] += self.vetted(gradient, (self.dim,), "gradient", agent, x[row])
        return gradients, int(self.row_counts @ chosen)

    def values_of(self, x: Array, chosen: Flags) -> Array:
        values: Array = self.ridge / 2 * np.square(x, order="C").sum(axis=1)
        for row, (agent, objective) in compress(enumerate(self.objectives.items()), chosen):
            values[row] += self.vetted(objective.value(x[row].copy()), (), "value", agent, x[row])
        return values

    def of_agents(self, chosen: Flags) -> "CustomBlock":
        """There may be none."""
        part = copy.copy(self)
        part.objectives = dict(compress(self.objectives.items(), chosen))
        part.row_counts = self.row_counts[chosen]
        return part

    def vetted(self, returned: Any, shape: tuple[int, ...], name: str, agent: int, x: Array) -> Any:
        """What a user's function returned at x; NaN if it is no such array."""
        if fault := array_fault(returned, shape, name):
            self.blame(agent, fault, x)
            return np.nan
        if np.isnan(returned).any():
            self.blame(agent, f"{name} holds a NaN", x)
        return returned

    def total_value(self, point: Array) -> float:
        total = len(self.objectives) * self.ridge / 2 * float(point @ point)
        for agent, objective in self.objectives.items():
            value = float(objective.value(point.copy()))
            if np.isnan(value):
                self.blame(agent, "value is NaN", point)
            total += value
        return total

    def total_gradient(self, point: Array) -> Array:
        return np.asarray(self.gradient(np.tile(point, (len(self.objectives), 1))).sum(axis=0))

    def total_hessian_product(self, point: Array, direction: Array) -> Array:
        return difference_product(self.total_gradient, point, direction, self.precision)

    def blame(self, agent: int, fault: str, x: Array) -> None:
        size = np.linalg.norm(x)
        if self.fault is None and size < _DIVERGED_SIZE:
            self.fault = f"agent {agent}: its {fault}, at an x of norm {size:.3g}."


class OwnRows(Rows):
    """A row's slope is its whole gradient."""

    def __init__(self, block: CustomBlock) -> None:
        self._block = block
        self.row_counts, self.width, self.ridge = block.row_counts, block.dim, block.ridge

    def slopes(self, x: Array, batch: BatchIndices) -> Array:
        slopes = np.empty((len(batch.rows), self.width))
        parts = zip(self._block.objectives, x, pairwise(batch.offsets), strict=True)
        for agent, own, (start, end) in parts:
            if start < end:
                slopes[start:end] = self._row_gradients(agent, own, batch.rows[start:end])
        return slopes

    def summed(self, slopes: Array, batch: BatchIndices) -> Array:
        return np.array([slopes[start:end].sum(axis=0) for start, end in pairwise(batch.offsets)])

    def total(self, x: Array, batch: BatchIndices) -> Array:
        totals = np.zeros(x.shape)
        parts = zip(self._block.objectives, x, totals, pairwise(batch.offsets), strict=True)
        for agent, own, total, (start, end) in parts:
            for strip in strips_of(end - start, self.width):
                for gradient in self._row_gradients(agent, own, batch.rows[start + strip]):
                    total += gradient
        return totals

    def steepest(self) -> Array:
        """Estimated near 0, as |H d|^2/(d.H d), which is exact where a row's Hessian has rank 1."""
        directions = np.random.default_rng(0).standard_normal((4, self.width)) / np.sqrt(self.width)
        step, largest = 1e-4 if self._block.precision == DOUBLE else 1e-2, []
        for agent, objective in self._block.objectives.items():
            steepest = 0.0
            for direction, rows in product(directions, strips_of(objective.rows or 0, self.width)):
                ahead = self._row_gradients(agent, step * direction, rows)
                products = (ahead - self._row_gradients(agent, -step * direction, rows)) / (
                    2 * step
                )
                along = np.abs(products @ direction)
                curvatures = (products**2).sum(axis=1) / np.where(along > 0, along, np.inf)
                steepest = np.fmax.reduce(curvatures, initial=steepest)
            largest.append(steepest)
        return np.array(largest)

    def _row_gradients(self, agent: int, x: Array, rows: Indices) -> Array:
        function: Any = self._block.objectives[agent].row_gradients
        shape, found = (len(rows), self.width), function(x.copy(), rows.copy())
        # Copied, because a user's function may return the same buffer twice.
        return np.full(shape, self._block.vetted(found, shape, "row_gradients", agent, x), float)
