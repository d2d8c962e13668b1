"""Fewer samples of a trace, among which are all its peaks and troughs."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, Indices


def kept_samples(measures: Sequence[Array], most: int) -> Indices:
    """At most so many, where that leaves room for each measure's extremes. The trace is cut into
    stretches, and each keeps its first sample and those at which a measure is least or greatest."""
    length = len(measures[0])
    kept, stretches = np.arange(length), most // 2
    while len(kept) > most and stretches >= 1:
        # Half of the cuts suit a linear axis, and half a logarithmic one.
        cuts = np.linspace(0, length, stretches + 1), np.geomspace(1, length, stretches + 1)
        firsts = np.unique(np.concatenate([[0], *cuts]).astype(np.intp))[:-1]
        extremes = [_extremes(values, firsts) for values in measures]
        kept = np.unique(np.concatenate([firsts, [length - 1], *extremes]))
        stretches = min(stretches - 1, int(0.95 * stretches * most / len(kept)))
    return kept


def _extremes(values: Array, firsts: Indices) -> Indices:
    stretch_of = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(values)))
    found = []
    for extreme in (np.fmin, np.fmax):
        (places,) = np.nonzero(values == extreme.reduceat(values, firsts)[stretch_of])
        found.append(places[np.unique(stretch_of[places], return_index=True)[1]])
    return np.concatenate(found)
