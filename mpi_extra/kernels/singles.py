"""Mixing a table of float32 messages into doubles: the twin of c/singles.c."""

from typing import Any

import numpy as np

from ..arrays import Array
from . import compiled
from .mixing import Weights, product_with


class SinglesProduct:
    def __init__(self, weights: Weights, table: Any) -> None:
        self._weights, self._table = weights, table
        self._product = None if compiled else product_with(weights, len(table))

    def added_to(self, x: Array, rounds_first: bool) -> Array:
        """x plus the weights times the table. With `rounds_first`, x fills its first rows."""
        if compiled:
            total: Array = compiled.mix_singles(
                np.ascontiguousarray(x), self._table, *self._weights, rounds_first
            )
            return total
        if rounds_first:
            self._table[: len(x)] = x
        assert self._product is not None
        return self._product(self._table.astype(float)) + x
