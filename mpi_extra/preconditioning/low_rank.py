"""With many unknowns: a scale for each entry, and the few steepest directions of F."""

from functools import partial

import numpy as np

from ..arrays import Array
from ..links.tree import Steps, Tree
from ..oracles.hessian import HessianOperator
from .request import Preconditioner, Request
from .scaling import entry_scales, raised_to_given, steepest
from .transform import Transform

_PASSES = 3
# The least falls of the condition number for which `auto` takes each part. That of the scales is a
# guess from the diagonal, and they can wake flat directions that a run would never have entered.
_GAIN_OF_SCALES, _GAIN_OF_DIRECTIONS = 30.0, 1.3
_STANDS_OUT = 2.0


def low_rank_preconditioner(
    request: Request, tree: Tree, hessians: HessianOperator, agents: int, row_counts: Array
) -> Steps[Preconditioner]:
    dim = hessians.shape[1]
    chosen, L = Transform.diagonal(np.ones(dim)), request.L
    if not hessians.is_bound:
        (L,) = yield from tree.combined((yield from steepest(hessians, chosen)), np.maximum)
    plain = L
    if request.rule != "rank":
        own = np.hstack([(yield from hessians.diagonal()) / agents, row_counts])
        total = yield from tree.combined(own)
        scaled = yield from _scaled(request, tree, hessians, total[:-1], total[-1], L)
        chosen, L = scaled or (chosen, L)
    if size := request.block_size(dim):
        bent = yield from _with_directions(request, tree, hessians, chosen, agents, size)
        if len(bent.factors):
            (lower,) = yield from tree.combined((yield from steepest(hessians, bent)), np.maximum)
            if request.rule == "rank" or _GAIN_OF_DIRECTIONS * lower < L:
                chosen, L = bent, lower
    curvature = request.mu * chosen.scales.min() ** 2
    return Preconditioner(chosen, raised_to_given(request, hessians, L, plain), curvature)


def _scaled(
    request: Request, tree: Tree, hessians: HessianOperator, diagonal: Array, rows: float, L: float
) -> Steps[tuple[Transform, float] | None]:
    sizes = np.abs(diagonal)
    used = np.sort(sizes[sizes > request.mu * (1 + 1e-9)])
    flattest = used[len(used) // 20] if len(used) else np.inf
    # With fewer rows than unknowns, only the ridge holds some directions.
    flattest_scaled = request.mu / sizes.max(initial=request.mu or 1) if 0 < rows < len(used) else 1
    affordable = L / flattest * flattest_scaled / _GAIN_OF_SCALES
    if request.rule == "auto" and not (affordable > 1 and used[-1] > _GAIN_OF_SCALES * flattest):
        return None
    transform = Transform.diagonal(entry_scales(diagonal, request))
    (lower,) = yield from tree.combined((yield from steepest(hessians, transform)), np.maximum)
    return (transform, lower) if request.rule == "diagonal" or lower < affordable else None


def _with_directions(
    request: Request,
    tree: Tree,
    hessians: HessianOperator,
    scaled: Transform,
    agents: int,
    size: int,
) -> Steps[Transform]:
    """By subspace iteration. The directions are flattened to the level of the next one."""
    hosted, dim = hessians.shape
    basis = np.random.default_rng(1).standard_normal((size, dim))
    for done in range(1, _PASSES + 1):
        own = np.empty((hosted, size, dim))
        for k, direction in enumerate(basis):
            own[:, k] = scaled.pulled((yield from hessians.product(scaled.to_x(direction[None]))))
        own /= agents
        answer = yield from tree.combined(
            own.reshape(hosted, -1), np.add, partial(_improved, size), size * (dim + 1)
        )
        values, basis = answer[:size], answer[size:].reshape(size, dim)
        if request.rule == "auto" and done > 1 and values[0] <= _STANDS_OUT * values[-1]:
            return scaled
    most = min(request.rank, size - 1) if request.rule == "rank" else size * 3 // 4
    level = max(values[most], 1e-12 * values[0])
    kept = values[:most] > level * (_STANDS_OUT if request.rule == "auto" else 1)
    return Transform(scaled.scales, basis[:most][kept], np.sqrt(level / values[:most][kept]))


def _improved(size: int, products: Array) -> Array:
    """Falling curvatures, and their directions, from the products with an orthonormal basis."""
    _, values, directions = np.linalg.svd(products.reshape(size, -1), full_matrices=False)
    return np.hstack([values, directions.ravel()])
