"""Selecting k entries of each row: the twin of c/top_k.c. Of equal entries, the first is taken."""

import numpy as np

from ..arrays import Array, Indices
from . import compiled


def largest_changes(x: Array, h: Array, kept: int) -> tuple[Indices, Array]:
    """The columns of the entries of x - h that are largest in size, in order, and those entries."""
    if compiled:
        columns, values = np.empty((len(x), kept), np.intp), np.empty((len(x), kept))
        if compiled.largest_changes(x, h, columns, values):
            return columns, values
    change = x - h
    columns = lowest(np.copysign(change, -1), kept)
    return columns, np.take_along_axis(change, columns, axis=1)


def lowest(keys: Array, kept: int) -> Indices:
    rows, width = keys.shape
    last = np.partition(keys, kept - 1, axis=1)[:, kept - 1 : kept]
    chosen = np.flatnonzero(keys <= last)
    # A selection is far quicker than a sort, but blind to ties.
    if len(chosen) == rows * kept and not np.isnan(last).any():
        return np.asarray(chosen.reshape(rows, kept) - width * np.arange(rows)[:, None])
    return np.sort(np.argsort(keys, axis=1, kind="stable")[:, :kept], axis=1)
