"""F* and x*, by Newton's method on sums over the ranks. No agent's rows leave their rank."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from ..problems.base import Block
from ..problems.hosted import HostedProblem
from ..ranks.group import Group
from .curvature import (
    Query,
    has_negative_curvature_between,
    has_negative_curvature_near,
    is_isolated,
)
from .inexact_newton import RoughHessian, inexact_newton
from .means import Means
from .newton import LARGEST_DIRECT, Found, newton, persistent_newton, solved_by_hessian
from .preconditioner import preconditioner_for

if TYPE_CHECKING:
    from .composite import Multipliers

NOT_CONVEX = "F is not convex"


class Reference(NamedTuple):
    optimum: float | None
    why_not: str = ""
    minimiser: Array | None = None
    """None also where there are several."""
    point: Array | None = None
    """A minimiser, whether or not it is the only one."""
    is_given: bool = False
    """Whether F* is the user's word, which a run may prove wrong."""


def find_optimum(group: Group, problem: HostedProblem, origin: Array, start: Array) -> Reference:
    block, term = problem.block, problem.term
    if block.convex is False:
        return Reference(None, NOT_CONVEX)
    strongly_convex = group.merged(block.convexity > 0, all)
    means, composite = Means(group, block, problem.agents), None
    if term:
        # Imported here so that other runs do not pay for it.
        from .composite import Envelope, Multipliers

        envelope = Envelope(term, 1 if term.is_common else len(problem.hosted), block.dim)
        query_terms = means.add(envelope, is_common=term.is_common)
        composite = Multipliers(means.of_smooth_part, query_terms, block, problem.L)

    rough = means.add(RoughHessian(block), is_common=False)
    preconditioner = preconditioner_for(means, block)

    def minimise(query: Query, origin: Array) -> Found:
        if composite:
            return composite.solve(origin)
        if strongly_convex and block.convex and block.dim > LARGEST_DIRECT:
            found = inexact_newton(query, rough, preconditioner.at, block)
            return newton(query, block, warm_start=found.x) if found.value is None else found
        return newton(query, block)

    def solve() -> Reference:
        points = [origin] if np.array_equal(origin, start) else [origin, start]
        try:
            return _solve(means.of_smooth_part, minimise, block, composite, points, strongly_convex)
        except np.linalg.LinAlgError:
            return Reference(None, "the reference solve met a Hessian that is not finite")

    return means.led_by_root(solve)


def _solve(
    query: Query,
    minimise: Callable[[Query, Array], Found],
    block: Block,
    composite: "Multipliers | None",
    points: list[Array],
    unique: bool,
) -> Reference:
    precision, in_doubt = block.precision, block.convex is None
    if in_doubt and any(has_negative_curvature_near(query, point, precision) for point in points):
        return Reference(None, NOT_CONVEX)
    x, optimum, still_moving = minimise(query, points[0])
    if optimum is None and unique and block.convex and not composite:
        x, optimum, still_moving = persistent_newton(query, block, x)
    if optimum is None:
        return Reference(None, "the reference solve did not converge")
    if still_moving and not unique:
        return Reference(None, "F seems to have no minimiser, as for separable classes")
    if in_doubt and (
        has_negative_curvature_near(query, x, precision)
        or any(has_negative_curvature_between(query, point, x, precision) for point in points)
    ):
        return Reference(None, NOT_CONVEX)
    query = composite.query if composite else query
    unique = unique or is_isolated(
        query,
        x,
        lambda product: solved_by_hessian(query, x, product, 1e4 * precision)[0],
        precision,
    )
    return Reference(optimum, "", x if unique else None, point=x)
