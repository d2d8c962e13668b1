"""A data set from a file: decide the format, then let its reader parse it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Matrix
from ..declaration import flag
from ..errors import InputError, listing
from ..option_kinds import DATA_FORMATS
from ..options import DataOptions
from ..problems.losses import CLASS_LOSSES
from ..problems.preparation import Source
from . import containers
from .arff import split_arff
from .arrays import (
    features_and_targets,
    refuse_column_options,
    source_from_arrays,
    source_from_named_arrays,
    unused_arrays,
)
from .clients import is_cell_array, sources_from_cells
from .columns import table_source
from .content import as_utf8, parsing, read_bytes
from .leaf import files_in, repeated, sources_from_leaf
from .libsvm import looks_like_libsvm, read_libsvm
from .matrix_market import read_matrix_market
from .npz import read_npy
from .signatures import HEAD, TITLES, binary_kind, text_kind
from .table import FrameTable, column_index
from .text_table import UnrepresentativeSampleError, read_text_table
from .variables import read_variables

_TEXT_FORMATS = ("csv", "tsv", "libsvm", "arff", "mtx")
# The options that settle how a file is parsed, and the formats that leave them open.
_SETTLED_BY = {
    "header": ("csv", "tsv", "xlsx"),
    "decimal": ("csv", "tsv", "xlsx", "arff"),
    "encoding": (*_TEXT_FORMATS, "json"),
    "sheet": ("xlsx",),
}


def read_source(path: Path, options: DataOptions) -> Source:
    """Of a file that is meant for one agent."""
    first, *others = read_sources(path, options)
    if others:
        raise InputError(f"{path} is one agent's file, but holds {1 + len(others)} shards.")
    return first


def read_sources(path: Path, options: DataOptions) -> list[Source]:
    """One, unless the file or the folder holds a shard for each agent."""
    if path.is_dir():
        return _from_folder(path, options)
    notes: list[str] = []
    content = read_bytes(path)
    kind, chosen = binary_kind(content, path), options.data_format
    if kind is not None and chosen not in (None, kind):
        raise InputError(f"{path} is {TITLES[kind]}, but --data-format is {chosen}.")
    if kind is None and chosen in (None, *_TEXT_FORMATS):
        content = as_utf8(content, path, options.encoding, notes)
        kind = chosen or _text_format(content[:HEAD].decode(errors="ignore"), path)
    kind = kind or str(chosen)
    for name, formats in _SETTLED_BY.items():
        if getattr(options, name) is not None and kind not in formats:
            notes.append(f"{flag(name)} has no effect on {path}, which is read as {kind}.")
    with parsing(path, f"as data in the format {kind}"):
        if kind == "json":
            sources = sources_from_leaf(content.decode(), path, options)
        elif kind in ("mat", "npz"):
            sources = _from_variables(read_variables(content, kind, path), path, options, notes)
        else:
            sources = [_parse(kind, content, path, options, notes)]
    sources[0].notes = notes + sources[0].notes
    return sources


def _from_folder(folder: Path, options: DataOptions) -> list[Source]:
    sources = []
    for file in files_in(folder):
        sources += read_sources(file, options)
        if sources[-1].client is None:
            raise InputError(f"{file} is not in LEAF's layout, as the files of a folder must be.")
    if twice := repeated([source.client for source in sources]):
        raise InputError(f"several files of {folder} hold the users {listing(sorted(twice))}.")
    return sources


def _text_format(head: str, path: Path) -> str:
    kind = text_kind(head)
    # A table with one column gets a better message of its own.
    if kind in (None, "graph6"):
        return "libsvm" if looks_like_libsvm(head) else "csv"
    if kind not in (*DATA_FORMATS, "json"):
        raise InputError(
            f"{path} looks like {TITLES[str(kind)]}, which is not read as data. The formats, which "
            f"--data-format can name, are: {listing(DATA_FORMATS, 20)}."
        )
    return str(kind)


def _parse(kind: str, content: bytes, path: Path, options: DataOptions, notes: list[str]) -> Source:
    match kind:
        case "csv" | "tsv":
            return _from_text(content, path, options, "\t" if kind == "tsv" else None)
        case "xlsx":
            rows = containers.sheet_as_csv(
                content, path, options.sheet, "Choose one: --sheet NAME."
            )
            return _from_text(rows, path, options, ",")
        case "arff":
            arff = split_arff(content.decode(), path, notes)
            source = _from_text(arff.body, path, options, arff.delimiter, arff.names)
            if coded := [name for name in source.columns or () if name in arff.coded]:
                notes.append(
                    f"{path}: the nominal columns {listing(coded)} are read as numbers; "
                    "--categorical would one-hot encode them."
                )
            return source
        case "libsvm":
            refuse_column_options(f"{path} is a LIBSVM file", options, "target")
            return read_libsvm(content, path, text_labels_allowed=options.loss in CLASS_LOSSES)
        case "parquet":
            frame = containers.parquet_frame(content, path, notes)
            return table_source(FrameTable.of(frame, path, named=True, notes=[]), options)
        case "mtx":
            matrix = read_matrix_market(content.decode(), path, limits.DIMENSION, notes)
            return _from_matrix(matrix, path, options, notes)
    return _from_matrix(read_npy(content, path), path, options, notes)


def _from_variables(
    arrays: dict[str, Matrix], path: Path, options: DataOptions, notes: list[str]
) -> list[Source]:
    if len(arrays) == 1:
        return [_from_matrix(arrays.popitem()[1], path, options, notes)]
    used = features_and_targets(arrays, path, options)
    if not is_cell_array(arrays[used[0]]):
        return [source_from_named_arrays(arrays, path, options)]
    notes += unused_arrays(arrays, used, path)
    return sources_from_cells(arrays[used[0]], arrays[used[1]], path, options)


def _from_text(
    content: bytes,
    path: Path,
    options: DataOptions,
    delimiter: str | None,
    names: list[str] | None = None,
) -> Source:
    def read(sample_only: bool) -> Source:
        table = read_text_table(content, path, options, delimiter, names, sample_only)
        if not table.layout.rows:
            return Source(str(path), np.zeros((0, 0)), np.zeros(0), notes=table.notes)
        return table_source(table, options)

    try:
        return read(sample_only=True)
    except UnrepresentativeSampleError:
        return read(sample_only=False)


def _from_matrix(matrix: Any, path: Path, options: DataOptions, notes: list[str]) -> Source:
    """One array is a table: it holds the target too."""
    import pandas as pd

    if is_cell_array(matrix):
        raise InputError(f"{path} holds one cell array. Save two, X and y, with a cell per agent.")
    named = matrix.dtype.names is not None
    if matrix.ndim != 2 - named or not (named or matrix.dtype.kind in "biuf"):
        raise InputError(
            f"{path} holds one array, {matrix.dtype} of shape {matrix.shape}, which is no table of "
            "numbers. Save two: numpy.savez(file, X=..., y=...)."
        )
    if options.target is None and not named:
        notes.append(f"{path} holds one matrix, so its last column is the target; see --target.")
    if isinstance(matrix, np.ndarray):
        frame = pd.DataFrame(matrix.astype(matrix.dtype.newbyteorder("="), copy=False))
        return table_source(FrameTable.of(frame, path, named, notes=[]), options)
    width = matrix.shape[1]
    ignored = [column_index(name, width, "--ignore", path) for name in options.ignore]
    kept = np.setdiff1d(np.arange(width), ignored)
    last = kept[-1] if len(kept) else -1
    target = column_index(
        last if options.target is None else options.target, width, "--target", path
    )
    options = replace(options, ignore=())
    refuse_column_options(f"{path} is a sparse matrix", options)
    features, targets = matrix[:, kept[kept != target]], matrix[:, [target]].toarray()
    source = source_from_arrays(str(path), features, targets, options)
    source.target = str(target)
    return source
