"""The agent that a method is handed: its own gradient and its neighbours, both counted."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..methods.base import Constants
from ..problems.base import Block
from .counters import Counters
from .exchange import Exchange


class CountedAgent:
    def __init__(
        self, block: Block, hosted: int, exchange: Exchange, counters: Counters, told: Constants
    ) -> None:
        self.constants = told
        self._block, self._counters = block, counters
        self._shape = (hosted, block.dim)
        # Bound directly: where ranks share a core, each call in a round starts on cold caches.
        self.start_mix, self.finish_mix = exchange.start, exchange.finish

    def zeros(self) -> Array:
        return np.zeros(self._shape)

    def gradient(self, x: Array) -> Array:
        if x.shape != self._shape:
            raise InputError(f"the method took a gradient at shape {x.shape}, not {self._shape}.")
        self._counters.gradients += 1
        return self._block.gradient(x)

    def solve(self, z: Array, ridge: float) -> Array:
        self._counters.solves += 1
        return self._block.solve(z, ridge)

    def mix(self, x: Array) -> Array:
        self.start_mix(x)
        return self.finish_mix()[0]
