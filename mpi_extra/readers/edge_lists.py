"""Networks given as a line for each edge."""

import re
from dataclasses import replace

from ..errors import InputError
from ..network.attributes import Attributes, UnusedWeights
from ..network.graph import Graph, labelled_graph
from .cells import is_missing, is_number, is_whole, is_word, near_spellings, quoted
from .edge_columns import EdgeTable, edge_table, require_plain_edges
from .node_rows import NodeRows, node_names
from .positions import positions_need_radius
from .rows import Row, note_lines

_SYNTAX = re.compile(
    r"[ -/:-@\[-`{-~]+|.*[:;,=]|<.*|[^(]*\).*|.*\([^)]*|[^[]*\].*|.*\[[^]]*|.*[{}].*"
)
_TOTAL = re.compile(r"(?i)\b(totals?|sum|mean|average)\b")


def edge_list(listed: NodeRows, kind: str | None) -> Graph:
    """`kind` is what --graph-format says, if anything."""
    path, notes = listed.path, listed.notes
    counts, rows = _without_counts(listed, kind)
    table = edge_table(replace(listed, rows=rows), kind)
    rows, columns = table.rows, table.ends
    for line, cells, *_ in rows:
        for column in columns:
            if len(cells) <= column or not cells[column]:
                raise InputError(
                    f"{path}, line {line}, column {column + 1}: an edge needs two nodes. If the "
                    "file is no edge list, name its kind with --graph-format."
                )
    cells = [row.cells[column] for row in rows for column in columns]
    names = node_names(cells)
    if kind is None and not table.named:
        _require_names(names, cells, table, listed)
        require_plain_edges(table, listed)
    ends = [names[cell] for cell in cells]
    _check_odd_names(ends, table, listed)
    nodes = set(ends)
    if len(nodes) < len(names):
        notes.append(f"{path}: names that differ only in spelling, as 7 and 07 do, are one node.")
    if near := near_spellings(nodes):
        notes.append(f"{path}: {near}, and are two nodes.")
    _note_unused_columns(table, listed)
    unlisted = _unlisted_nodes(counts, nodes, len(rows), listed)
    graph = labelled_graph(unlisted, zip(ends[::2], ends[1::2], strict=True), directed=None)
    graph = replace(graph, attributes=_attributes(table, ends))
    bare = len(rows) > 2 and all(len(r.cells) == 2 for r in rows) and all(map(is_whole, nodes))
    # A first edge that touches no other may be a header or a count.
    attached = not {*ends[:2]}.isdisjoint(ends[2:])
    if kind is None and rows and _TOTAL.search(rows[-1].text):
        doubt = f"line {rows[-1].line} of {path} was taken for an edge"
        return replace(graph, doubt=doubt, doubted_format="edges")
    if kind is not None or table.named or (bare and (attached or ends[:1] == ["0"])):
        return graph
    answer = "edges"
    if not attached and not table.header and all(map(is_word, cells[:2])):
        answer += f" (edges:{cells[0]},{cells[1]} if line {rows[0].line} is a header)"
    return replace(graph, doubt=f"{path} was taken for an edge list", doubted_format=answer)


def _attributes(table: EdgeTable, ends: list[str]) -> Attributes:
    """The other columns, where a header names them."""
    named = [(c, name) for c, name in enumerate(table.header or ()) if c not in table.ends]
    if not named:
        return Attributes({}, {})
    width = len(table.header or ())

    def values_in(row: Row) -> dict[str, str]:
        # A longer row may hold a number that a decimal comma has split, so it gives nothing.
        if any(row.cells[width:]):
            return {}
        return {name: row.cells[c] for c, name in named if c < len(row.cells)}

    values = map(values_in, table.rows)
    return Attributes.of((), zip(ends[::2], ends[1::2], values, strict=True))


