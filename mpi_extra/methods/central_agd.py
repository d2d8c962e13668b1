"""Nesterov's method along a tree, with adaptive restart (O'Donoghue and Candes, 2015)."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ..arrays import Array
from .base import Agent, Constants, SearchSpace
from .coordinated import CoordinatedMethod, common_start, mean_gradient
from .momentum import next_theta
from .published import SHORT_STEP, derived


@dataclass
class AcceleratedState:
    x: Array
    y: Array
    theta: float = 1.0


@dataclass(frozen=True)
class CentralAgd(CoordinatedMethod[AcceleratedState]):
    """x+ = prox(y - alpha g(y));  y+ = x+ + beta (x+ - x), with FISTA's rising momentum beta.

    With `restart`, the momentum falls back to 0 whenever the step x+ - x points uphill, so the
    method needs no mu.
    """

    alpha: float = derived("delta^2/L")
    restart: bool = True
    step_parameter: ClassVar[str] = "alpha"
    proximal: ClassVar[bool] = True
    diverges_with: ClassVar[tuple[str, ...]] = ("rand-k",)
    tunable: ClassVar[SearchSpace] = {"alpha": SHORT_STEP}

    def configure(self, c: Constants) -> Self:
        return self.filled(alpha=c.delta**2 / c.L)

    def start(self, agent: Agent) -> AcceleratedState:
        x = common_start(agent)
        return AcceleratedState(x, y=x.copy())

    def step(self, agent: Agent, s: AcceleratedState) -> None:
        x = s.y - self.alpha * mean_gradient(agent, s.y)
        if agent.constants.composite:
            x = agent.prox(x, self.alpha)
        # All agents hold the same rows, so each makes this choice alike.
        if self.restart and ((s.y[0] - x[0]) * (x[0] - s.x[0])).sum() > 0:
            s.theta = 1.0
        theta = next_theta(s.theta)
        s.y = x + theta * (1 / s.theta - 1) * (x - s.x)
        s.x, s.theta = x, theta
