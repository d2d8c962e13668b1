"""Finding the two columns of an edge list that hold the ends, below any title and header."""

import re
from typing import NamedTuple

import networkx as nx

from ..errors import InputError, listing
from .cells import counts_up, is_number, is_whole, is_word, quoted
from .layout import is_index_name
from .node_rows import NodeRows
from .positions import positions_need_radius
from .rows import SPACES, Row, commented_names, note_lines

_NODE = r"(node|vertex|agent)?(id|name)?"
# In order of trust: Gephi's "start" and "end" are times, beside a source and a target.
_END_NAMES = (
    (rf"{_NODE}(source|src){_NODE}", rf"{_NODE}(target|tgt|dst|dest|destination){_NODE}"),
    (rf"{_NODE}from{_NODE}", rf"{_NODE}to{_NODE}"),
    (r"(node|vertex|agent|id)[1a]", r"(node|vertex|agent|id)[2b]"),
    (
        rf"(source|src|from|start|tail|origin|sender|u|i){_NODE}",
        rf"(target|dst|dest|destination|to|end|head|receiver|v|j){_NODE}",
    ),
    (r"(from|source).+", r"(to|target).+"),
)
_WEIGHT = re.compile(r"(?i)w|.*(weight|cost|dist|length|value|capacity|delay|latency|count).*")
_MOST_LINES_ABOVE = 4


class EdgeTable(NamedTuple):
    rows: list[Row]
    ends: tuple[int, int]
    named: bool
    """The header or the user says which columns are the ends."""
    header: list[str] | None = None


def edge_table(listed: NodeRows, kind: str | None) -> EdgeTable:
    rows, path = listed.rows, listed.path
    wanted = kind.partition(":")[2].split(",") if kind and ":" in kind else None
    by_name = wanted if wanted and not all(map(is_whole, wanted)) else None
    above = lines_to_named_header(rows, by_name)
    while not by_name and above < min(len(rows), _MOST_LINES_ABOVE) and _is_preamble(rows, above):
        above += 1
    header = rows[above - 1] if above else None
    skipped = [row.line for row in rows[: max(0, above - 1)]]
    note_lines(listed.notes, path, skipped, "skipped as a title")
    rows = rows[above:]
    if header:
        repeats = [row.line for row in rows if row.cells == header.cells]
        note_lines(listed.notes, path, [header.line, *repeats], "skipped as a header")
        rows = [row for row in rows if row.cells != header.cells]
    if not rows:
        return EdgeTable([], (0, 1), True)
    header = header or commented_names(listed.comments, listed.delimiter, len(rows[0].cells))
    names = header.cells if header else []
    short = len(names) == len(rows[0].cells) - 1 and all(row.cells[-1] for row in rows)
    if short and _has_quoted_row_names(rows):
        names, short = ["", *names], False
    if wanted and not by_name:
        return EdgeTable(rows, (int(wanted[0]), int(wanted[1])), True, names)
    if ends := _named_ends(names, by_name):
        # Under a header that lacks a name, the surplus column may be the first or the last.
        numbered = counts_up([row.cells[0] for row in rows])
        if short and kind != "edges" and (numbered or _may_number_edges(rows)):
            raise _which_columns(listed, "could be row names or nodes")
        if listed.delimiter == SPACES and kind != "edges":
            _require_width(rows, len(names) + short, listed)
        return EdgeTable(rows, ends, True, names)
    if by_name:
        raise InputError(f"{path} has no header with the columns {listing(by_name)}.")
    if kind is None and above and re.match(r"(?i)(x|lat|lon)", names[min(1, len(names) - 1)]):
        raise positions_need_radius(path)
    if kind is None and short and header and has_row_names([header, *rows]):
        raise _which_columns(listed, "could be row names or nodes")
    first = int(len(names) > 2 and is_index_name(names[0]))
    if kind is None and len(names) > first + 2 and _names_a_later_source(names[first + 1 :]):
        raise _which_columns(listed, "is not the one that the header calls the source")
    return EdgeTable(rows, (first, first + 1), False, names)


def lines_to_named_header(rows: list[Row], wanted: list[str] | None = None) -> int:
    """The number of rows up to and with a header that names both ends; 0 if there is none."""
    for position, row in enumerate(rows[:_MOST_LINES_ABOVE]):
        ends = _named_ends(row.cells, wanted)
        if ends and (wanted or not _recurs([row.cells[c] for c in ends], row, rows)):
            titles = rows[:position]
            return 0 if any(_recurs(r.cells[:2], r, rows) for r in titles) else position + 1
    return 0


def has_row_names(rows: list[Row]) -> bool:
    """Whether the first row names two columns, beside which R or pandas numbered the rows."""
    names, rest = rows[0].cells, rows[1:]
    return (
        len(names) - (names[0] == "") == 2
        and len(rest) > 1
        and all(map(is_word, names[-2:]))
        and all(len(row.cells) == 3 for row in rest)
        and counts_up([row.cells[0] for row in rest])
        and not _recurs(names, rows[0], rows)
    )


