"""Preconditioners for the conjugate gradients of the inexact Newton method.

A diagonal scaling serves any problem. For softmax a second level is added: the Hessian is inverted
on the leading principal components of the features, where its large eigenvalues lie.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..problems.base import Block
from ..problems.softmax import SoftmaxBlock
from .curvature import Query

Preconditioner = Callable[[Array], Array]

# Beyond these, the projected Hessian costs more time or memory than the products that it saves.
_MOST_COMPONENTS, _LARGEST_PROJECTED_HESSIAN, _LARGEST_BASIS = 32, 320, 2**21
_POWER_ITERATIONS = 2
# It keeps a Hessian that was summed in single precision positive definite.
_DIAGONAL_SHIFT = 1e-5


class ProjectedHessian:
    """A rank's part. Its rows are projected once, since a solve has one basis."""

    def __init__(self, block: SoftmaxBlock) -> None:
        self._block = block
        self._hessian_at: Callable[[Array], Array] | None = None

    def total_gram_product(self, basis: Array) -> Array:
        return self._block.total_gram_product(basis)

    def total_hessian(self, point: Array, basis: Array) -> Array:
        with np.errstate(all="ignore"):
            self._hessian_at = self._hessian_at or self._block.projected_hessian(basis)
            return self._hessian_at(point)


def preconditioners(
    query: Query, projected: Query | None, block: Block
) -> Callable[[Array], Preconditioner]:
    """Gives the one for each point. `projected` asks a ProjectedHessian."""
    # Only outlying entries are evened out, or the many eigenvalues near mu would be scattered.
    diagonal = query("total_hessian_diagonal", np.zeros(block.dim))
    curvatures = np.maximum(diagonal, 3 * np.quantile(diagonal, 0.75))
    weights = curvatures.min() / curvatures
    if projected and isinstance(block, SoftmaxBlock):
        classes, features = block.shape
        limits = _LARGEST_PROJECTED_HESSIAN // classes, _LARGEST_BASIS // features, features // 2
        if components := min(_MOST_COMPONENTS, *limits):
            # At 0 all classes have the same diagonal.
            return _TwoLevel(projected, np.sqrt(weights[:features]), components).at
    return lambda _: lambda residual: weights * residual


class _TwoLevel:
    def __init__(self, projected: Query, scales: Array, components: int) -> None:
        self._projected, self._scales = projected, scales
        orthonormal = np.random.default_rng(0).standard_normal((len(scales), components))
        for _ in range(_POWER_ITERATIONS):
            image = projected("total_gram_product", scales[:, None] * orthonormal)
            orthonormal = np.linalg.qr(scales[:, None] * image).Q
        self._basis = scales[:, None] * orthonormal

    def at(self, point: Array) -> Preconditioner:
        from scipy.linalg import cho_factor, cho_solve

        basis, weights = self._basis, self._scales**2
        hessian = self._projected("total_hessian", point, basis)
        diagonal = np.diag(hessian)
        try:
            factor = cho_factor(hessian + np.diag(_DIAGONAL_SHIFT * diagonal))
        except (np.linalg.LinAlgError, ValueError):
            return lambda residual: np.ravel(weights * residual.reshape(-1, len(basis)))
        # Outside the basis, the curvature is taken to be that of its flattest component.
        remaining = diagonal.reshape(-1, basis.shape[1]).mean(axis=0).min()

        def apply(residual: Array) -> Array:
            by_class = residual.reshape(-1, len(basis))
            inside = by_class @ basis
            solved = cho_solve(factor, inside.ravel(), check_finite=False).reshape(inside.shape)
            return np.ravel(
                weights / remaining * by_class + (solved - inside / remaining) @ basis.T
            )

        return apply
