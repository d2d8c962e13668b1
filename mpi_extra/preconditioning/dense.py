"""With few unknowns: the agents sum their whole Hessians, and compare three candidates."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import DOUBLE, Array
from ..links.tree import Steps, Tree
from ..oracles.hessian import HessianOperator
from .request import Preconditioner, Request
from .scaling import entry_scales, raised_to_given
from .transform import Transform

# The least fall of the condition number for which `auto` leaves a simpler T. A loss that flattens
# ends on another Hessian than its bound, so its figures are less sure.
_GAIN, _GAIN_IF_FLATTENING = 1.5, 4.0
# A guess at how far such a loss's lowest curvature falls: midway, by ratio, between 1 and 1,000.
_FLATTENING = 30.0


def dense_preconditioner(
    request: Request, tree: Tree, hessians: HessianOperator, agents: int
) -> Steps[Preconditioner]:
    dim = hessians.shape[1]
    own = yield from own_hessians(hessians.product, hessians.shape)
    decide = partial(decomposed, request, hessians, dim)
    packed = own[:, *np.triu_indices(dim)] / agents
    answer = yield from tree.combined(packed, np.add, decide, (dim + 2) * dim + 3)
    full = full_transform(answer, dim)
    candidates = [Transform.diagonal(np.ones(dim)), Transform.diagonal(full.scales), full]
    steepest = [[curvatures(hessian, t).max() for t in candidates] for hessian in own]
    largest = yield from tree.combined(np.array(steepest), np.maximum)
    conditions, gain = largest / answer[-3:], _GAIN if request.is_quadratic else _GAIN_IF_FLATTENING
    chosen = 0
    for k in range(1, 2 if request.only_diagonal else 3):
        chosen = (
            k if request.rule == "full" or gain * conditions[k] < conditions[chosen] else chosen
        )
    L = raised_to_given(request, hessians, largest[chosen], largest[0])
    return Preconditioner(
        candidates[chosen], L, answer[chosen - 3] / (1 if request.is_quadratic else _FLATTENING)
    )


def own_hessians(product: Callable[[Array], Steps[Array]], shape: tuple[int, ...]) -> Steps[Array]:
    own = np.empty((*shape, shape[1]))
    for k, unit in enumerate(np.eye(shape[1])):
        own[:, k] = yield from product(unit)
    own += own.transpose(0, 2, 1).copy()
    own /= 2
    return own


def full_transform(answer: Array, dim: int) -> Transform:
    """From what `decomposed` gives."""
    parts = answer[: (dim + 2) * dim].reshape(-1, dim)
    return Transform(parts[0], parts[2:], parts[1])


def decomposed(request: Request, hessians: HessianOperator, dim: int, packed: Array) -> Array:
    """The parts of the full T, and F's lowest curvature under each candidate."""
    hessian = np.zeros((dim, dim))
    hessian[np.triu_indices(dim)] = packed
    scales = entry_scales(np.diag(hessian), request)
    values, vectors = np.linalg.eigh(hessian * scales * scales[:, None], "U")
    values = np.abs(values)
    top = values.max() or 1.0
    if hessians.is_bound:
        # F is constant along these, which must not be magnified.
        values = np.where(values > 1e-13 * top, values, top)
    else:
        values = np.maximum(values, top * (1e-8 if hessians.precision == DOUBLE else 1e-3))
    factors = values**-0.5
    lowest = np.linalg.norm(scales[:, None] * vectors * factors, 2) ** -2, values.min(), 1.0
    return np.hstack([scales, factors, vectors.T.ravel(), lowest])


def curvatures(hessian: Array, transform: Transform) -> Array:
    bent = transform.pulled(transform.pulled(hessian).T)
    return np.asarray(np.abs(np.linalg.eigvalsh(bent)))
