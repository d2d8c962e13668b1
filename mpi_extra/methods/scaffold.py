"""SCAFFOLD (Karimireddy, Kale, Mohri, Reddi, Stich and Suresh, arXiv:1910.06378), option II."""

from dataclasses import dataclass
from typing import ClassVar, Self, cast

import numpy as np

from ..arrays import Array
from .base import Agent, Constants, SearchSpace
from .coordinated import FederatedMethod, TreeAgent
from .published import derived


@dataclass
class ScaffoldState:
    x: Array
    """Only the root's row has a meaning, here and in c."""
    c: Array
    control: Array
    """Each client's own control variate c_i."""


@dataclass(frozen=True)
class Scaffold(FederatedMethod[ScaffoldState]):
    """Each of the sampled `clients` starts from y = x, takes `local_steps` of
    y+ = y - alpha (g(y) - c_i + c), and sets c_i to the mean of those gradients.
    Then x+ = x + server_step mean(y - x), and c stays the mean of all the c_i."""

    alpha: float = derived("max(clients/agents, 1/local_steps)/L")
    step_parameter: ClassVar[str] = "alpha"
    tunable: ClassVar[SearchSpace] = {"alpha": (0.01, 4, "default"), "local_steps": (1, 100)}

    def configure(self, c: Constants) -> Self:
        method = self.with_clients(c)
        # Between a client's turns its control variate goes stale, which long steps amplify.
        return method.filled(alpha=max(method.clients / c.agents, 1 / self.local_steps) / c.L)

    def start(self, agent: Agent) -> ScaffoldState:
        return ScaffoldState(agent.x0(), c=agent.zeros(), control=agent.zeros())

    def step(self, agent: Agent, s: ScaffoldState) -> None:
        sampled, constants = cast(TreeAgent, agent).sampled(), agent.constants
        x, c = np.hsplit(agent.tree_broadcast(np.hstack([s.x, s.c])), 2)
        y, correction = x.copy(), (c - s.control)[sampled]
        total = np.zeros(correction.shape)
        for _ in range(self.local_steps):
            gradient = agent.gradient(y)[sampled]
            y[sampled] -= self.alpha * (gradient + correction)
            total += gradient
        control = s.control.copy()
        control[sampled] = total / self.local_steps
        # If all take part, they send c_i itself, so that no error of compression piles up in c.
        is_whole = self.clients == constants.agents
        sent = np.hstack([y - x, control if is_whole else control - s.control])
        moves, controls = np.hsplit(agent.tree_sum(sent), 2)
        is_root, s.control = agent.numbers == constants.root, control
        s.x[is_root] += self.server_step / self.clients * moves[is_root]
        s.c[is_root] = (0 if is_whole else s.c[is_root]) + controls[is_root] / constants.agents
