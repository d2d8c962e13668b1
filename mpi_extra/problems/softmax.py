"""Several classes: x is one row of weights for each, flattened, and a row's loss is
log(sum_k exp(a.x_k)) - a.x_b."""

from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, compress, pairwise

import numpy as np

from ..arrays import Array, Flags, Matrix
from ..kernels import skinny
from ..kernels.batches import Layout
from .base import Block
from .linear import Shard, as_dense, single_weights, squared_norm
from .rows import LinearRows, Rows

_ROWS_OF_A_STRIP = 1024


def softmax_losses(scores: Array, classes: Array) -> Array:
    own = np.take_along_axis(scores, classes.astype(np.intp)[:, None], axis=1)
    # Around the largest, whose term is left to log1p, so that a tiny loss keeps its digits.
    ordered = np.sort(scores - own, axis=1)
    rest = np.exp(ordered[:, :-1] - ordered[:, -1:]).sum(axis=1)
    return np.asarray(ordered[:, -1] + np.log1p(rest))


def _probabilities(scores: Array) -> Array:
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _row_losses(scores: Array, classes: Array) -> Array:
    return softmax_losses(scores, classes[:, 0])


def _row_slopes(scores: Array, classes: Array) -> Array:
    return np.asarray(_probabilities(scores) - (classes == np.arange(scores.shape[1])))


def _dense_hessian(rows: Array, p: Array) -> Array:
    """The sum over the rows a of (diag(p) - p p^T) kron (a a^T)."""
    width = rows.shape[1]
    weighted = (p[:, :, None] * rows[:, None]).reshape(len(rows), -1)
    hessian = -(weighted.T @ weighted)
    # 1 - p is taken as the sum over the other classes, since it would cancel where p is near 1.
    is_other_class = 1 - np.eye(p.shape[1], dtype=p.dtype)
    complement = p @ is_other_class
    for k in range(p.shape[1]):
        own = slice(k * width, (k + 1) * width)
        hessian[own, own] = weighted[:, own].T @ (rows * complement[:, k, None])
    return np.asarray(hessian)


