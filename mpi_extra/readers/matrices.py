"""Square matrices, for adjacency or for W: delimited text, Matrix Market, NPY and NPZ."""

import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mminfo, mmread

from .. import limits
from ..arrays import Sparse
from ..errors import InputError
from .cells import Row, is_number, is_word, split_rows, to_number, uses_decimal_comma
from .content import ZIP_MAGIC, decode, read_bytes
from .npz import NPY_MAGIC, read_npy, read_npz, stored_sparse


def read_matrix(path: Path) -> Sparse:
    content = read_bytes(path)
    if is_binary_matrix(content):
        return binary_matrix(content, path)
    text = decode(content, path, None, [])
    if is_matrix_market(text):
        return matrix_market(text, path)
    rows, delimiter = split_rows(text, path, comments="#%")
    return text_matrix(rows, delimiter, path)[0]


def is_binary_matrix(content: bytes) -> bool:
    return content.startswith((ZIP_MAGIC, NPY_MAGIC))


def is_matrix_market(text: str) -> bool:
    return text[:200].lstrip().lower().startswith("%%matrixmarket")


def binary_matrix(content: bytes, path: Path) -> Sparse:
    if content.startswith(NPY_MAGIC):
        return _square(read_npy(content, path), path)
    arrays = read_npz(content, path)
    matrix = stored_sparse(arrays, path)
    if matrix is None and len(arrays) != 1:
        raise InputError(f"{path} must hold one matrix, but has {len(arrays)} arrays.")
    return _square(arrays.popitem()[1] if matrix is None else matrix, path)


def matrix_market(text: str, path: Path) -> Sparse:
    banner, *lines = (" ".join(line.split()) for line in text.strip().split("\n"))
    # SciPy accepts neither stray spaces nor comments after the sizes, and reads 0,5 as 0.
    body = [line for line in lines if line and not line.startswith("%")]
    content = "\n".join(["%%MatrixMarket" + banner[14:].lower(), *body, ""]).encode()
    for line in body:
        if not re.fullmatch(r"[-+.\deE ]+", line, re.A):
            raise InputError(
                f"{path}, line {lines.index(line) + 2}: {line!r} is not plain numbers."
            )
    try:
        rows, columns, entries, *_ = mminfo(io.BytesIO(content))
        limits.require_within(max(rows, columns), limits.AGENTS, f"the number of nodes in {path}")
        if entries > 2 * len(content):
            raise ValueError(f"it is too short for {entries} entries")
        matrix = mmread(io.BytesIO(content))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is not valid Matrix Market: {error}") from error
    return _square(matrix, path)


def matrix_body(rows: list[Row]) -> tuple[list[Row], list[str] | None]:
    """The rows without a title, header and row names; and the names."""
    if len(rows) > 1 and len([c for c in rows[0].cells if c]) == 1 < len(rows[1].cells) - 1:
        rows = rows[1:] if is_word(rows[0].cells[0]) else rows
    while rows and all(len(row.cells) > 1 and row.cells[-1] == "" for row in rows):
        rows = [Row(line, cells[:-1]) for line, cells in rows]
    if len(rows) < 2:
        return rows, None
    header, body = rows[0].cells, rows[1:]
    names = [row.cells[0] for row in body]
    plausible = len(set(names)) == len(names) and all(n.isdigit() or is_word(n) for n in names)
    if (
        plausible
        and header[-len(body) :] == names
        and len(body[0].cells) == len(rows)
        and not (len(header) == len(rows) and is_number(header[0]))
    ):
        return [Row(line, cells[1:]) for line, cells in body], names
    counting = header == [str(k) for k in range(len(body))] and len(body) > 2
    if len(header) == len(body) and (counting or all(map(is_word, header))):
        return body, header
    return rows, None


def text_matrix(rows: list[Row], delimiter: str, path: Path) -> tuple[Sparse, list[str] | None]:
    rows, names = matrix_body(rows)
    comma = uses_decimal_comma(rows, range(len(rows)), delimiter, path, None)
    for line, cells in rows:
        if len(cells) != len(rows):
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells, but a square matrix of {len(rows)} "
                f"rows needs {len(rows)}."
            )
    matrix = np.empty((len(rows), len(rows)))
    for i, row in enumerate(rows):
        matrix[i] = [finite_number(row, j, comma, path) for j in range(len(rows))]
    return _square(matrix, path), names


def finite_number(row: Row, column: int, decimal_comma: bool, path: Path) -> float:
    number = to_number(row.cells[column], decimal_comma)
    if number is None or not math.isfinite(number):
        raise InputError(
            f"{path}, line {row.line}, column {column + 1}: {row.cells[column]!r} is not a finite "
            "number."
        )
    return number


def _square(matrix: Any, path: Path) -> Sparse:
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0] or matrix.dtype.kind not in "biuf":
        raise InputError(f"{path} must hold a square real matrix, not {matrix.dtype} {shape}.")
    limits.require_within(shape[0], limits.AGENTS, f"the number of nodes in {path}")
    matrix = sparse.csr_array(matrix, dtype=float)
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        k = np.flatnonzero(~np.isfinite(entries.data))[0]
        raise InputError(f"{path}: entry [{entries.row[k]}, {entries.col[k]}] is not finite.")
    return matrix
