"""Average consensus: f_i(x) = |x - c_i|^2/2, whose mean is least at that of the c_i."""

import numpy as np

from ..arrays import Array, Flags
from .base import Block


class ConsensusBlock(Block):
    by_rows = None
    smoothness = convexity = 1.0

    def __init__(self, centres: Array) -> None:
        self._centres, self.dim = centres, centres.shape[1]

    def gradient(self, x: Array) -> Array:
        return x - self._centres

    def gradient_of(self, x: Array, chosen: Flags) -> tuple[Array, int]:
        return np.subtract(x, self._centres, out=np.zeros(x.shape), where=chosen[:, None]), 0

    def values_of(self, x: Array, chosen: Flags) -> Array:
        return np.asarray(np.square(x - self._centres, order="C").sum(axis=1) / 2)

    def total_value(self, point: Array) -> float:
        return float(np.sum((point - self._centres) ** 2)) / 2

    def total_gradient(self, point: Array) -> Array:
        return np.asarray((point - self._centres).sum(axis=0))

    def total_hessian_product(self, point: Array, direction: Array) -> Array:
        return len(self._centres) * direction

    def of_agents(self, chosen: Flags) -> Block:
        return ConsensusBlock(self._centres[chosen])

    def solving_size(self) -> float:
        return self.dim

    def solve(self, z: Array, ridge: float | Array) -> Array:
        return np.asarray((z + self._centres) / (1 + np.reshape(ridge, (-1, 1))))
