"""The problem without the attackers and a server, as the monitor and the reference solve see it."""

from typing import cast

import numpy as np

from ..arrays import Array, Flags
from .base import Block
from .custom import CustomBlock
from .hosted import HostedProblem
from .terms import OwnTerm


def honest_part(problem: HostedProblem, is_honest: Flags, honest_agents: int) -> HostedProblem:
    block, term = problem.block, problem.term
    if not (is_honest.any() or isinstance(block, CustomBlock) or block.is_model):
        block = _NoAgents(block)
    elif not is_honest.all():
        block = block.of_agents(is_honest)
    if isinstance(term, OwnTerm):
        term = OwnTerm(cast(CustomBlock, block))
    hosted = problem.hosted[is_honest]
    return problem._replace(
        hosted=hosted, agents=honest_agents, block=block, term=term, has_server=False
    )


class _NoAgents(Block):
    """On a rank that hosts no others."""

    by_rows = None

    def __init__(self, like: Block) -> None:
        self._like, self.dim, self.convex = like, like.dim, like.convex
        self.smoothness, self.convexity = like.smoothness, like.convexity

    def gradient(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def total_value(self, point: Array) -> float:
        return 0.0

    def total_gradient(self, point: Array) -> Array:
        return np.zeros(self.dim)

    def total_hessian_product(self, point: Array, direction: Array) -> Array:
        return np.zeros(self.dim)

    def total_hessian_diagonal(self, point: Array) -> Array:
        return np.zeros(self.dim)

    def essential(self, direction: Array) -> Array:
        return self._like.essential(direction)
