"""Scales for the entries of x, and the L that goes with a T."""

import numpy as np

from ..arrays import Array
from ..links.tree import Steps
from ..oracles.hessian import HessianOperator
from .request import Request
from .transform import Transform

_LANCZOS_STEPS = 12
# Lanczos comes from below.
_MARGIN = 1.05


def entry_scales(diagonal: Array, request: Request) -> Array:
    """Only by operations that round alike on every processor."""
    sizes = np.abs(diagonal)
    scales = 1 / np.sqrt(np.where(sizes > 0, sizes, sizes.max() or 1.0))
    # Powers of two take a bound to z and back without rounding.
    return np.asarray(np.ldexp(1.0, np.frexp(scales)[1]) if request.only_diagonal else scales)


def steepest(hessians: HessianOperator, transform: Transform) -> Steps[Array]:
    """A column of each agent's largest curvature in z, by Lanczos's method on its own."""
    hosted, dim = hessians.shape
    steps = min(_LANCZOS_STEPS, dim)
    tridiagonal = np.zeros((hosted, steps + 1, steps + 1))
    v, last = (
        np.tile(np.random.default_rng(0).standard_normal(dim), (hosted, 1)),
        np.zeros(hessians.shape),
    )
    v /= np.linalg.norm(v, axis=1, keepdims=True)
    for k in range(steps):
        w = transform.pulled((yield from hessians.product(transform.to_x(v))))
        size = np.linalg.norm(w, axis=1)
        along = tridiagonal[:, k, k] = (w * v).sum(axis=1)
        w = w - along[:, None] * v - tridiagonal[:, k, k - 1, None] * last
        length = np.linalg.norm(w, axis=1)
        # An agent with few rows soon runs out of directions.
        length = tridiagonal[:, k + 1, k] = np.where(length > 1e-8 * size, length, 0)
        last, v = v, w / np.where(length > 0, length, np.inf)[:, None]
    values = np.linalg.eigvalsh(tridiagonal[:, :steps, :steps])
    return np.asarray(_MARGIN * np.abs(values).max(axis=1, keepdims=True))


def raised_to_given(
    request: Request, hessians: HessianOperator, measured: float, plain: float
) -> float:
    """A user's L may exceed the `plain` curvature at the start, and then so does that in z."""
    if hessians.is_bound or not plain > 0:
        return float(measured) or request.L
    return float(measured * max(1.1, request.L / plain))
