"""A quick way to x* for a large, strongly convex F: Newton-CG with loose inner solves.

The Hessian is applied in single precision. Only values and gradients, which are exact, decide
whether a step is taken and whether the answer is good, so a poor Hessian costs nothing but time.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..problems.base import Block
from .curvature import Query
from .newton import Found, negligible_gap
from .preconditioner import Preconditioner

_MOST_STEPS, _MOST_PRODUCTS_OF_A_STEP = 60, 300
_RELATIVE_DISTANCE = 1e-11
_SHORTEST_STEP = 1e-4
# Products in single precision cannot reach a smaller relative residual.
_LEAST_FORCING_TERM = 1e-4


class RoughHessian:
    """A rank's part of the Hessian, kept while the point stays the same."""

    def __init__(self, block: Block) -> None:
        self._block, self._point = block, np.empty(0)
        self._product: Callable[[Array], Array] | None = None

    def total_product(self, point: Array, direction: Array) -> Array:
        with np.errstate(all="ignore"):
            if self._product is None or not np.array_equal(point, self._point):
                self._product = None  # So that two copies of the rows are never held.
                self._product, self._point = self._block.rough_hessian(point), point.copy()
            return self._product(direction)


def inexact_newton(
    query: Query, rough: Query, preconditioner_at: Callable[[Array], Preconditioner], block: Block
) -> Found:
    """Strong convexity proves that the answer is close. Without that proof, it has no value."""
    x, mu = np.zeros(block.dim), block.convexity
    start = value = float(query("total_value", x)[0])
    gradient = query("total_gradient", x)
    first_norm = last_norm = norm = float(np.linalg.norm(gradient))
    for _ in range(_MOST_STEPS):
        negligible = negligible_gap(start, value, block.precision)
        enough = min(np.sqrt(mu * negligible), _RELATIVE_DISTANCE * mu * float(np.linalg.norm(x)))
        if norm <= enough:
            return Found(x, value)
        residual = max(norm * _forcing_term(norm, last_norm, first_norm), enough / 2)
        step = _solved(rough, x, -gradient, preconditioner_at(x), residual)
        if step is None:
            break
        length, slope = 1.0, float(gradient @ step)
        while length >= _SHORTEST_STEP:
            trial = float(query("total_value", x + length * step)[0])
            if trial <= value + 1e-4 * length * slope + 10 * negligible:
                break
            length /= 2
        else:
            break
        x, last_norm, has_fallen = x + length * step, norm, trial < value - 10 * negligible
        value, gradient = trial, query("total_gradient", x)
        norm = float(np.linalg.norm(gradient))
        if not has_fallen and norm > max(last_norm / 2, enough):
            break
    return Found(x, None)


def _forcing_term(norm: float, last_norm: float, first_norm: float) -> float:
    """The inner solve's relative residual. Eisenstat and Walker's second choice keeps it loose
    while Newton's method still converges linearly, as it long does on separable classes."""
    wanted = max(float(np.sqrt(norm / first_norm)), 0.9 * (norm / last_norm) ** 2)
    return min(max(wanted, _LEAST_FORCING_TERM), 0.5)


def _solved(
    rough: Query, x: Array, wanted: Array, preconditioner: Preconditioner, residual: float
) -> Array | None:
    """None where this preconditioner or single precision does not suffice."""
    from scipy.sparse.linalg import LinearOperator, cg

    # Of unit length, so that single precision does not underflow.
    size, shape = float(np.linalg.norm(wanted)), (len(x), len(x))
    with np.errstate(all="ignore"):
        step, failure = cg(
            LinearOperator(shape, lambda v: rough("total_product", x, v), dtype=float),
            wanted / size,
            rtol=residual / size,
            maxiter=_MOST_PRODUCTS_OF_A_STEP,
            M=LinearOperator(shape, preconditioner, dtype=float),
        )
    return None if failure or not np.isfinite(step).all() else np.asarray(size * step)
