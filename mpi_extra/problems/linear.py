"""f_i(x) = the sum of a loss over agent i's rows + mu/2 |x|^2, on dense or sparse rows.

Each agent's gradient takes the same floating-point steps whichever agents share its rank, so
iterates do not depend on the number of ranks.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array, Flags, Indices, Matrix, aligned_zeros
from ..errors import InputError, NotApplicableError
from ..kernels import compiled
from ..kernels.batches import Layout
from .base import Block
from .losses import LeastSquares, Loss
from .rows import LinearRows, Rows

_LARGEST_DENSE_GRAM = 400
_LARGEST_SIFTED = 32
_BATCH_BYTES = 4 * 2**20


class Shard(NamedTuple):
    """One agent's rows."""

    features: Matrix
    targets: Array


def linear_block(shards: list[Shard], loss: Loss, mu: float) -> Block:
    if not isinstance(shards[0].features, np.ndarray):
        return SparseBlock(shards, loss, mu)
    return LoneBlock(shards, loss, mu) if len(shards) == 1 else DenseBlock(shards, loss, mu)


class LinearBlock(Block):
    """What dense and sparse rows share; `rows` and `targets` stack all the hosted shards."""

    def __init__(self, shards: list[Shard], rows: Matrix, targets: Array, loss: Loss, mu: float):
        self.row_count, self.dim = rows.shape
        largest = max(squared_norm(shard.features) for shard in self._may_be_steepest(shards))
        self.smoothness = loss.largest_curvature * largest + mu
        self.convexity = mu
        self._shards, self._rows, self._targets, self._loss = shards, rows, targets, loss
        self._total_ridge = mu * len(shards)
        self._factors: tuple[Array, Array, Array] | None = None

    def total_value(self, point: Array) -> float:
        losses = self._loss.value(self._rows.dot(point), self._targets)
        return float(np.add.reduce(losses)) + self._total_ridge / 2 * float(point.dot(point))

    def total_gradient(self, point: Array) -> Array:
        slopes = self._loss.slope(self._rows @ point, self._targets)
        return np.asarray(self._rows.T @ slopes + self._total_ridge * point)

    def total_hessian_product(self, point: Array, direction: Array) -> Array:
        weighted = self._curvatures(point) * (self._rows @ direction)
        return np.asarray(self._rows.T @ weighted + self._total_ridge * direction)

    def rough_hessian(self, point: Array) -> Callable[[Array], Array]:
        rows, curvatures = self._rows.astype(np.float32), single_weights(self._curvatures(point))

        def product(direction: Array) -> Array:
            weighted = curvatures * (rows @ direction.astype(np.float32))
            return np.asarray(rows.T @ weighted + self._total_ridge * direction)

        return product

    def total_hessian(self, point: Array) -> Array:
        hessian, curvatures = np.zeros((self.dim, self.dim)), self._curvatures(point)
        # In strips, so that the rows are not copied whole.
        row_count = max(1, 2 * _BATCH_BYTES // 8 // self.dim)
        for first in range(0, len(curvatures), row_count):
            rows = self._rows[first : first + row_count]
            hessian += as_dense(rows.T @ (rows * curvatures[first : first + row_count, None]))
        hessian[np.diag_indices(self.dim)] += self._total_ridge
        return hessian

    def total_hessian_diagonal(self, point: Array) -> Array:
        squares = self._rows * self._rows
        return np.asarray(squares.T @ self._curvatures(point) + self._total_ridge)

    @cached_property
    def by_rows(self) -> Rows:
        loss = self._loss.value, self._loss.slope, self._loss.largest_curvature
        return LinearRows(self._layout, self._targets, *loss, 1, self.convexity)

    def solving_size(self) -> float:
        exact = isinstance(self._loss, LeastSquares)
        return int(self._layout.row_counts.max()) * self.dim if exact else super().solving_size()

    def solve(self, z: Array, ridge: float | Array) -> Array:
        if not isinstance(self._loss, LeastSquares):
            return super().solve(z, ridge)
        if self._factors is None:
            self._factors = self._factorise()
        return self._solved(self._factors, z, ridge)

    def solve_of(self, z: Array, ridge: Array, chosen: Flags) -> Array:
        self._factors = self._factors or self._factorise()
        basis, singular, targets = (factor[chosen] for factor in self._factors)
        solved = np.zeros(z.shape)
        solved[chosen] = self._solved((basis, singular, targets), z[chosen], ridge[chosen])
        return solved

    def of_agents(self, chosen: Flags) -> Block:
        return linear_block(list(compress(self._shards, chosen)), self._loss, self.convexity)

    def _solved(self, factors: tuple[Array, Array, Array], z: Array, ridge: float | Array) -> Array:
        basis, singular, projected_targets = factors
        mu = self.convexity + np.reshape(ridge, (-1, 1, 1))
        inside = basis @ z[:, :, None]
        # Within the span of its rows an agent has curvature s^2 + mu, and outside it only mu.
        within = (singular * projected_targets + inside) / (singular**2 + mu) - inside / mu
        return np.asarray(z / mu[:, 0] + (within.transpose(0, 2, 1) @ basis)[:, 0])

    def _may_be_steepest(self, shards: list[Shard]) -> list[Shard]:
        return shards

    def _lay_out(self, order: Indices) -> None:
        """The agents' rows lie in this order. A compiled kernel replaces ``gradient``."""
        row_counts = np.array([len(shard.targets) for shard in self._shards], np.intp)
        first_rows = np.empty_like(row_counts)
        first_rows[order] = np.cumsum(row_counts[order]) - row_counts[order]
        self._layout = Layout(self._rows, first_rows, row_counts)
        if compiled:
            in_c = self._layout.compiled_gradient(self._targets, self._loss.kernel, self.convexity)
            self.gradient = in_c  # type: ignore[method-assign]

    def _curvatures(self, point: Array) -> Array:
        return self._loss.curvature(self._rows @ point, self._targets)

    def _factorise(self) -> tuple[Array, Array, Array]:
        """Each agent's thin SVD, padded with zeros to a common rank."""
        most_rows = max(len(shard.targets) for shard in self._shards)
        if len(self._shards) * most_rows * self.dim > limits.DENSE_ENTRIES // 10:
            raise NotApplicableError("the data is too large for exact local solves; try ada.")
        shape = (len(self._shards), min(most_rows, self.dim))
        basis = np.zeros((*shape, self.dim))
        singular, projected = np.zeros((*shape, 1)), np.zeros((*shape, 1))
        for i, shard in enumerate(self._shards):
            left, values, right = np.linalg.svd(as_dense(shard.features), full_matrices=False)
            basis[i, : len(values)] = right
            singular[i, : len(values), 0] = values
            projected[i, : len(values), 0] = shard.targets @ left
        return basis, singular, projected


class DenseBlock(LinearBlock):
    """Agents with equally many rows form a batch, served by two stacked products."""

    def __init__(self, shards: list[Shard], loss: Loss, mu: float) -> None:
        order = sorted(range(len(shards)), key=lambda i: len(shards[i].targets))
        targets = np.concatenate([shards[i].targets for i in order])
        rows = aligned_zeros(len(targets), shards[0].features.shape[1])
        np.concatenate([shards[i].features for i in order], out=rows)
        self._batches: list[tuple[Indices, Array, Array]] = []
        views = list(shards)
        start = 0
        for row_count, members in _batches(order, shards):
            span = slice(start, start + row_count * len(members))
            stack = rows[span].reshape(len(members), row_count, rows.shape[1])
            self._batches.append(
                (members, stack, targets[span].reshape(len(members), row_count, 1))
            )
            for member, features in zip(members, stack, strict=True):
                views[member] = Shard(features, shards[member].targets)
            start = span.stop
        super().__init__(views, rows, targets, loss, mu)
        self._lay_out(np.array(order, np.intp))

    def gradient(self, x: Array) -> Array:
        if len(self._batches) == 1:
            _, stack, targets = self._batches[0]
            gradient = self._batch_gradient(stack, targets, x)
        else:
            gradient = np.empty(x.shape)
            for members, stack, targets in self._batches:
                gradient[members] = self._batch_gradient(stack, targets, x[members])
        return gradient

    def _may_be_steepest(self, shards: list[Shard]) -> list[Shard]:
        """Many small shards are sifted in batches. L itself is then computed as for a lone one."""
        norms = np.full(len(shards), np.nan)
        for members, stack, _ in self._batches:
            wide = stack if stack.shape[1] <= stack.shape[2] else stack.transpose(0, 2, 1)
            if (
                len(members) > 1
                and 0 < wide.shape[1] <= _LARGEST_SIFTED
                and abs(wide).max() < 1e100
            ):
                norms[members] = np.linalg.eigvalsh(wide @ wide.transpose(0, 2, 1))[:, -1]
        flatter = norms < (1 - 1e-9) * np.fmax.reduce(norms)
        return [shards[k] for k in np.flatnonzero(~flatter)]

    def _batch_gradient(self, stack: Array, targets: Array, x: Array) -> Array:
        slopes = self._loss.slope(stack @ x[:, :, None], targets)
        gradient = (slopes.transpose(0, 2, 1) @ stack)[:, 0]
        if self.convexity:
            gradient += self.convexity * x
        return gradient


class LoneBlock(DenseBlock):
    """One agent on its rank: the same two products, without the cost of stacking."""

    def __init__(self, shards: list[Shard], loss: Loss, mu: float) -> None:
        super().__init__(shards, loss, mu)
        self._columns, self._target_row = self._rows.T, self._targets[None, :]

    def gradient(self, x: Array) -> Array:
        gradient = self._loss.slope(x.dot(self._columns), self._target_row).dot(self._rows)
        if self.convexity:
            gradient += self.convexity * x
        return gradient


class SparseBlock(LinearBlock):
    """One block-diagonal matrix serves all the hosted agents, in memory linear in its nonzeros."""

    def __init__(self, shards: list[Shard], loss: Loss, mu: float) -> None:
        from scipy import sparse

        rows = sparse.csr_array(sparse.vstack([shard.features for shard in shards], format="csr"))
        super().__init__(shards, rows, np.concatenate([s.targets for s in shards]), loss, mu)
        self._lay_out(np.arange(len(shards)))
        if compiled is None:
            offsets = np.arange(len(shards), dtype=np.int64) * rows.shape[1]
            columns = rows.indices + np.repeat(offsets, [shard.features.nnz for shard in shards])
            shape = (rows.shape[0], len(shards) * rows.shape[1])
            self._diagonal = sparse.csr_array((rows.data, columns, rows.indptr), shape=shape)
            self._transposed = self._diagonal.T

    def gradient(self, x: Array) -> Array:
        slopes = self._loss.slope(self._diagonal @ x.ravel(), self._targets)
        gradient: Array = (self._transposed @ slopes).reshape(x.shape)
        if self.convexity:
            gradient += self.convexity * x
        return gradient


def _batches(order: list[int], shards: list[Shard]) -> Iterator[tuple[int, Indices]]:
    """Agents with equally many rows, few enough to stay in cache between the two products."""
    for row_count, group in groupby(order, key=lambda i: len(shards[i].targets)):
        members = np.array(list(group))
        size = max(1, _BATCH_BYTES // max(1, shards[members[0]].features.nbytes))
        for first in range(0, len(members), size):
            yield row_count, members[first : first + size]


def single_weights(weights: Array) -> Any:
    """Without the tiny ones, since processors are slow on numbers that underflow."""
    return np.where(weights < 1e-12, 0, weights).astype(np.float32)


def as_dense(matrix: Matrix) -> Array:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())


def squared_norm(features: Matrix) -> float:
    """The largest eigenvalue of A^T A."""
    wide = features if features.shape[0] <= features.shape[1] else features.T
    size = wide.shape[0]
    largest = max(wide.max(), -wide.min()) if size else 0
    if largest == 0:
        return 0.0
    if largest > 1e100:
        raise InputError(f"a feature of size {largest:g} is too large to square: rescale the data.")
    if size <= _LARGEST_DENSE_GRAM:
        return float(np.linalg.eigvalsh(as_dense(wide @ wide.T))[-1])
    from scipy.sparse.linalg import LinearOperator, eigsh

    gram = LinearOperator((size, size), lambda v: wide @ (wide.T @ v), dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    return float(eigsh(gram, k=1, which="LA", v0=start, tol=1e-12, return_eigenvectors=False)[0])
