"""A network or a mixing matrix from a file: decide the format, then let its reader parse it."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..digests import is_frame
from ..errors import InputError, listing
from ..names import is_numbering, order_by_name, positions_by_name
from ..network.graph import Graph, labelled_graph
from ..option_kinds import GRAPH_FORMATS
from ..options import GraphFileOptions, TextOptions
from . import containers, markup, numbered_graphs
from .adjacency_lists import adjacency_graph, counted_neighbour_lists, is_adjacency_list
from .content import decode, parsing, read_bytes
from .edge_columns import has_row_names, lines_to_named_header
from .edge_lists import edge_list
from .matrices import Square, is_matrix, is_plainly_matrix, square, text_matrix
from .matrix_market import read_matrix_market
from .node_rows import NodeRows, node_rows
from .npz import read_npy
from .positions import positions_graph
from .signatures import HEAD, TITLES, binary_kind, text_kind
from .variables import read_variables, require_variables

_ARRAY_FILES = ("npy", "npz", "mat")
_DECLARED = {
    "gml": markup.read_gml,
    "json": markup.read_json,
    "metis": numbered_graphs.read_metis,
    "dimacs": numbered_graphs.read_dimacs,
    "pajek": numbered_graphs.read_pajek,
}


def read_graph(path: Path, options: GraphFileOptions, variable: str | None = None) -> Graph:
    """`variable` names one array of a MATLAB file or a NumPy archive."""
    with parsing(path, "as a network"):
        return _read_graph(path, options, variable)


def read_weights(
    path: Path, options: TextOptions, notes: list[str], variable: str | None = None
) -> Square:
    with parsing(path, "as a matrix"):
        return _read_weights(path, options, notes, variable)


def _read_graph(path: Path, options: GraphFileOptions, variable: str | None) -> Graph:
    notes: list[str] = []
    content, kind = read_bytes(path), options.graph_format
    container = binary_kind(content, path)
    require_variables(container, path, variable)
    if container in _ARRAY_FILES:
        if kind not in (None, "matrix") or options.radius is not None:
            flag = "--radius" if kind in (None, "matrix") else f"--graph-format {kind}"
            raise InputError(f"{path} is read as an adjacency matrix, so leave out {flag}.")
        graph = from_adjacency(
            _stored_matrix(content, container, path, notes, variable), path, notes
        )
    else:
        text = _text(content, container, path, options, notes)
        graph = _from_text(text, path, options, notes, "," if container else None)
    return replace(graph, notes=(*notes, *graph.notes))


def _read_weights(
    path: Path, options: TextOptions, notes: list[str], variable: str | None
) -> Square:
    content = read_bytes(path)
    container = binary_kind(content, path)
    require_variables(container, path, variable)
    if container in _ARRAY_FILES:
        return _stored_matrix(content, container, path, notes, variable)
    text = _text(content, container, path, options, notes)
    kind = text_kind(text[:HEAD])
    if kind == "mtx":
        return Square(square(read_matrix_market(text, path, limits.AGENTS, notes), path))
    if kind is not None:
        raise InputError(f"{path} looks like {TITLES[kind]}, but --weights needs a square matrix.")
    return text_matrix(node_rows(text, path, notes, "," if container else None), options.decimal)


def _text(
    content: bytes, container: str | None, path: Path, options: TextOptions, notes: list[str]
) -> str:
    if container == "xlsx":
        return containers.sheet_as_csv(content, path, None, "Save the one alone.").decode()
    if container == "parquet":
        return str(containers.parquet_frame(content, path, notes).to_csv(lineterminator="\n"))
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", content)
    encoding = options.encoding or (declared[1].decode() if declared else None)
    return decode(content, path, None if encoding in ("utf-16", "UTF-16") else encoding, notes)


def _from_text(
    text: str, path: Path, options: GraphFileOptions, notes: list[str], delimiter: str | None
) -> Graph:
    kind = options.graph_format or text_kind(text[:HEAD])
    if options.radius is not None:
        if kind not in (None, "positions"):
            raise InputError(f"--radius needs a table of node positions, and {path} is {kind}.")
        kind = "positions"
    if kind in ("xml", "graphml", "gexf"):
        return markup.read_xml(text, path, notes, options.graph_format)
    if kind in _DECLARED:
        return _DECLARED[kind](text, path, notes)
    if kind == "mtx":
        matrix = square(read_matrix_market(text, path, limits.AGENTS, notes), path)
        names = [str(node + 1) for node in range(matrix.shape[0])]
        return from_adjacency(Square(matrix, names), path, notes)
    if kind in TITLES:
        raise InputError(
            f"{path} looks like {TITLES[kind]}, which is not read as a network. The formats, which "
            f"--graph-format can name, are: {listing(GRAPH_FORMATS, 20)}."
        )
    if kind is None and (graph := _if_metis(text, path, notes)):
        return graph
    listed = node_rows(text, path, notes, delimiter)
    if kind in (None, "adjacency") and (graph := counted_neighbour_lists(listed)):
        notes.append(f"{path} is read as a count of nodes, and then each node's neighbours.")
        return graph
    guessed = _guess(listed, text) if kind is None else kind
    if guessed == "positions":
        return positions_graph(listed, options)
    if guessed == "matrix":
        graph = from_adjacency(text_matrix(listed, options.decimal), path, notes)
    elif guessed == "adjacency":
        graph = adjacency_graph(listed)
    else:
        return edge_list(listed, kind)
    if kind is not None:
        return graph
    title = "an adjacency matrix" if guessed == "matrix" else "adjacency lists"
    notes.append(f"{path} is read as {title}.")
    return replace(graph, doubt=f"{path} was taken for {title}", doubted_format=guessed)


def _guess(listed: NodeRows, text: str) -> str:
    """For a text that does not declare its format."""
    if lines_to_named_header(listed.rows) and not is_plainly_matrix(listed):
        return "edges"
    _refuse_sections(listed, text)
    if is_matrix(listed):
        return "matrix"
    return "edges" if has_row_names(listed.rows) or not is_adjacency_list(listed) else "adjacency"


def _if_metis(text: str, path: Path, notes: list[str]) -> Graph | None:
    """METIS has no signature, but no other file agrees with its counts by chance. Rings aside."""
    sizes = re.match(r"\s*(%.*\s+)*+(\d{1,9})[ \t]+(\d{1,9})\s", text)
    graph = None
    if sizes and 0 < int(sizes[2]) <= text.count("\n") and int(sizes[3]):
        with suppress(InputError):
            graph = numbered_graphs.read_metis(text, path, notes)
    if graph is None:
        return None
    if graph.agents > 3 and set(graph.adjacency.sum(axis=1)) == {2}:
        raise InputError(
            f"{path} could be METIS, or an edge list under a line of counts. Give --graph-format "
            "metis or --graph-format counted-edges."
        )
    notes.append(f"{path} is read as METIS.")
    return graph


def _refuse_sections(listed: NodeRows, text: str) -> None:
    """Formats in which # starts no comment: it ends the nodes, or it names the next one."""
    rows, kind = listed.rows, None
    if divider := re.search(r"(?m)^#[ \t]*$", text):
        line = text.count("\n", 0, divider.start()) + 1
        nodes = [row.cells[0] for row in rows if row.line < line]
        ends = {cell for row in rows if row.line > line for cell in row.cells[:2]}
        if ends and len(set(nodes)) == len(nodes) and ends <= set(nodes):
            kind = "Trivial Graph Format"
    heads = re.findall(r"(?m)^# (\S+)\n[^#]", text)
    if len(heads) == text.count("#") > 1 and any(row.cells[0] in heads for row in rows):
        kind = "LGL"
    if kind:
        raise InputError(
            f"{listed.path} looks like {kind}, which is not read. If it is an edge list with "
            "comments, give --graph-format edges."
        )


