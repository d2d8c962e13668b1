"""Decentralized gradient descent (Nedic and Ozdaglar, 2009), and DSGD's usual additions."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ..arrays import Array
from ..errors import InputError, NotApplicableError
from ..kernels.formulas import fused
from .base import Agent, Constants, SearchSpace
from .optimizers import ADAM_STEP, Moments, WithOptimizer
from .published import derived


@dataclass
class DgdState:
    x: Array
    k: int = 0


@dataclass(kw_only=True)
class MomentumState(DgdState):
    u: Array


@dataclass(kw_only=True)
class AdamState(DgdState):
    moments: Moments


def _descent(x: Array, direction: Array, step: float) -> Array:
    return x - step * direction


_descended, _descended_in_place = fused(_descent), fused(_descent, reused=1)


@dataclass(frozen=True)
class Dgd(WithOptimizer[DgdState]):
    """u+ = momentum u + (1 - dampening) g(x);  x+ = prox(W x - alpha u+ / (k + 1)^decay).

    With `adapt_first`, x+ = prox(W (x - alpha u+ / (k + 1)^decay)): adapt, then combine. Only the
    last of every `local_steps` steps mixes. With ``optimizer=adam``, u+ is Adam's direction.
    """

    alpha: float = derived("(2 - lmax)/(2 L); 0.1/L if directed; 0.001 for adam")
    decay: float = 0.0
    momentum: float = 0.0
    local_steps: int = 1
    adapt_first: bool = False
    dampening: float = derived("momentum; 0 for a model, as in PyTorch")
    step_parameter: ClassVar[str] = "alpha"
    proximal: ClassVar[bool] = True
    needs_symmetric_w: ClassVar[bool] = False
    tunable: ClassVar[SearchSpace] = {"alpha": (0.001, 4, "default")}

    def configure(self, c: Constants) -> Self:
        self.require_sound_optimizer()
        if self.local_steps < 1:
            raise InputError("local_steps must be 1 or more.")
        if self.is_adam and c.composite:
            raise NotApplicableError("adam has no proximal form: use optimizer=sgd.")
        method = self.filled(dampening=0.0 if c.model else self.momentum)
        if method.dampening >= 1:
            raise InputError(f"dampening must be below 1, not {method.dampening:g}.")
        # Half of the largest stable step, (1 + the lowest eigenvalue of W)/L.
        step = 0.1 / c.L if c.directed else (2 - c.lmax) / (2 * c.L)
        gain = (1 - method.dampening) / (1 - self.momentum)
        return method.filled(alpha=ADAM_STEP if self.is_adam else step / gain)

    def unused_parameters(self) -> tuple[str, ...]:
        return (*super().unused_parameters(), *(() if self.momentum else ("dampening",)))

    def has_diminishing_step(self) -> bool:
        return self.decay > 0

    def local_iterations(self) -> int:
        return self.local_steps

    def notes(self, c: Constants) -> list[str]:
        biased = "with a constant step dgd stops short of the optimum; try --set decay=0.5."
        return [biased] if self.decay == 0 and not (c.decaying or c.model) else []

    def start(self, agent: Agent) -> DgdState:
        x = agent.x0()
        if self.is_adam:
            return AdamState(x, moments=self.new_moments(x))
        return MomentumState(x, u=agent.zeros()) if self.momentum else DgdState(x)

    def step(self, agent: Agent, s: DgdState) -> None:
        s.k += 1
        mixes = s.k % self.local_steps == 0
        if mixes and not self.adapt_first:
            agent.start_mix(s.x)
        direction, step = agent.gradient(s.x), self.alpha / s.k**self.decay
        if isinstance(s, MomentumState):
            direction = s.u = self.momentum * s.u + (1 - self.dampening) * direction
        elif isinstance(s, AdamState):
            direction = self.direction(direction, s.moments)
        if not mixes:
            s.x = _descended(s.x, direction, step)
        elif self.adapt_first:
            s.x = agent.mix(_descended(s.x, direction, step))
        else:
            s.x = _descended_in_place(agent.finish_mix()[0], direction, step)
        if agent.constants.composite:
            s.x = agent.prox(s.x, step)
