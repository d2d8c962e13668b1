"""Partial participation, as far as the link goes: the edges of a sleeping agent are down."""

from dataclasses import replace
from typing import Any

from ...arrays import Flags, Indices
from ...layers import Assumption
from ...methods.base import Constants, Method
from ...options import LinkOptions
from ...participation import ParticipationRule
from ..context import LinkContext
from ..layer import LinkLayer, Stage
from .link_failure import with_edges_up


class Participation(LinkLayer):
    flag = "--participation"
    stage = Stage.EDGES
    violates = frozenset({Assumption.FIXED_GRAPH})
    requires = {Assumption.SYNCHRONY: "the ranks share no count of iterations"}

    def __init__(self, options: LinkOptions) -> None:
        self._given, self._rule = options.participation, ParticipationRule(options.participation)

    def describe(self, method: Method[Any]) -> str:
        if self._rule.code:
            return f"agents awake by {self._rule.code.name}"
        return f"each agent awake {100 * self._given:g}% of the time"

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        share = self._rule.share_of_edges(constants.agents)
        return replace(with_edges_up(constants, share), participation=share**0.5)

    def imperfections(self, dim: int) -> dict[str, str]:
        return {"participation": "sleeping agents"}

    def is_random(self, method: Method[Any] | None) -> bool:
        return self._rule.code is None

    def edges_up(
        self, context: LinkContext, agents: Indices, neighbours: Indices, round_number: int
    ) -> Flags:
        assert context.participants is not None
        awake = context.participants.everyone
        return awake[agents] & awake[neighbours]