def _without_counts(listed: NodeRows, kind: str | None) -> tuple[list[int], list[Row]]:
    """The numbers of nodes and edges that may stand above the edges, and the other rows."""
    rows, path = listed.rows, listed.path
    if kind not in (None, "counted-edges"):
        return [], rows
    filled = [[cell for cell in row.cells if cell] for row in rows[:3]]
    if len(rows) < 2 or not all(map(is_whole, filled[0])) or len(filled[0]) > 3:
        if kind:
            raise InputError(f"{path}, line {rows[0].line} is no count of nodes or edges.")
        return [], rows
    lines = 1 + (
        len(filled) > 2 and len(filled[0]) == len(filled[1]) == 1 and is_whole(filled[1][0])
    )
    counts, rest = [int(cell) for cells in filled[:lines] for cell in cells], rows[lines:]
    if kind is None and len(filled[0]) > 1:
        nodes = {cell for row in rest for cell in row.cells[:2]}
        size = _counted_nodes(counts, len(rest))
        # Nodes on no edge are possible, but the more of them, the less likely a count.
        if size is None or not len(nodes) <= size <= 2 * len(nodes):
            return [], rows
        if len(filled[0]) == len(filled[1]) and any(map(is_whole, nodes)):
            raise InputError(
                f"{path}, line {rows[0].line}: {quoted(rows[0].text)} could be an edge, or the "
                "numbers of nodes and edges. Give --graph-format edges or counted-edges."
            )
    note_lines(listed.notes, path, [row.line for row in rows[:lines]], "read as counts")
    return counts, rest


def _counted_nodes(counts: list[int], edges: int) -> int | None:
    """From "nodes edges", "edges nodes" or "nodes nodes edges"; each edge may stand twice."""
    if len(counts) == 3:
        return counts[0] if counts[0] == counts[1] and edges in (counts[2], 2 * counts[2]) else None
    if edges in (counts[1], 2 * counts[1]):
        return counts[0]
    return counts[1] if counts[0] == edges else None


def _unlisted_nodes(counts: list[int], nodes: set[str], edges: int, listed: NodeRows) -> list[str]:
    """Those that the counts declare and no edge names."""
    if not counts or counts == [edges]:
        return []
    size = counts[0] if len(counts) == 1 else _counted_nodes(counts, edges)
    if size == len(nodes):
        return []
    if size and size <= 2 * len(nodes):
        for first in (1, 0):
            if nodes <= (numbered := {str(first + k) for k in range(size)}):
                return list(numbered - nodes)
    raise InputError(
        f"{listed.path}, line {listed.rows[0].line} counts {' and '.join(map(str, counts))}, but "
        f"{len(nodes):,} nodes and {edges:,} edges follow. Is the file cut off? If the line is no "
        "count, remove it, or name the file's kind with --graph-format."
    )


def _require_names(
    names: dict[str, str], cells: list[str], table: EdgeTable, listed: NodeRows
) -> None:
    if names and all(map(is_number, names.values())):
        if not all(is_whole(name.removeprefix("-")) for name in names.values()):
            raise positions_need_radius(listed.path)
    elif odd := {cell for cell in names if _SYNTAX.fullmatch(cell)}:
        position = next(k for k, cell in enumerate(cells) if cell in odd)
        raise InputError(
            f"{_place(position, table, listed)}: {quoted(cells[position])} does not look like a "
            "node's name, so the file's format is unknown. For an edge list, give --graph-format "
            "edges."
        )


def _check_odd_names(ends: list[str], table: EdgeTable, listed: NodeRows) -> None:
    """A node may have any name, but a gap or a damaged number must not become a node."""
    numbered = 2 * sum(map(str.isdigit, ends)) > len(ends)
    noted = False
    for position, end in enumerate(ends):
        if end.isdigit() or not (numbered or is_missing(end)):
            continue
        place = f"{_place(position, table, listed)}: {quoted(end)}"
        if numbered and (is_missing(end) or re.fullmatch(r"(?i)#.*|[+-]?inf(inity)?|\D+ \d+", end)):
            raise InputError(f"{place} is no node number, as the other cells are.")
        if not noted and not is_number(end):
            noted = True
            among = ", among numbered nodes" if numbered else ", and not as a gap"
            listed.notes.append(f"{place} is taken as a node's name{among}.")


def _note_unused_columns(table: EdgeTable, listed: NodeRows) -> None:
    def others(row: Row) -> list[str]:
        return [cell for c, cell in enumerate(row.cells) if cell and c not in table.ends]

    if any(others(row) for row in table.rows if len(row.cells) > 2):
        first, second = (column + 1 for column in table.ends)
        note = UnusedWeights(
            f"{listed.path}: every line is an edge between columns {first} and {second}. The other "
            "columns, such as weights, are not used."
        )
        listed.notes.append(note)


def _place(position: int, table: EdgeTable, listed: NodeRows) -> str:
    line, column = table.rows[position // 2].line, table.ends[position % 2] + 1
    return f"{listed.path}, line {line}, column {column}"
