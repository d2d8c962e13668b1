"""A later look at a loss that flattens: whether a T from its Hessian here would be far better.

The L that goes with such a T holds only nearby. So it is taken only close to the minimiser, and
given up for good if the run has not halved its gap by the next look.
"""

from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..links.tree import Steps, Tree
from ..oracles.hessian import HEADROOM, HessianOperator
from .dense import curvatures, decomposed, dense_preconditioner, full_transform, own_hessians
from .request import Preconditioner, Request

# The least fall of the condition number that is worth starting the method again.
_GAIN = 16.0
# Newton's estimates of the gap in the sum of all f_i: where the Hessian is trusted, and, for each
# row, where a run is all but done.
_NEAR, _DONE = 1.0, 1e-9


class Iterates(NamedTuple):
    """Of each hosted agent."""

    x: Array
    gradient: Array
    row_counts: Array


class Finding(NamedTuple):
    preconditioner: Preconditioner | None
    """None if T stays."""
    gap: float
    """The one to beat at the next review; infinite while L is a true bound."""
    is_last: bool = False


def review(
    request: Request,
    tree: Tree,
    hessians: HessianOperator,
    agents: int,
    iterates: Iterates,
    held: Preconditioner,
    last_gap: float,
) -> Steps[Finding]:
    dim = hessians.shape[1]
    own = yield from own_hessians(partial(hessians.nearby, iterates.x), hessians.shape)
    packed = np.hstack([own[:, *np.triu_indices(dim)], iterates.gradient, iterates.row_counts])
    decide = partial(_assessed, request, hessians, held)
    answer = yield from tree.combined(packed / agents, np.add, decide, (dim + 2) * dim + 3)
    fresh, (lowest, gap, rows) = full_transform(answer, dim), answer[-3:]
    is_bold = last_gap < inf
    if gap <= _DONE * rows:
        return Finding(None, last_gap, is_last=True)
    if is_bold and not gap < last_gap / 2:
        safe = yield from dense_preconditioner(request, tree, hessians, agents)
        return Finding(safe, inf, is_last=True)
    kept = Finding(None, gap if is_bold else inf)
    if not gap * agents <= _NEAR:
        return kept
    steepest = np.array([[curvatures(hessian, fresh).max()] for hessian in own])
    (L,) = yield from tree.combined(steepest, np.maximum)
    return (
        Finding(Preconditioner(fresh, L, 1 / HEADROOM), gap)
        if held.L / lowest > _GAIN * L
        else kept
    )


def _assessed(
    request: Request, hessians: HessianOperator, held: Preconditioner, means: Array
) -> Array:
    """The parts of a fresh T; the lowest curvature under the held one; the gap; the rows."""
    dim = hessians.shape[1]
    packed, gradient, rows = np.split(np.nan_to_num(means, posinf=0, neginf=0), [-dim - 1, -1])
    parts = decomposed(request, hessians, dim, packed)[:-3]
    hessian = np.zeros((dim, dim))
    hessian[np.triu_indices(dim)] = packed
    found = curvatures(hessian + np.triu(hessian, 1).T, held.transform)
    # F is constant along the directions that are left out.
    lowest = found[found >= 1e-13 * found.max()].min() or inf
    gap = np.square(full_transform(parts, dim).pulled(gradient[None])).sum() * HEADROOM / 2
    return np.hstack([parts, lowest, gap if np.isfinite(means).all() else inf, rows])
