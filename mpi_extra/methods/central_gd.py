"""Gradient descent with an all-reduce of the gradients along a spanning tree."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ..arrays import Array
from ..errors import NotApplicableError
from .base import Agent, Constants, SearchSpace
from .coordinated import CoordinatedMethod, common_start, mean_gradient
from .optimizers import ADAM_STEP, Moments, WithOptimizer
from .published import SHORT_STEP, derived


@dataclass
class CentralState:
    x: Array
    moments: Moments


@dataclass(frozen=True)
class CentralGd(CoordinatedMethod[CentralState], WithOptimizer[CentralState]):
    """x+ = prox(x - alpha g), where g is the mean of the agents' gradients. With `momentum` or
    ``optimizer=adam``, every agent puts g through its own copy of that optimizer."""

    alpha: float = derived("delta (1 - momentum)/L; 0.001 for adam")
    momentum: float = 0.0
    step_parameter: ClassVar[str] = "alpha"
    proximal: ClassVar[bool] = True
    tunable: ClassVar[SearchSpace] = {"alpha": SHORT_STEP}

    def configure(self, c: Constants) -> Self:
        self.require_sound_optimizer()
        if c.composite and (self.is_adam or self.momentum):
            raise NotApplicableError(
                "adam and momentum have no proximal form here. Leave them out, or use central-agd."
            )
        return self.filled(alpha=ADAM_STEP if self.is_adam else c.delta * (1 - self.momentum) / c.L)

    def start(self, agent: Agent) -> CentralState:
        x = common_start(agent)
        return CentralState(x, self.new_moments(x))

    def step(self, agent: Agent, s: CentralState) -> None:
        s.x = s.x - self.alpha * self.direction(mean_gradient(agent, s.x), s.moments)
        if agent.constants.composite:
            s.x = agent.prox(s.x, self.alpha)
