"""OPAPC (Kovalev, Salim and Richtarik, arXiv:2006.11773)."""

from dataclasses import dataclass, replace
from math import floor, sqrt
from typing import ClassVar, Self

from ..arrays import Array
from .accelerated_gossip import chebyshev
from .apapc import Apapc, ApapcState
from .base import Agent, Constants
from .momentum import momentum
from .published import derived


@dataclass(frozen=True)
class Opapc(Apapc):
    """APAPC with T_k rounds of Chebyshev gossip a step; it meets both lower bounds.

    As published it reports x, and by default xf, as APAPC does.
    """

    T_k: int = derived("sqrt(chi)", default=0)
    diverges_with: ClassVar[tuple[str, ...]] = (
        "sign",
        "top-k",
        "rand-k",
        "delay",
        "frequent failure",
    )
    stalls_with: ClassVar[tuple[str, ...]] = ("stale",)

    def configure(self, c: Constants) -> Self:
        rounds = 1 if c.changing else max(1, floor(sqrt(c.chi)))
        return Apapc.configure(replace(self, T_k=self.T_k or rounds), c)

    def notes(self, c: Constants) -> list[str]:
        plain = "Chebyshev gossip needs a fixed graph, so here opapc is apapc."
        return [plain] if c.changing and self.T_k == 1 else []

    def next_rounds(self, c: Constants, s: ApapcState) -> int:
        return self.T_k

    def gossip_condition(self, c: Constants) -> float:
        if c.changing and self.T_k == 1:
            return super().gossip_condition(c)
        p = momentum(c.chi) ** self.T_k
        return ((1 + p) / (1 - p)) ** 2

    def gossip(self, agent: Agent, x: Array) -> Array:
        if agent.constants.changing and self.T_k == 1:
            return super().gossip(agent, x)
        p = momentum(agent.constants.chi) ** self.T_k
        return chebyshev(agent, x, self.T_k) * ((1 + p**2) / (1 + p) ** 2)

    def output(self, s: ApapcState) -> Array:
        return s.x if self.is_published else s.xf
