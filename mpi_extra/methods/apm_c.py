"""The accelerated penalty method with consensus (Li, Fang, Yin and Lin, arXiv:1810.01053)."""

from dataclasses import dataclass
from math import ceil, log, sqrt
from typing import ClassVar, Self

from ..arrays import Array
from .base import AUTO, Agent, Constants, Method
from .gossip import fast_mix
from .momentum import momentum, next_theta


@dataclass
class PenaltyState:
    x: Array
    y: Array
    theta: float = 1.0
    k: int = 0


@dataclass(frozen=True)
class ApmC(Method[PenaltyState]):
    """An accelerated gradient step, then T_k rounds of averaging under a growing penalty.

    ``T_k = 0`` takes the schedule of Li and Lin's experiments, which starts with no round.
    """

    alpha: float = AUTO
    beta0: float = 100.0
    T_k: int = 0
    step_parameter: ClassVar[str] = "alpha"

    def configure(self, c: Constants) -> Self:
        return self.filled(alpha=1 / c.L)

    def eigenvalue_floor(self) -> float:
        return 0.0

    def next_rounds(self, c: Constants, s: PenaltyState) -> int:
        growth = s.k * sqrt(c.mu / c.L) / 4 if c.mu > 0 else log(s.k + 1) / 5
        return self.T_k or ceil(growth / sqrt(c.gap))

    def start(self, agent: Agent) -> PenaltyState:
        return PenaltyState(x=agent.zeros(), y=agent.zeros())

    def step(self, agent: Agent, s: PenaltyState) -> None:
        c = agent.constants
        if c.mu > 0:
            inverse_penalty = (1 - sqrt(c.mu / c.L)) ** (s.k + 1)
            extrapolation = momentum(c.L / c.mu)
        else:
            inverse_penalty = s.theta**2
            theta = next_theta(s.theta)
            extrapolation, s.theta = theta * (1 - s.theta) / s.theta, theta
        z = s.y - self.alpha * agent.gradient(s.y)
        averaged = fast_mix(agent, z, self.next_rounds(c, s))
        x = z + self.beta0 / (inverse_penalty / self.alpha + self.beta0) * (averaged - z)
        s.x, s.y, s.k = x, x + extrapolation * (x - s.x), s.k + 1
