"""Gradient tracking, or DIGing (Nedic, Olshevsky and Shi, 2017; Qu and Li, 2018)."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ..arrays import Array
from .base import AUTO, Agent, Constants, Method


@dataclass
class TrackingState:
    x: Array
    correction: Array
    """W s - g(x) of the last step: adding the new gradient gives the tracker s."""


@dataclass(frozen=True)
class GradientTracking(Method[TrackingState]):
    """x+ = W x - alpha s;  s+ = W s + g(x+) - g(x), from s = g(0)."""

    alpha: float = AUTO
    step_parameter: ClassVar[str] = "alpha"

    def configure(self, c: Constants) -> Self:
        # Half of the largest step that is stable when all agents have curvature L.
        return self.filled(alpha=(2 - c.lmax) ** 2 / (4 * c.L))

    def start(self, agent: Agent) -> TrackingState:
        return TrackingState(x=agent.zeros(), correction=agent.zeros())

    def step(self, agent: Agent, s: TrackingState) -> None:
        gradient = agent.gradient(s.x)
        tracker = s.correction + gradient
        agent.start_mix(s.x, tracker)
        mixed_x, mixed_tracker = agent.finish_mix()
        s.x = mixed_x - self.alpha * tracker
        s.correction = mixed_tracker - gradient
