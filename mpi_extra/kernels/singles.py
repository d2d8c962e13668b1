"""Mixing a table of float32 messages into doubles: the twin of c/singles.c."""

from typing import Any

import numpy as np

from ..arrays import Array
from . import compiled
from .mixing import Weights, product_with


class SinglesProduct:
    def __init__(self, weights: Weights, height: int) -> None:
        self._weights = weights
        self._product: Any = None if compiled else product_with(weights, height)

    def added_to(self, x: Array, table: Any = None) -> Array:
        """x plus the weights times the table, which by default is x itself, rounded."""
        if compiled:
            return np.asarray(compiled.mix_singles(np.ascontiguousarray(x), table, *self._weights))
        singles = x.astype(np.float32) if table is None else table
        return np.asarray(self._product(singles.astype(float)) + x)
