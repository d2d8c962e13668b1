"""What the methods with a coordinator share. They send along a spanning tree, and ignore W."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol, Self

from ..arrays import Array, Flags
from ..errors import InputError
from .base import AUTO, Agent, Constants, Method, State
from .published import FORMULA, POSITIVE, PublishedMethod


class TreeAgent(Agent, Protocol):
    """The agent of a built-in method that uses the tree."""

    def sampled(self) -> Flags:
        """Which hosted agents work in this iteration. A server never does."""

    def root_array(self, name: str, *shape: int) -> Array | None:
        """An array that lasts from step to step, at first of zeros. It is None on all ranks but the
        root's, so it may be far larger than the state."""


@dataclass(frozen=True)
class CoordinatedMethod(PublishedMethod[State]):
    uses_tree: ClassVar[bool] = True
    needs_symmetric_w: ClassVar[bool] = False

    def next_rounds(self, c: Constants, state: State) -> int:
        return 2 * c.height

    def notes(self, c: Constants) -> list[str]:
        return [] if c.common_start else [f"there is one x, which starts from {_root(c)}."]


@dataclass(frozen=True)
class FederatedMethod(CoordinatedMethod[State]):
    """Only the root knows the answer, since a client hears of it only when it is sampled."""

    clients: int = field(default=0, kw_only=True, metadata={FORMULA: "all"})
    local_steps: int = field(default=10, kw_only=True)
    server_step: float = field(
        default=AUTO, kw_only=True, metadata={FORMULA: "delta^2", POSITIVE: True}
    )
    answers_at_root: ClassVar[bool] = True
    randomized: ClassVar[bool] = True

    def with_clients(self, c: Constants) -> Self:
        if self.clients > c.agents:
            raise InputError(f"clients = {self.clients}, but there are only {c.agents} agents.")
        if self.local_steps < 1:
            raise InputError("local_steps must be 1 or more.")
        return replace(self, clients=self.clients or c.agents).filled(server_step=c.delta**2)

    def local_iterations(self) -> int:
        return 1


def sampled_clients(method: Method[Any], c: Constants) -> int:
    """How many agents work in each iteration of a configured method."""
    return method.clients if isinstance(method, FederatedMethod) else c.agents


def common_start(agent: Agent) -> Array:
    """The root's start, which it broadcasts unless all have it already."""
    x = agent.x0()
    return x if agent.constants.common_start else agent.tree_broadcast(x, exact=x.shape[1])


def mean_gradient(agent: Agent, x: Array) -> Array:
    """The gradient of F in every row, by an all-reduce."""
    return agent.tree_broadcast(agent.tree_sum(agent.gradient(x))) / agent.constants.agents


def _root(c: Constants) -> str:
    return "the server's start" if c.server else f"the start of agent {c.root}"
