"""An agent's local optimizer: SGD with momentum, or Adam, each by PyTorch's rule."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Flags
from ..errors import InputError, unknown
from .base import State
from .published import PublishedMethod

_OPTIMIZERS = ("sgd", "adam")
ADAM_STEP = 1e-3


@dataclass
class Moments:
    """Those that the optimizer does not need have no columns."""

    first: Array
    second: Array
    steps: Array


@dataclass(frozen=True)
class WithOptimizer(PublishedMethod[State]):
    optimizer: str = field(default="sgd", kw_only=True)
    beta1: float = field(default=0.9, kw_only=True)
    beta2: float = field(default=0.999, kw_only=True)
    epsilon: float = field(default=1e-8, kw_only=True)

    if TYPE_CHECKING:
        # Each method declares it, in its own place among the parameters.
        momentum: float = 0.0

    def require_sound_optimizer(self) -> None:
        if self.optimizer not in _OPTIMIZERS:
            raise unknown("optimizer", self.optimizer, _OPTIMIZERS)
        for name in ("momentum", "beta1", "beta2"):
            if getattr(self, name) >= 1:
                raise InputError(f"{name} must be below 1, not {getattr(self, name):g}.")
        for name in self.unused_parameters():
            if repr(float(getattr(self, name))) != repr(self.__dataclass_fields__[name].default):
                raise InputError(
                    f"{name} means nothing to optimizer={self.optimizer} here: leave it out."
                )

    def unused_parameters(self) -> tuple[str, ...]:
        return ("momentum",) if self.is_adam else ("beta1", "beta2", "epsilon")

    @property
    def is_adam(self) -> bool:
        return self.optimizer == "adam"

    def new_moments(self, x: Array) -> Moments:
        rows, dim = x.shape
        return Moments(
            first=np.zeros((rows, dim if self.is_adam or self.momentum else 0)),
            second=np.zeros((rows, dim if self.is_adam else 0)),
            steps=np.zeros((rows, 1)),
        )

    def direction(self, gradient: Array, m: Moments, rows: Flags | slice = slice(None)) -> Array:
        """What the step size multiplies, from the gradients of those rows. Their moments move."""
        if not self.is_adam:
            if self.momentum:
                gradient = m.first[rows] = self.momentum * m.first[rows] + gradient
            return gradient
        m.steps[rows] += 1
        m.first[rows] = self.beta1 * m.first[rows] + (1 - self.beta1) * gradient
        m.second[rows] = self.beta2 * m.second[rows] + (1 - self.beta2) * gradient**2
        size = np.sqrt(m.second[rows] / (1 - self.beta2 ** m.steps[rows])) + self.epsilon
        return np.asarray(m.first[rows] / (1 - self.beta1 ** m.steps[rows]) / size)