class SoftmaxBlock(Block):
    """A target is its class's index in the sorted classes."""

    def __init__(self, shards: list[Shard], classes: int, mu: float) -> None:
        parts = [shard.features for shard in shards]
        self._spans = [slice(*s) for s in pairwise(accumulate([0, *(p.shape[0] for p in parts)]))]
        if isinstance(parts[0], np.ndarray):
            self._rows: Matrix = np.ascontiguousarray(np.concatenate(parts), float)
        else:
            from scipy import sparse

            self._rows = sparse.csr_array(sparse.vstack(parts, format="csr"))
        self._parts = [self._rows[span] for span in self._spans]
        self._targets = np.concatenate([shard.targets for shard in shards])
        self._own = np.arange(len(self._targets)), self._targets.astype(np.intp)
        self.shape = classes, self._rows.shape[1]
        self.dim, self.convexity = classes * self._rows.shape[1], mu
        self.smoothness = max(map(squared_norm, self._parts)) / 2 + mu
        self._total_ridge, self.row_count = mu * len(shards), len(self._targets)
        self._last_point = self._last_scores = np.empty(0)

    @cached_property
    def by_rows(self) -> Rows:
        firsts, ends = np.array([(span.start, span.stop) for span in self._spans], np.intp).T.copy()
        layout = Layout(self._rows, firsts, ends - firsts)
        loss = _row_losses, _row_slopes, 0.5
        return LinearRows(layout, self._targets, *loss, self.shape[0], self.convexity)

    def gradient(self, x: Array) -> Array:
        """Each agent has products of its own, so that it rounds alike on any rank."""
        weights = np.ascontiguousarray(x, float).reshape(len(x), *self.shape)
        scores = [
            skinny.product(rows, own.T) for rows, own in zip(self._parts, weights, strict=True)
        ]
        slopes = _probabilities(np.concatenate(scores))
        slopes[self._own] -= 1
        gradient = self.convexity * weights
        for own, rows, span in zip(gradient, self._parts, self._spans, strict=True):
            own += skinny.transposed_product(rows, slopes[span]).T
        return np.asarray(gradient.reshape(x.shape))

    def total_value(self, point: Array) -> float:
        losses = softmax_losses(self._scores(point), self._targets)
        return float(losses.sum() + self._total_ridge / 2 * (point @ point))

    def total_gradient(self, point: Array) -> Array:
        slopes = _probabilities(self._scores(point))
        # p - 1 is taken from the other classes' sum: the reference solve needs all its digits.
        slopes[self._own] = 0
        slopes[self._own] = -slopes.sum(axis=1)
        return self._pulled_back(slopes) + self._total_ridge * point

    def total_hessian_product(self, point: Array, direction: Array) -> Array:
        p = _probabilities(self._scores(point))
        moved = skinny.product(self._rows, direction.reshape(self.shape).T)
        weighted_scores = p * (moved - (p * moved).sum(axis=1, keepdims=True))
        return self._pulled_back(weighted_scores) + self._total_ridge * direction

    def rough_hessian(self, point: Array) -> Callable[[Array], Array]:
        rows, p = self._rows.astype(np.float32), single_weights(_probabilities(self._scores(point)))
        likeliest = np.arange(len(p)), p.argmax(axis=1)

        def product(direction: Array) -> Array:
            moved = rows @ direction.reshape(self.shape).T.astype(np.float32)
            # A shift changes nothing, but this one avoids cancellation where p is near 1.
            moved -= moved[likeliest][:, None]
            weighted = p * (moved - np.einsum("ij,ij->i", p, moved)[:, None])
            return np.asarray(np.ravel((rows.T @ weighted).T) + self._total_ridge * direction)

        return product

    def total_gram_product(self, basis: Array) -> Array:
        """A^T A times a matrix with a row for each feature."""
        return np.asarray(self._rows.T @ (self._rows @ basis))

    def projected_hessian(self, basis: Array) -> Callable[[Array], Array]:
        """The Hessian at any point, in single precision, where each class's weights move only
        along the columns of `basis`."""
        projected = (self._rows @ basis).astype(np.float32)
        ridge = np.kron(np.eye(self.shape[0]), self._total_ridge * (basis.T @ basis))

        def hessian_at(point: Array) -> Array:
            p, hessian = single_weights(_probabilities(self._scores(point))), ridge.copy()
            for first in range(0, len(p), _ROWS_OF_A_STRIP):
                strip = slice(first, first + _ROWS_OF_A_STRIP)
                hessian += _dense_hessian(projected[strip], p[strip])
            return np.asarray(hessian)

        return hessian_at

    def total_hessian(self, point: Array) -> Array:
        p, rows, (classes, width) = _probabilities(self._scores(point)), self._rows, self.shape
        hessian = np.empty((classes, width, classes, width))
        for j in range(classes):
            for k in range(j + 1):
                weighted = rows * (p[:, j] * ((j == k) - p[:, k]))[:, None]
                hessian[j, :, k] = hessian[k, :, j] = as_dense(rows.T @ weighted)
        return np.asarray(hessian.reshape(self.dim, -1) + self._total_ridge * np.eye(self.dim))

    def total_hessian_diagonal(self, point: Array) -> Array:
        p = _probabilities(self._scores(point))
        return np.ravel((p * (1 - p)).T @ (self._rows * self._rows) + self._total_ridge)

    def of_agents(self, chosen: Flags) -> Block:
        shards = [Shard(self._rows[span], self._targets[span]) for span in self._spans]
        return SoftmaxBlock(list(compress(shards, chosen)), self.shape[0], self.convexity)

    def essential(self, direction: Array) -> Array:
        """Adding one vector to every class's weights changes only the ridge term."""
        weights = direction.reshape(self.shape)
        return direction if self.convexity else np.ravel(weights - weights.mean(axis=0))

    def _scores(self, point: Array) -> Array:
        """They are cached, since a value, a gradient and a Hessian often share their point."""
        if not np.array_equal(point, self._last_point):
            self._last_scores = skinny.product(self._rows, point.reshape(self.shape).T)
            self._last_point = point.copy()
        return self._last_scores

    def _pulled_back(self, by_row: Array) -> Array:
        return skinny.transposed_product(self._rows, by_row).T.ravel()