def require_plain_edges(table: EdgeTable, listed: NodeRows) -> None:
    """With no header to go by, refuses rows that other layouts explain as well."""
    rows, path = table.rows, listed.path
    extra = [row for row in rows if any(row.cells[table.ends[1] + 1 :])]
    if not extra:
        return
    nodes = {row.cells[column] for row in rows for column in table.ends}
    width = max(len(row.cells) for row in rows)
    numbers = max(sum(map(is_number, row.cells)) for row in rows)
    # PyTorch Geometric keeps the edges in two rows.
    sideways = len(rows) == len(extra) == 2 and _is_network(rows[0].cells[:3], rows[1].cells[:3])
    too_wide = numbers > max(3, len(rows) - 1) or (numbers == width and sideways)
    if too_wide or len(nodes) <= 2 < len(rows):
        raise InputError(
            f"{path} has {len(rows):,} lines of up to {width:,} cells: no square matrix, and no "
            "likely edge list. If the first two columns are the edges, give --graph-format edges."
        )
    named_nodes = not all(map(is_number, nodes))
    if listed.delimiter == SPACES and any(len(r.cells) != len(table.header or ()) for r in rows):
        for row in extra:
            words = any(map(is_word, row.cells[2:])) or len(row.cells) != len(rows[0].cells)
            if row.line in listed.attributed or (named_nodes and (words or len(extra) < len(rows))):
                raise _spaces_in_names(row, listed)
    weighted = table.header and len(table.header) > 2 and _WEIGHT.fullmatch(table.header[2])
    if table.ends == (0, 1) and len(extra) == len(rows) and not weighted:
        if _may_number_edges(rows):
            raise _which_columns(listed, "could number the edges or hold nodes")
        thirds = {row.cells[2] for row in rows}
        split_names = all(" " in row.cells[1] and "," not in row.cells[0] for row in rows)
        apart = {row.cells[0] for row in rows}.isdisjoint(row.cells[1] for row in rows)
        if listed.delimiter == "," and split_names and apart and not all(map(is_number, thirds)):
            raise _which_columns(listed, "could be a node, or part of a name with a comma")


def _require_width(rows: list[Row], most: int, listed: NodeRows) -> None:
    """Words that the header has no column for may be parts of the ends' names."""
    for row in rows:
        if len(row.cells) > most and not all(map(is_number, row.cells)):
            raise _spaces_in_names(row, listed)


def _spaces_in_names(row: Row, listed: NodeRows) -> InputError:
    return InputError(
        f"{listed.path}, line {row.line}: {quoted(row.text)} may hold names with spaces. Put such "
        "names in quotes; if each name is one word, give --graph-format edges."
    )


def _which_columns(listed: NodeRows, doubt: str) -> InputError:
    return InputError(
        f"{listed.path}: the first column {doubt}. Say which columns are the ends of an edge, "
        "from 0: --graph-format edges:0,1 or edges:1,2."
    )


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _names_a_later_source(names: list[str]) -> bool:
    return any(re.fullmatch(source, _plain(name)) for source, _ in _END_NAMES[:2] for name in names)


def _named_ends(cells: list[str], wanted: list[str] | None) -> tuple[int, int] | None:
    names = [_plain(cell) for cell in cells]
    candidates = [[re.escape(_plain(name)) for name in wanted]] if wanted else _END_NAMES
    for patterns in candidates:
        first, second = ([c for c, n in enumerate(names) if re.fullmatch(p, n)] for p in patterns)
        if len(first) == len(second) == 1 and first != second:
            return first[0], second[0]
    return None


def _recurs(names: list[str], row: Row, rows: list[Row]) -> bool:
    """Whether a supposed header's names are nodes of other rows."""
    wanted = set(filter(None, names))
    return any(wanted.intersection(other.cells) for other in rows if other.cells != row.cells)


def _is_preamble(rows: list[Row], position: int) -> bool:
    """A title, or a header of unknown names."""
    row, rest = rows[position], rows[position + 1 : position + 200]
    cells = [cell for cell in row.cells if cell]
    if not rest:
        return False
    if has_row_names(rows[position:]):
        return True
    # A data frame without column names, below which its index starts.
    if row.cells[0] == "" and len(cells) > 1:
        return position == 0
    if _recurs(cells[:2], row, rows):
        return False
    if len(cells) == 1:
        return is_word(cells[0])
    numbers_follow = all(is_number(cell) for other in rest[1:] or rest for cell in other.cells[:2])
    words = is_word(cells[0]) and (is_word(cells[1]) or len(cells) != len(rest[-1].cells))
    # A word above a column of weights.
    weights_follow = all(len(other.cells) > 2 and is_number(other.cells[2]) for other in rest)
    return (words and numbers_follow) or (len(cells) > 2 and is_word(cells[2]) and weights_follow)


def _has_quoted_row_names(rows: list[Row]) -> bool:
    """As R writes them, under a header that is one name short."""
    distinct = len({row.cells[0] for row in rows}) == len(rows)
    return distinct and all(row.text.startswith('"') for row in rows)


def _may_number_edges(rows: list[Row]) -> bool:
    """Whether the first of three columns may be ids, and the other two the ends."""
    if any(len(row.cells) < 3 for row in rows):
        return False
    ids, seconds, thirds = ([row.cells[c] for row in rows] for c in range(3))
    alike = all(map(is_whole, seconds)) == all(map(is_whole, thirds))
    alike &= any(map(is_word, seconds)) == any(map(is_word, thirds))
    if len(set(ids)) < len(ids) or not alike:
        return False
    if counts_up(ids):
        return _is_network(seconds, thirds, repeats=True) or not _is_network(ids, seconds)
    return _is_network(seconds, thirds)


def _is_network(firsts: list[str], seconds: list[str], repeats: bool = False) -> bool:
    """Connected and with no loop. `repeats` allows an edge twice in one direction."""
    graph = nx.DiGraph(zip(firsts, seconds, strict=True))
    single = repeats or graph.number_of_edges() == len(firsts)
    return bool(single and not nx.number_of_selfloops(graph) and nx.is_weakly_connected(graph))
