"""Gradient-push (Nedic and Olshevsky, arXiv:1303.2289)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..arrays import Array
from .base import Agent, Constants, SearchSpace
from .published import PublishedMethod, derived


@dataclass
class PushState:
    u: Array
    y: Array
    """The weight that has been pushed along with u."""
    k: int = 0


@dataclass(kw_only=True)
class MixFirstState(PushState):
    x: Array


@dataclass(frozen=True)
class GradientPush(PublishedMethod[PushState]):
    """u+ = C (u - alpha g(x)/k^decay);  y+ = C y;  x = u/y, where C's columns sum to 1.

    As published it mixes first: y+ = C y;  x+ = C u/y+;  u+ = C u - alpha g(x+)/k^decay.
    """

    alpha: float = derived("0.1/L")
    decay: float = 0.0
    step_parameter: ClassVar[str] = "alpha"
    directions: ClassVar[tuple[str, ...]] = ("push", "push")
    tunable: ClassVar[SearchSpace] = {"alpha": (0.001, 2, "1/L")}

    def configure(self, c: Constants) -> Self:
        return self.filled(alpha=0.1 / c.L)

    def has_diminishing_step(self) -> bool:
        return self.decay > 0

    def notes(self, c: Constants) -> list[str]:
        biased = (
            "with a constant step gradient-push stops short of the optimum; try --set decay=0.5."
        )
        return [biased] if self.decay == 0 and not c.decaying else []

    def start(self, agent: Agent) -> PushState:
        u, y = agent.x0(), np.ones((len(agent.numbers), 1))
        return MixFirstState(u, y, x=agent.x0()) if self.is_published else PushState(u, y)

    def step(self, agent: Agent, s: PushState) -> None:
        s.k += 1
        step = self.alpha / s.k**self.decay
        if isinstance(s, MixFirstState):
            agent.start_mix(s.u, s.y)
            mixed, s.y = agent.finish_mix()
            s.x = mixed / s.y
            s.u = mixed - step * agent.gradient(s.x)
        else:
            agent.start_mix(s.u - step * agent.gradient(s.u / s.y), s.y)
            s.u, s.y = agent.finish_mix()

    def output(self, s: PushState) -> Array:
        return s.x if isinstance(s, MixFirstState) else s.u / s.y
