"""MATLAB's cell arrays, which hold a shard for each agent."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..options import DataOptions
from ..problems.preparation import Source
from .arrays import source_from_arrays


def is_cell_array(array: Any) -> bool:
    return isinstance(array, np.ndarray) and array.dtype == object and array.ndim == 2


def sources_from_cells(
    features: Any, targets: Any, path: Path, options: DataOptions
) -> list[Source]:
    if not is_cell_array(targets) or targets.size != features.size or 1 not in features.shape:
        raise InputError(
            f"{path} holds cell arrays. They are read if the features and the targets are both one "
            "row or column of cells, with a cell for each agent."
        )
    sources = []
    for k, (rows, labels) in enumerate(zip(features.flat, targets.flat, strict=True)):
        source = source_from_arrays(f"{path}, cell {k + 1}", rows, np.ravel(labels), options)
        source.client = str(k)
        sources.append(source)
    sources[0].notes.append(f"{path}: each of its {len(sources)} cells is one agent's data.")
    return sources
