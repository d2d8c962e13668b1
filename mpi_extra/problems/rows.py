"""Each f_i as a sum over its agent's rows, for what evaluates only some of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Array, Flags, Indices, Matrix
from ..kernels.batches import Layout, row_products


class BatchIndices(NamedTuple):
    rows: Indices
    """One agent's after another, each counted from that agent's first row."""
    offsets: Indices
    """Where each agent's begin, and where the last end."""

    @classmethod
    def first(cls, counts: Indices) -> Self:
        """So many of each agent's rows."""
        offsets = np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)
        return cls(np.arange(offsets[-1]) - np.repeat(offsets[:-1], counts), offsets)

    def of_agents(self, chosen: Flags) -> Self:
        """The other agents have no rows in it."""
        if chosen.all():
            return self
        offsets = np.concatenate([[0], np.cumsum(np.diff(self.offsets) * chosen)]).astype(np.intp)
        return type(self)(self.rows[self.spread(chosen)], offsets)

    def spread(self, by_agent: Any) -> Any:
        """For each row of the batch, its agent's value."""
        return by_agent.repeat(self.offsets[1:] - self.offsets[:-1])


class Rows(ABC):
    """A row's slope is the least that gives its gradient: one number for a linear model."""

    row_counts: Indices
    width: int
    """Of a slope."""
    ridge: float

    @abstractmethod
    def slopes(self, x: Array, batch: BatchIndices) -> Array:
        """Of each row of the batch, at its agent's x."""

    @abstractmethod
    def summed(self, slopes: Array, batch: BatchIndices) -> Array:
        """Each agent's sum of the gradients that the slopes stand for."""

    def total(self, x: Array, batch: BatchIndices) -> Array:
        """Each agent's sum of the gradients of a batch that may be large."""
        return self.summed(self.slopes(x, batch), batch)

    @abstractmethod
    def steepest(self) -> Array:
        """For each agent, the largest curvature of one row's loss."""


class LinearRows(Rows):
    def __init__(
        self,
        layout: Layout,
        targets: Array,
        value: Callable[[Array, Array], Array],
        slope: Callable[[Array, Array], Array],
        curvature: float,
        classes: int,
        ridge: float,
    ) -> None:
        """`value` and `slope` take the rows' scores and their targets, as columns."""
        self.row_counts, self.width, self.ridge = layout.row_counts, classes, ridge
        self._layout, self._products = layout, row_products(layout)
        self._targets, self._curvature = targets[:, None], curvature
        self._value, self._slope = value, slope

    def values_of(self, x: Array, chosen: Flags) -> Array:
        batch, agents = self._all.of_agents(chosen), np.arange(len(x))
        losses = self._value(self._scores(x, batch), self._targets_of(batch)).ravel()
        # In the order of the rows, so that an agent's sum rounds alike on any rank.
        sums = np.bincount(batch.spread(agents), losses, len(x))
        return np.asarray(sums + self.ridge / 2 * np.square(x, order="C").sum(axis=1))

    def slopes(self, x: Array, batch: BatchIndices) -> Array:
        return self._slope(self._scores(x, batch), self._targets_of(batch))

    def summed(self, slopes: Array, batch: BatchIndices) -> Array:
        return self._products.pulled_back(slopes, *batch)

    def steepest(self) -> Array:
        squares = [(part * part).sum(axis=1).max(initial=0) for part in self._parts()]
        return np.asarray(self._curvature * np.array(squares))

    def bound_times(self, x: Array) -> Array:
        """With a matrix that no Hessian of f_i exceeds: for several classes, Boehning's."""
        scores = self._scores(x, self._all)
        scores -= scores.mean(axis=1, keepdims=True) if self.width > 1 else 0
        return self.summed(self._curvature * scores, self._all) + self.ridge * x

    def hessian_times(self, x: Array, at: Array) -> Array:
        """Without the ridge. Each row's slope is differenced over a step that suits its scores."""
        scores, moved = self._scores(at, self._all), self._scores(x, self._all)
        size = np.abs(moved).max(axis=1, keepdims=True)
        step = 1e-3 / np.where(size > 0, size, 1)
        targets = self._targets_of(self._all)
        ahead, behind = (self._slope(scores + sign * step * moved, targets) for sign in (1, -1))
        return self.summed((ahead - behind) / (2 * step), self._all)

    def bound_diagonal(self) -> Array:
        squares = np.array([(part * part).sum(axis=0) for part in self._parts()])
        curvature = self._curvature
        if self.width > 1:
            curvature *= 1 - 1 / self.width
        return np.asarray(curvature * np.tile(squares, self.width) + self.ridge)

    @cached_property
    def _all(self) -> BatchIndices:
        return BatchIndices.first(self.row_counts)

    def _scores(self, x: Array, batch: BatchIndices) -> Array:
        return self._products.scores(np.ascontiguousarray(x, float), *batch)

    def _targets_of(self, batch: BatchIndices) -> Array:
        return np.asarray(self._targets[batch.spread(self._layout.first_rows) + batch.rows])

    def _parts(self) -> Iterator[Matrix]:
        rows, first_rows, row_counts = self._layout
        return (rows[first : first + n] for first, n in zip(first_rows, row_counts, strict=True))
