"""A network from a file of any supported kind, told by its content."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx

from ..arrays import Sparse
from ..errors import InputError
from ..network.graph import Graph, labelled_graph
from ..options import Options
from . import matrices
from .cells import split_rows
from .content import decode, read_bytes
from .node_lists import edge_list, is_matrix, positions_graph


def read_graph(path: Path, options: Options) -> Graph:
    content = read_bytes(path)
    if matrices.is_binary_matrix(content):
        return _from_adjacency(matrices.binary_matrix(content, path), None)
    notes: list[str] = []
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", content)
    encoding = options.encoding or (declared[1].decode() if declared else None)
    text = decode(content, path, None if encoding in ("utf-16", "UTF-16") else encoding, notes)
    kind = options.graph_format or _marked_kind(text, options)
    if options.radius is not None and kind != "positions":
        raise InputError(f"--radius needs a table of node positions, and {path} is read as {kind}.")
    if kind == "mtx":
        graph = _from_adjacency(matrices.matrix_market(text, path), None, first_label=1)
    elif kind in ("graphml", "gml"):
        graph = _from_markup(text, kind, path)
    else:
        rows, delimiter = split_rows(_without_remarks(text), path, comments="#%")
        if not rows:
            raise InputError(f"{path} has no nodes or edges.")
        if kind == "positions":
            graph = positions_graph(rows, delimiter, path, options)
        elif kind == "matrix" or (kind is None and is_matrix(rows, path)):
            graph = _from_adjacency(*matrices.text_matrix(rows, delimiter, path))
        else:
            graph = edge_list(rows, path, certain=kind == "edges")
    return replace(graph, notes=(*notes, *graph.notes))


def _marked_kind(text: str, options: Options) -> str | None:
    head = text[:100_000]
    if matrices.is_matrix_market(head):
        return "mtx"
    if head.lstrip().startswith("<") and "graphml" in head.lower():
        return "graphml"
    if re.search(r"^\s*graph\s*\[", head, re.M):
        return "gml"
    return None if options.radius is None else "positions"


def _without_remarks(text: str) -> str:
    """Drops comments at the ends of lines, and the attributes that networkx writes there."""
    return re.sub(r"[ \t]+([#%]( .*|[^\W\d].*)?|\{.*\}[ \t]*)$", "", text, flags=re.M)


def _from_adjacency(matrix: Sparse, names: list[str] | None, first_label: int = 0) -> Graph:
    labels = names or [str(first_label + i) for i in range(matrix.shape[0])]
    if len(set(labels)) < len(labels):
        raise InputError("the adjacency matrix gives two nodes the same name.")
    pattern = matrix != 0
    directed = (pattern != pattern.T).nnz > 0
    pairs = zip(*pattern.nonzero(), strict=True)
    links = [(labels[i], labels[j]) for i, j in pairs if directed or i <= j]
    return labelled_graph(labels, links, directed)


def _from_markup(text: str, kind: str, path: Path) -> Graph:
    try:
        source = _parse_graphml(text) if kind == "graphml" else _parse_gml(text)
    except Exception as error:
        # networkx lets errors of many kinds through on a malformed file.
        raise InputError(f"{path} is not valid {kind.upper()}: {error}") from error
    graph = labelled_graph(source, source.edges(), source.is_directed())
    positions = {}
    for node, attributes in source.nodes(data=True):
        lowered = {str(key).lower(): value for key, value in attributes.items()}
        x, y = lowered.get("longitude", lowered.get("x")), lowered.get("latitude", lowered.get("y"))
        if isinstance(x, int | float) and isinstance(y, int | float):
            positions[str(node)] = (float(x), float(y))
    return replace(graph, positions=positions)


def _parse_graphml(text: str) -> Any:
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities, which are not expanded")
    # The text is decoded already, so a declared encoding no longer applies.
    return nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text), force_multigraph=True)


def _parse_gml(text: str) -> Any:
    # Real files have parallel edges without saying so, and labels that repeat.
    flagged = re.sub(r"\bmultigraph\s+[01]\b", "", text)
    flagged = re.sub(r"^(\s*graph\s*\[)", r"\1 multigraph 1 ", flagged, count=1, flags=re.M)
    return nx.parse_gml(flagged, label=None)
