"""FedAvg (McMahan et al., arXiv:1602.05629), with FedProx's term (Li et al., arXiv:1812.06127)."""

from dataclasses import dataclass
from typing import ClassVar, Self, cast

from ..arrays import Array
from .base import Agent, Constants, SearchSpace
from .coordinated import FederatedMethod, TreeAgent
from .optimizers import ADAM_STEP, Moments, WithOptimizer
from .published import derived


@dataclass
class FedavgState:
    x: Array
    """Only the root's row has a meaning."""
    moments: Moments


@dataclass(frozen=True)
class Fedavg(FederatedMethod[FedavgState], WithOptimizer[FedavgState]):
    """Each of the sampled `clients` starts from y = x, and takes `local_steps` of
    y+ = y - alpha (g(y) + proximal (y - x)). Then x+ = x + server_step mean(y - x)."""

    alpha: float = derived("(1 - momentum)/(L + proximal); 0.001 for adam")
    momentum: float = 0.0
    # FedProx's own name. On the class it is 0, which says that the method calls no prox.
    proximal: float = 0.0  # type: ignore[misc,assignment]
    step_parameter: ClassVar[str] = "alpha"
    tunable: ClassVar[SearchSpace] = {"alpha": (0.001, 4, "default"), "local_steps": (1, 100)}

    def configure(self, c: Constants) -> Self:
        self.require_sound_optimizer()
        step = (1 - self.momentum) / (c.L + self.proximal)
        return self.with_clients(c).filled(alpha=ADAM_STEP if self.is_adam else step)

    def has_client_drift(self, c: Constants) -> bool:
        return not c.decaying and (self.local_steps > 1 or self.clients < c.agents)

    def notes(self, c: Constants) -> list[str]:
        biased = "where the clients' data differ, fedavg stops short of the optimum; try scaffold."
        return [*super().notes(c), *([biased] if self.has_client_drift(c) and not c.model else [])]

    def start(self, agent: Agent) -> FedavgState:
        x = agent.x0()
        return FedavgState(x, self.new_moments(x))

    def step(self, agent: Agent, s: FedavgState) -> None:
        sampled = cast(TreeAgent, agent).sampled()
        x = agent.tree_broadcast(s.x)
        y = x.copy()
        for _ in range(self.local_steps):
            gradient = agent.gradient(y)[sampled]
            if self.proximal:
                gradient += self.proximal * (y[sampled] - x[sampled])
            y[sampled] -= self.alpha * self.direction(gradient, s.moments, sampled)
        is_root = agent.numbers == agent.constants.root
        s.x[is_root] += self.server_step / self.clients * agent.tree_sum(y - x)[is_root]
