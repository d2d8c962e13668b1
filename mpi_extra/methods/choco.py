"""CHOCO-SGD (Koloskova, Stich and Jaggi, arXiv:1902.00340)."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ..arrays import Array
from .base import Agent, Constants, SearchSpace
from .published import PublishedMethod, derived


@dataclass
class ChocoState:
    x: Array
    h: Array
    """What the neighbours know of x."""
    disagreement: Array
    """(I - W) h."""
    k: int = 0


@dataclass(frozen=True)
class Choco(PublishedMethod[ChocoState]):
    """z = x - alpha g(x)/k^decay;  h+ = h + Q(z - h);  x+ = z - gamma (I - W) h+.

    As published in its authors' code: x+ = z - gamma (I - W) h;  h+ = h + Q(x+ - h), with h
    starting at a common x0, and sparse messages in double precision.
    """

    alpha: float = derived("0.1 delta/L; 0.1/L if published")
    gamma: float = derived("delta")
    decay: float = 0.0
    step_parameter: ClassVar[str] = "alpha"
    tunable: ClassVar[SearchSpace] = {"alpha": (0.001, 2, "1/L"), "gamma": (0.003, 1)}

    def configure(self, c: Constants) -> Self:
        step = 0.1 if self.is_published else 0.1 * c.delta
        return self.filled(alpha=step / c.L, gamma=c.delta)

    def eigenvalue_floor(self) -> float:
        return -1.0 if self.is_published else 0.0

    def sparsifies_at_full_precision(self) -> bool:
        return self.is_published

    def has_diminishing_step(self) -> bool:
        return self.decay > 0

    def notes(self, c: Constants) -> list[str]:
        biased = "with a constant step choco stops short of the optimum; try --set decay=0.5."
        return [biased] if self.decay == 0 and not (c.decaying or c.model) else []

    def start(self, agent: Agent) -> ChocoState:
        is_known = self.is_published and agent.constants.common_start
        return ChocoState(
            x=agent.x0(), h=agent.x0() if is_known else agent.zeros(), disagreement=agent.zeros()
        )

    def step(self, agent: Agent, s: ChocoState) -> None:
        s.k += 1
        z = s.x - self.alpha / s.k**self.decay * agent.gradient(s.x)
        if self.is_published:
            z = z - self.gamma * s.disagreement
        q, mixed = agent.mix_compressed(z - s.h)
        s.h, s.disagreement = s.h + q, s.disagreement + q - mixed
        s.x = z if self.is_published else z - self.gamma * s.disagreement
