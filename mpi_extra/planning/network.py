"""From the options to a checked graph, its weights, and the agents' places. Rank 0 only."""

import hashlib
import os
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from ..arrays import Sparse
from ..errors import InputError, unknown
from ..network import generators, weights
from ..network.graph import Graph, adjacency_of, connected, labelled_graph
from ..network.placement import crossing_edges, local_rows, place
from ..network.rows import LocalRows, Spectrum
from ..network.spectrum import spectrum_of
from ..options import Options

_AGENTS_IN_ONE_PROCESS = 100


class Network:
    def __init__(self, options: Options, ranks: int) -> None:
        own_weights = _own_weights(options.weights)
        self.name, graph = _graph(options, ranks, own_weights)
        self.graph = connected(graph, options.largest_component)
        self.notes = list(self.graph.notes)
        agents = self.graph.agents
        if options.agents not in (None, agents):
            raise InputError(
                f"the graph has {agents} nodes, but --agents is {options.agents}. "
                "Leave --agents out."
            )
        if agents < ranks:
            raise InputError(
                f"there are fewer agents ({agents}) than ranks ({ranks}). Launch at most {agents} "
                "ranks, or use more agents."
            )
        if own_weights is None:
            self.rule = options.weights
            self.weights = weights.rule_weights(self.rule, self.graph)
        else:
            self.rule = options.weights if isinstance(options.weights, str) else "given"
            self.weights = own_weights
        weights.check_entries(self.weights, self.graph)
        if own_weights is not None:
            self.weights = weights.exact_weights(own_weights)
        self.spectrum = spectrum_of(self.weights)
        self.owners = place(self.graph.adjacency, ranks)
        ends = np.cumsum(np.bincount(self.owners))
        self._hosted = np.split(np.argsort(self.owners, kind="stable"), ends[:-1])

    def rows_of(self, rank: int) -> LocalRows:
        return local_rows(self.weights, self.owners, self._hosted[rank])

    def make_lazy(self, method: str, floor: float) -> Spectrum:
        self.notes.append(
            f"{method} needs the eigenvalues of W to be at least {floor:g}, and one is "
            f"{self.spectrum.lowest_weight:.3g}, so it runs on (I + W)/2."
        )
        self.rule += ", made lazy"
        self.weights = weights.lazy(self.weights)
        self.spectrum = spectrum_of(self.weights)
        return self.spectrum

    def description(self) -> dict[str, Any]:
        sizes = [len(agents) for agents in self._hosted]
        return {
            "graph": self.name,
            "weights": self.rule,
            "agents_per_rank": [min(sizes), max(sizes)],
            "edges_between_ranks": crossing_edges(self.graph.adjacency, self.owners),
            "largest_degree": int(np.diff(self.graph.adjacency.indptr).max()),
            "nodes": self.graph.labels,
        }

    def fingerprints(self) -> dict[str, str]:
        structure = np.concatenate([self.weights.indptr, self.weights.indices]).astype("<i8")
        return {
            "the graph": hashlib.sha256(structure.tobytes()).hexdigest(),
            "the weights": hashlib.sha256(self.weights.data.astype("<f4").tobytes()).hexdigest(),
        }


def _graph(options: Options, ranks: int, own_weights: Sparse | None) -> tuple[str, Graph]:
    source = options.graph
    if isinstance(source, nx.Graph):
        return "networkx graph", labelled_graph(source, source.edges(), source.is_directed())
    if source is not None and not isinstance(source, str):
        raise InputError(f"graph must be a spec, a file or a networkx graph, not {type(source)}.")
    if source is not None and not generators.is_spec(source):
        from ..readers.graphs import read_graph

        _require_file(source, "graph", generators.SPECS)
        return source, read_graph(Path(source), options)
    if options.radius is not None:
        raise InputError("--radius needs a --graph file of node positions; or try geometric:D.")
    if source is None and own_weights is not None:
        pairs = np.column_stack(own_weights.nonzero())
        return "that of W", Graph(adjacency_of(pairs, max(own_weights.shape)))
    agents = options.agents or (ranks if ranks > 1 else _AGENTS_IN_ONE_PROCESS)
    spec = source or generators.default_spec(agents)
    seed = options.seed if options.graph_seed is None else options.graph_seed
    graph = generators.generate(spec, generators.fixed_size(spec) or agents, seed)
    return source or f"er:{float(spec[3:]):.3g}", graph


def _own_weights(source: Any) -> Sparse | None:
    if isinstance(source, str):
        if source in weights.RULES:
            return None
        from ..readers.matrices import read_matrix

        _require_file(source, "weights", weights.RULES)
        return read_matrix(Path(source))
    try:
        matrix = sparse.csr_array(source, dtype=float, copy=True)
        if matrix.ndim != 2:
            raise ValueError("it is not two-dimensional")
    except (TypeError, ValueError) as error:
        raise InputError(f"weights must be a rule, a file or a matrix: {error}.") from error
    matrix.sum_duplicates()
    return matrix


def _require_file(name: str, option: str, known: tuple[str, ...]) -> None:
    """A bare word that names no file is more likely a mistyped spec."""
    if name.partition(":")[0].replace("-", "").isalpha() and not os.path.exists(name):  # noqa: PTH110
        raise unknown(option, name, [*known, "or a file"])
