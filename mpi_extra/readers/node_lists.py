"""Networks given as rows of text: edge lists and node positions."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from .. import limits
from ..errors import InputError
from ..network.graph import Graph, labelled_graph
from ..options import Options
from .cells import Row, is_missing, is_number, is_word, to_number, uses_decimal_comma
from .matrices import finite_number, matrix_body

_FIRST_END = r"(source|src|from|start|tail|origin|u|i)([ _]?(node|id))?"
_SECOND_END = r"(target|dst|dest|destination|to|end|head|v|j)([ _]?(node|id))?"
_NUMBERED_ENDS = r"(node|id|agent|vertex)([ _]?)[1a]\n\1\2[2b]"
_HEADER = re.compile(
    rf"{_NUMBERED_ENDS}|{_FIRST_END}\n{_SECOND_END}|(from|source).+\n(to|target).+"
)


def is_matrix(rows: list[Row], path: Path) -> bool:
    """Whether a table is an adjacency matrix and not an edge list with extra columns."""
    body, names = matrix_body(rows)
    size = len(body)
    if any(len(row.cells) != size for row in body) or size < 2:
        return False
    entries = [[to_number(cell.replace(",", "."), False) for cell in row.cells] for row in body]
    if any(entry is None for row in entries for entry in row):
        return size > 4 and not is_word(body[-1].cells[0])
    matrix = np.array(entries)
    symmetric = np.allclose(matrix, matrix.T)
    whole_ends = np.array_equal(matrix[:, :2], np.round(matrix[:, :2]))
    if np.isin(matrix, (0, 1)).all() or not whole_ends:
        return symmetric or size > 2 or not whole_ends
    if size == 2 or (names is not None and not symmetric):
        return False
    if symmetric and (size > 3 or not matrix.diagonal().any()):
        return True
    if (
        size <= 4
        and not symmetric
        and (matrix[:, 0] != matrix[:, 1]).all()
        and matrix.diagonal().any()
    ):
        return False
    raise InputError(
        f"{path} is a {size} x {size} table, so it could be an adjacency matrix or an edge list. "
        "Give --graph-format matrix or --graph-format edges."
    )


def edge_list(rows: list[Row], path: Path, certain: bool) -> Graph:
    notes = []
    while rows and _is_preamble(rows[0], rows[1:]):
        if rows[0].cells[0] == "" and len(rows[0].cells) > 2:
            rows = [Row(line, cells[1:]) for line, cells in rows]
        if not certain and re.match(
            r"(?i)(x|lat|lon)", rows[0].cells[min(1, len(rows[0].cells) - 1)]
        ):
            raise _positions_need_radius(path)
        notes.append(f"{path}, line {rows[0].line} was skipped as a header.")
        rows = rows[1:]
    for line, cells in rows:
        if len(cells) < 2 or not all(cells[:2]):
            column = 1 if cells[0] == "" else 2
            raise InputError(f"{path}, line {line}, column {column}: an edge needs two nodes.")
    ends = [unicodedata.normalize("NFKC", cell) for row in rows for cell in row.cells[:2]]
    if 2 * sum(map(str.isdigit, ends)) > len(ends):
        notes += _words_among_numbers(ends, rows, path)
    if all(map(is_number, ends)):
        numbers = [to_number(cell.replace(",", "."), False) or 0.0 for cell in ends]
        if all(number.is_integer() for number in numbers):
            # 7, 07 and 7.0 are one node.
            ends = [
                str(int(c) if c.isdigit() else int(x)) for c, x in zip(ends, numbers, strict=True)
            ]
        elif not certain:
            raise _positions_need_radius(path)
    graph = labelled_graph([], zip(ends[::2], ends[1::2], strict=True))
    return replace(graph, notes=(*notes, *graph.notes))


def _words_among_numbers(ends: list[str], rows: list[Row], path: Path) -> list[str]:
    """A node may have any name, but a gap or a damaged number must not become a node."""
    notes: list[str] = []
    for position, end in enumerate(ends):
        place = f"{path}, line {rows[position // 2].line}, column {position % 2 + 1}"
        if is_missing(end) or re.fullmatch(r"(?i)#.*|[+-]?inf(inity)?|\D+ \d+", end):
            raise InputError(f"{place}: {end!r} is no node number, as the other cells are.")
        if is_word(end) and not notes:
            notes.append(f"{place}: {end!r} is taken as a node's name, among numbered nodes.")
    return notes


def positions_graph(rows: list[Row], delimiter: str, path: Path, options: Options) -> Graph:
    """Rows of ``x y``, ``id x y`` or ``id x y z``, joined where they are within the radius."""
    if options.radius is None:
        raise _positions_need_radius(path)
    header: list[str] = []
    while len(rows) > 1 and (
        not any(map(is_number, rows[0].cells))
        or sum(map(bool, rows[0].cells)) < 2
        or (not header and sum(map(is_word, rows[0].cells)) > 1 >= sum(map(is_word, rows[1].cells)))
    ):
        header, rows = rows[0].cells, rows[1:]
    label, axes = _position_columns(header, rows, path)
    for line, cells in rows:
        if len(cells) <= max(axes):
            raise InputError(
                f"{path}, line {line}, column {len(cells) + 1}: a coordinate is missing."
            )
    comma = uses_decimal_comma(rows, axes, delimiter, path, options.decimal)
    points = np.array([[finite_number(row, axis, comma, path) for axis in axes] for row in rows])
    labels = [str(i) if label is None else row.cells[label] for i, row in enumerate(rows)]
    seen: set[str] = set()
    numbered = sum(map(str.isdigit, labels))
    for row, name in zip(rows, labels, strict=True):
        if name in seen:
            raise InputError(f"{path}, line {row.line}: node {name!r} appears twice.")
        if is_word(name) and len(labels) > 2 and len(seen) == len(labels) - 1 == numbered:
            raise InputError(
                f"{path}, line {row.line}: {name!r} is no node number. Remove the line."
            )
        seen.add(name)
    tree = KDTree(points)
    edges = (tree.count_neighbors(tree, options.radius) - len(points)) / 2
    limits.require_within(edges, limits.EDGES, "the number of edges", "Use a smaller --radius.")
    graph = labelled_graph(
        labels, ((labels[i], labels[j]) for i, j in tree.query_pairs(options.radius))
    )
    return replace(graph, positions={n: (p[0], p[1]) for n, p in zip(labels, points, strict=True)})


def _position_columns(
    header: list[str], rows: list[Row], path: Path
) -> tuple[int | None, list[int]]:
    """The column of the node's name, if any, and those of its coordinates."""
    axis_name = re.compile(
        r"(?i)(pos[ _]?)?([xyz]([ _.(].*|pos|coord)?|lat(itude)?|lo?ng?|longitude)"
    )
    axes = [column for column, name in enumerate(header) if axis_name.fullmatch(name)]
    if len(axes) >= 2 and len(header) == len(rows[0].cells):
        return next((c for c in range(min(axes)) if header[c]), None), axes
    width = len(rows[0].cells) - (rows[0].cells[-1] == "")
    if width == 2:
        return None, [0, 1]
    names = [row.cells[0] for row in rows]
    if width in (3, 4) and all(is_word(name) or name.isdigit() for name in names):
        return 0, list(range(1, width))
    raise InputError(f"{path}: cannot tell the coordinates. Add a header line such as: id x y.")


def _is_preamble(row: Row, rest: list[Row]) -> bool:
    """A title or a header, not an edge."""
    cells = [cell for cell in row.cells if cell]
    if _HEADER.fullmatch("\n".join(cells[:2]).lower()):
        return True
    if not rest:
        return False
    if len(cells) == 1:
        return is_word(cells[0])
    following = "\n".join([cell for cell in rest[0].cells if cell][:2]).lower()
    numbers_follow = all(
        is_number(cell) for other in rest[1:200] or rest for cell in other.cells[:2]
    )
    words = is_word(cells[0]) and (is_word(cells[1]) or len(cells) != len(rest[-1].cells))
    if words and (numbers_follow or _HEADER.fullmatch(following)):
        return True
    # A word above a column of weights.
    weights_follow = all(len(other.cells) > 2 and is_number(other.cells[2]) for other in rest[:200])
    return len(row.cells) > 2 and is_word(row.cells[2]) and weights_follow


def _positions_need_radius(path: Path) -> InputError:
    return InputError(
        f"{path} looks like node positions: give --radius R to join nodes within that distance. "
        "If it is an edge list, give --graph-format edges."
    )
