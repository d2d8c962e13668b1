"""The traces that the page draws, thinned until all of them fit."""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...storage.runs import RunRecord
from ..plots import COSTS
from .thinning import kept_samples

_MOST_SAMPLES, _FEWEST_SAMPLES = 2000, 8
_MOST_BYTES = 6_000_000


class Traces(NamedTuple):
    arrays: list[str]
    """Doubles in Base64. Many columns are equal, and each is here once."""
    columns: list[dict[str, int]]
    """For each run, the place of each of its columns among those."""
    is_thinned: bool


def encoded_traces(runs: Sequence[RunRecord]) -> Traces:
    most = _MOST_SAMPLES
    while True:
        traces = _encoded(runs, most)
        size = sum(map(len, traces.arrays))
        if size <= _MOST_BYTES or most == _FEWEST_SAMPLES:
            return traces
        most = min(most, max(len(run.trace["iteration"]) for run in runs))
        most = max(_FEWEST_SAMPLES, int(0.9 * most * _MOST_BYTES / size))


def _encoded(runs: Sequence[RunRecord], most: int) -> Traces:
    places: dict[bytes, int] = {}
    columns, is_thinned = [], False
    for run in runs:
        trace = _known_columns(run)
        kept = kept_samples(
            [v for name, v in trace.items() if name not in COSTS] or [trace["iteration"]], most
        )
        is_thinned |= len(kept) < len(trace["iteration"])
        packed = {name: values[kept].astype("<f8").tobytes() for name, values in trace.items()}
        columns.append({name: places.setdefault(b, len(places)) for name, b in packed.items()})
    return Traces([base64.b64encode(array).decode() for array in places], columns, is_thinned)


def _known_columns(run: RunRecord) -> dict[str, Any]:
    """A cost is of use only if every sample has it."""
    is_known = {name: np.isfinite(values) for name, values in run.trace.items()}
    return {
        name: values
        for name, values in run.trace.items()
        if (is_known[name].all() if name in COSTS else is_known[name].any())
    }
