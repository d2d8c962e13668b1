"""Preconditioners for the conjugate gradients of the inexact Newton method.

A diagonal scaling serves any problem. For softmax a second level is added: the Hessian is inverted
on the leading principal components of the features, where its large eigenvalues lie.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..problems.base import Block
from ..problems.softmax import SoftmaxBlock
from .means import Means

Preconditioner = Callable[[Array], Array]

# Beyond these, the projected Hessian costs more time or memory than the products that it saves.
_MOST_COMPONENTS, _LARGEST_PROJECTED_HESSIAN, _LARGEST_BASIS = 32, 320, 2**21
_POWER_ITERATIONS = 2
# It keeps a Hessian that was summed in single precision positive definite.
_DIAGONAL_SHIFT = 1e-5


class DiagonalPreconditioner:
    def __init__(self, means: Means, block: Block) -> None:
        self._query, self._dim = means.of_smooth_part, block.dim

    def at(self, point: Array) -> Preconditioner:
        return lambda residual: self._weights * residual

    @cached_property
    def _weights(self) -> Array:
        # Only outlying entries are evened out, or the many eigenvalues near mu would be scattered.
        diagonal = self._query("total_hessian_diagonal", np.zeros(self._dim))
        curvatures = np.maximum(diagonal, 3 * np.quantile(diagonal, 0.75))
        return np.asarray(curvatures.min() / curvatures)


class TwoLevelPreconditioner(DiagonalPreconditioner):
    def __init__(self, means: Means, block: SoftmaxBlock, components: int) -> None:
        super().__init__(means, block)
        self._projected = means.add(_ProjectedHessian(block), is_common=False)
        self._features, self._components = block.shape[1], components

    def at(self, point: Array) -> Preconditioner:
        from scipy.linalg import cho_factor, cho_solve

        basis, weights = self._basis, self._scales**2
        hessian = self._projected("total_hessian", point, basis)
        diagonal = np.diag(hessian)
        try:
            factor = cho_factor(hessian + np.diag(_DIAGONAL_SHIFT * diagonal))
        except (np.linalg.LinAlgError, ValueError):
            return super().at(point)
        # Outside the basis, the curvature is taken to be that of its flattest component.
        remaining = diagonal.reshape(-1, self._components).mean(axis=0).min()

        def apply(residual: Array) -> Array:
            by_class = residual.reshape(-1, self._features)
            inside = by_class @ basis
            solved = cho_solve(factor, inside.ravel(), check_finite=False).reshape(inside.shape)
            correction = (solved - inside / remaining) @ basis.T
            return np.ravel(weights / remaining * by_class + correction)

        return apply

    @cached_property
    def _scales(self) -> Array:
        """One for each feature, since at 0 all classes have the same diagonal."""
        return np.sqrt(self._weights[: self._features])

    @cached_property
    def _basis(self) -> Array:
        """The leading principal components of the scaled features, by subspace iteration."""
        scales = self._scales[:, None]
        orthonormal = np.random.default_rng(0).standard_normal((self._features, self._components))
        for _ in range(_POWER_ITERATIONS):
            image = self._projected("total_gram_product", scales * orthonormal)
            orthonormal = np.linalg.qr(scales * image).Q
        return np.asarray(scales * orthonormal)


def preconditioner_for(means: Means, block: Block) -> DiagonalPreconditioner:
    """All ranks call this. Nothing is computed until rank 0 first uses the result."""
    if isinstance(block, SoftmaxBlock):
        classes, features = block.shape
        limits = _LARGEST_PROJECTED_HESSIAN // classes, _LARGEST_BASIS // features, features // 2
        components = min(_MOST_COMPONENTS, *limits)
        if components > 0:
            return TwoLevelPreconditioner(means, block, components)
    return DiagonalPreconditioner(means, block)


class _ProjectedHessian:
    """A rank's part of the Hessian. Its rows are projected once, since a solve has one basis."""

    def __init__(self, block: SoftmaxBlock) -> None:
        self._block = block
        self._hessian_at: Callable[[Array], Array] | None = None

    def total_gram_product(self, basis: Array) -> Array:
        return self._block.total_gram_product(basis)

    def total_hessian(self, point: Array, basis: Array) -> Array:
        with np.errstate(all="ignore"):
            if self._hessian_at is None:
                self._hessian_at = self._block.projected_hessian(basis)
            return self._hessian_at(point)
