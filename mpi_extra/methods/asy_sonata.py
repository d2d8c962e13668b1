"""ASY-SONATA (Tian, Sun and Scutari, arXiv:1803.10359)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..arrays import Array
from .base import Agent, Constants, SearchSpace
from .published import PublishedMethod, derived


@dataclass
class SonataState:
    x: Array
    s: Array
    """The agent's part of the tracked gradient."""
    last_gradient: Array
    pushed: Array
    """The running sum of all that it has shared out."""
    heard: Array
    """From each neighbour, its newest v and its running sum for this agent, side by side."""


@dataclass
class PublishedSonataState(SonataState):
    received: Array
    """What the neighbours' running sums gained in the last exchange. The next step adds it to s."""


@dataclass(frozen=True)
class AsySonata(PublishedMethod[SonataState]):
    """Push-pull on whatever was heard last. The tracker travels as a running sum, so a message
    that is late, lost or never sent is made good by the next.

    As published, an agent sends at the end of its step, its tracker starts at g(x0), and a
    neighbour's v counts as 0 until it has been heard. By default it sends in mid-step, so that in
    a synchronous run its neighbours use v in the same step.
    """

    alpha: float = derived("min(1, 5 gap^1.5)/L")
    step_parameter: ClassVar[str] = "alpha"
    directions: ClassVar[tuple[str, ...]] = ("pull", "push")
    asynchronous: ClassVar[bool] = True
    tunable: ClassVar[SearchSpace] = {"alpha": (0.01, 20, "1/L")}
    diverges_with: ClassVar[tuple[str, ...]] = ("2-bit",)
    stalls_with: ClassVar[tuple[str, ...]] = ("sign", "top-k")

    def configure(self, c: Constants) -> Self:
        return self.filled(alpha=min(1, 5 * c.gap**1.5) / c.L)

    def start(self, agent: Agent) -> SonataState:
        if not self.is_published:
            heard = _before_any_message(agent, agent.x0())
            return SonataState(agent.x0(), agent.zeros(), agent.zeros(), agent.zeros(), heard)
        gradient = agent.gradient(agent.x0())
        return PublishedSonataState(
            x=agent.x0(),
            s=gradient.copy(),
            last_gradient=gradient,
            pushed=agent.zeros(),
            heard=_before_any_message(agent, agent.zeros()),
            received=agent.zeros(),
        )

    def step(self, agent: Agent, s: SonataState) -> None:
        v = s.x - self.alpha * s.s
        if isinstance(s, PublishedSonataState):
            _update(agent, s, v, s.received)
            s.received = _exchange(agent, s, v)
        else:
            _update(agent, s, v, _exchange(agent, s, v))


def _before_any_message(agent: Agent, v: Array) -> Array:
    slots = agent.neighbours().numbers.shape[1]
    return np.repeat(np.hstack([v, agent.zeros()])[:, None], slots, axis=1)


def _exchange(agent: Agent, s: SonataState, v: Array) -> Array:
    """Sends v and the running sums. Gives what the neighbours' running sums have gained."""
    shares, n = agent.neighbours().shares, v.shape[1]
    outgoing = np.empty_like(s.heard)
    outgoing[..., :n], outgoing[..., n:] = v[:, None], shares[..., None] * s.pushed[:, None]
    incoming, arrived = agent.exchange(outgoing)
    before, s.heard = s.heard, np.where(arrived[..., None], incoming, s.heard)
    return _over_neighbours(s.heard[..., n:] - before[..., n:])


def _update(agent: Agent, s: SonataState, v: Array, received: Array) -> None:
    """The consensus step on the newest v of each neighbour, and then the gradient tracking."""
    _, weights, shares = agent.neighbours()
    s.x = v + _over_neighbours(weights[..., None] * (s.heard[..., : v.shape[1]] - v[:, None]))
    gradient = agent.gradient(s.x)
    held = s.s + received + gradient - s.last_gradient
    s.s, s.pushed = (1 - _over_neighbours(shares[..., None])) * held, s.pushed + held
    s.last_gradient = gradient


def _over_neighbours(terms: Array) -> Array:
    return np.asarray(terms.sum(axis=1))
