"""Products of data rows with a matrix of few columns: the twin of c/skinny.c."""

import math

import numpy as np

from ..arrays import Array, Matrix
from . import compiled

# With more columns, BLAS has enough work to repay its packing of the rows.
_MOST_COLUMNS = 16


def product(rows: Matrix, skinny: Array) -> Array:
    if _is_for_the_kernel(rows, skinny):
        return _in_c(rows, False, skinny)
    return np.asarray(rows @ skinny)


def transposed_product(rows: Matrix, skinny: Array) -> Array:
    """rows^T times skinny."""
    if _is_for_the_kernel(rows, skinny):
        return _in_c(rows, True, skinny)
    return np.asarray(skinny.T @ rows).T


def _is_for_the_kernel(rows: Matrix, skinny: Array) -> bool:
    return bool(compiled) and isinstance(rows, np.ndarray) and skinny.shape[1] <= _MOST_COLUMNS


def _in_c(rows: Matrix, is_transposed: bool, skinny: Array) -> Array:
    assert compiled
    terms, columns = skinny.shape
    # The kernel works on whole SIMD vectors.
    width = compiled.vector_width()
    padded = np.zeros((terms, width * math.ceil(columns / width)))
    padded[:, :columns] = skinny
    return np.asarray(compiled.skinny_product(rows, is_transposed, padded))[:, :columns]
