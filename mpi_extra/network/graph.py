"""A simple graph over agents 0 to m - 1."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .. import limits
from ..arrays import Indices, Sparse
from ..errors import InputError, listing
from .attributes import Attributes


@dataclass(frozen=True)
class Graph:
    adjacency: Sparse
    labels: list[str] | None = None
    """Each agent's node in the user's graph."""
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    doubt: str = ""
    """How a file was understood, where only its shape spoke for that."""
    doubted_format: str = ""
    arcs: Indices | None = None
    """Pairs of sender and receiver, for --directed. None if every edge goes both ways."""
    folding: str = ""
    """The one of the notes that holds only for an undirected run."""
    notes_if_directed: tuple[str, ...] = ()
    kept: Indices | None = None
    """After --largest-component: each agent's position in the whole graph."""
    attributes: Attributes = field(default_factory=lambda: Attributes({}, {}))

    @property
    def agents(self) -> int:
        return int(self.adjacency.shape[0])

    @property
    def edges(self) -> int:
        return int(self.adjacency.nnz // 2)

    def components(self) -> Indices:
        return np.asarray(connected_components(self.adjacency, directed=False)[1])


def adjacency_of(pairs: Indices, agents: int) -> Sparse:
    """The 0/1 matrix of the pairs, without loops, repeats or direction."""
    first, second = pairs[pairs[:, 0] != pairs[:, 1]].T
    arcs = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(agents, agents))
    adjacency = sparse.csr_array((arcs + arcs.T) > 0, dtype=float)
    adjacency.sort_indices()
    return adjacency


def arcs_of(graph: Graph) -> Sparse:
    """The 0/1 matrix with a row for each sender."""
    if graph.arcs is None:
        return graph.adjacency
    senders, receivers = graph.arcs[graph.arcs[:, 0] != graph.arcs[:, 1]].T
    counted = sparse.csr_array((np.ones(len(senders)), (senders, receivers)), graph.adjacency.shape)
    return sparse.csr_array(counted > 0, dtype=float)


def labelled_graph(
    nodes: Iterable[Hashable],
    links: Iterable[tuple[Hashable, Hashable]],
    directed: bool | None = False,
) -> Graph:
    """Agents follow the nodes' numeric order if all are integers, else their given order.

    `directed` is None for a format that does not say.
    """
    links = list(links)
    order = list(dict.fromkeys([*nodes, *(end for link in links for end in link)]))
    if not order:
        raise InputError("the graph has no nodes.")
    limits.require_within(len(order), limits.AGENTS, "the number of nodes")
    limits.require_within(len(links) / 2, limits.EDGES, "the number of edges")
    if all(
        isinstance(node, Integral) or re.fullmatch(r"[+-]?\d{1,99}", str(node)) for node in order
    ):
        order.sort(key=lambda node: int(str(node)))
    agent_of = {node: agent for agent, node in enumerate(order)}
    pairs = np.array([(agent_of[a], agent_of[b]) for a, b in links], dtype=np.intp).reshape(-1, 2)
    adjacency = adjacency_of(pairs, len(order))
    loops = int(np.count_nonzero(pairs[:, 0] == pairs[:, 1]))
    repeats = len(pairs) - loops - adjacency.nnz // 2
    folded = [
        *([f"dropped {loops:,} self-loops"] if loops else []),
        *([f"merged {repeats:,} parallel or reverse edges"] if repeats else []),
        *(["made directed arcs two-way"] if directed else []),
    ]
    folding = f"graph: {', '.join(folded)}." if folded else ""
    repeated_arcs = len(pairs) - len(np.unique(pairs[:, 0] * len(order) + pairs[:, 1]))
    if_directed = []
    if loops:
        if_directed.append(f"graph: dropped {loops:,} self-loops.")
    if repeated_arcs:
        if_directed.append(f"graph: merged {repeated_arcs:,} parallel arcs.")
    return Graph(
        adjacency,
        [str(node) for node in order],
        notes=(folding,) if folding else (),
        folding=folding,
        notes_if_directed=tuple(if_directed),
        arcs=None if directed is False else pairs,
    )


def connected(graph: Graph, keep_largest: bool) -> Graph:
    components = graph.components()
    sizes = np.bincount(components)
    if len(sizes) == 1:
        return graph
    if not keep_largest:
        remedy = "Add edges, or keep the largest with --largest-component."
        if graph.doubt and graph.labels:
            smallest = (
                repr(graph.labels[i][:40]) for i in np.flatnonzero(components == sizes.argmin())
            )
            remedy = (
                f"The smallest holds {listing(smallest, 3)}. But {graph.doubt}, perhaps wrongly: "
                f"confirm it with --graph-format {graph.doubted_format}, or name another format."
            )
        raise InputError(
            f"the graph is disconnected: its {len(sizes):,} components have "
            f"{listing(sorted(sizes.tolist(), reverse=True), 12)} nodes. {remedy}"
        )
    kept = np.flatnonzero(components == sizes.argmax())
    labels = [graph.labels[i] if graph.labels else str(i) for i in kept]
    note = f"graph: kept the largest component, {len(kept):,} of {graph.agents:,} nodes."
    adjacency = graph.adjacency[kept][:, kept].sorted_indices()
    return Graph(adjacency, labels, graph.positions, (*graph.notes, note), kept=kept)