def _stored_matrix(
    content: bytes, container: str | None, path: Path, notes: list[str], variable: str | None
) -> Square:
    if container == "npy":
        return Square(square(read_npy(content, path), path))
    arrays = read_variables(content, container, path, variable)
    found = [k for k, v in arrays.items() if v.ndim == 2 and v.shape[0] == v.shape[1] > 1]
    found = list(arrays) if len(arrays) == 1 else found
    if len(found) != 1:
        raise InputError(
            f"{path} must hold one square matrix, but has {listing(arrays)}. Name one, as in "
            f"{path}:{next(iter(found or arrays), 'W')}."
        )
    if len(arrays) > 1:
        unused = listing(name for name in arrays if name not in found)
        notes.append(f"{path}: the matrix is {found[0]}; not used: {unused}.")
    return Square(square(arrays[found[0]], path))


def from_adjacency(adjacency: Square, path: Path, notes: list[str]) -> Graph:
    matrix, names = adjacency
    labels = names or [str(i) for i in range(matrix.shape[0])]
    if not set(matrix.data) <= {0, 1}:
        notes.append(f"{path}: every entry but 0 is an edge; their sizes are not used.")
    pattern = matrix != 0
    directed = (pattern != pattern.T).nnz > 0
    pairs = zip(*pattern.nonzero(), strict=True)
    links = [(labels[i], labels[j]) for i, j in pairs if directed or i <= j]
    graph = labelled_graph(labels, links, directed)
    if not directed:
        return graph
    senders = f"{path}: rows are senders, so the entry [i, j] is an arc from i to j."
    return replace(graph, notes_if_directed=(*graph.notes_if_directed, senders))


def aligned_frame(frame: Any, title: str, notes: list[str]) -> tuple[Any, list[str] | None]:
    """A DataFrame's values with its rows in the order of its columns, and the nodes' names."""
    rows, columns, values = list(frame.index), list(frame.columns), np.asarray(frame)
    if len(rows) != len(columns):
        return values, None
    if (
        is_numbering(columns)
        and not is_numbering(rows)
        and None in positions_by_name(columns, rows)
    ):
        return values, [str(name) for name in rows]
    order = order_by_name(rows, columns, what=f"the rows of {title}", to="its columns", notes=notes)
    names = None if list(range(len(columns))) == columns else [str(name) for name in columns]
    return (values if order is None else values[order]), names


def adjacency_in_memory(given: Any) -> Graph:
    """From a dense or sparse array, nested lists or a DataFrame."""
    place, notes, names = Path("graph"), list[str](), None
    if is_frame(given):
        given, names = aligned_frame(given, "graph", notes)
    try:
        matrix = given if hasattr(given, "tocsr") else np.asarray(given)
    except ValueError as error:
        raise InputError(f"graph must be a square adjacency matrix: {error}") from error
    # Two edges would also pass for a matrix.
    if matrix.shape[1:] == (2,) and (matrix.shape[0] != 2 or matrix[0, 1] != matrix[1, 0]):
        raise InputError("graph looks like a list of edges: pass networkx.Graph(list_of_edges).")
    graph = from_adjacency(Square(square(matrix, place), names), place, notes)
    return replace(graph, notes=(*notes, *graph.notes))
