"""From --graph to the graphs of one period. Rank 0 only."""

import os
import re
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from ..errors import InputError, unknown
from ..file_names import split_variable
from ..network import GRAPH_SPECS, MATCHINGS, ONE_PEER, WEIGHT_RULES, generators
from ..network.attributes import Attributes, UnusedWeights
from ..network.graph import Graph, adjacency_of, labelled_graph
from ..options import AGENTS_IN_ONE_PROCESS, GraphFileOptions, NetworkOptions

# So that er:0.1+er:0.1 draws two graphs, and neither is another seed's.
_SEEDS_APART = 1_000_003
# Release 0.4.0 took these for the names of files, so such a file still comes first.
_LATER_SPECS = (ONE_PEER, "hypercube", "tree", "barbell")


def graphs_of_a_period(options: NetworkOptions, ranks: int) -> tuple[str, list[Graph | None], int]:
    """Their name, the graphs on one set of agents with None for a matching, and the agents."""
    sources = sources_of(options.graph)
    given = {k: _given(source, options) for k, source in enumerate(sources) if not _is_spec(source)}
    graphs = dict(zip(given, on_common_nodes([graph for _, graph in given.values()]), strict=True))
    sizes = [graph.agents for graph in graphs.values()]
    sizes += filter(None, (generators.fixed_size(s) for s in sources if _is_spec(s) and s))
    if len(set(sizes)) > 1:
        raise InputError(f"the graphs of the sequence have {min(sizes)} and {max(sizes)} nodes.")
    agents = next(iter(sizes), options.agents or (ranks if ranks > 1 else AGENTS_IN_ONE_PROCESS))
    names = {k: name for k, (name, _) in given.items()}
    seed = options.seed if options.graph_seed is None else options.graph_seed
    for k, source in enumerate(sources):
        if k not in given:
            spec = source or generators.default_spec(agents)
            names[k] = source or f"er:{float(spec[3:]):.3g}"
            if spec not in (MATCHINGS, ONE_PEER):
                graphs[k] = generators.generate(
                    spec, agents, seed + k * _SEEDS_APART, options.directed
                )
    period: list[Graph | None] = []
    for k, source in enumerate(sources):
        period += generators.one_peer_graphs(agents) if is_one_peer(source) else [graphs.get(k)]
    return "+".join(names[k] for k in range(len(sources))), period, agents


def is_one_peer(source: Any) -> bool:
    return _is_spec(source) and source == ONE_PEER


def sources_of(graph: Any, flag: str = "--graph") -> list[Any]:
    if isinstance(graph, list | tuple) and graph and all(map(_is_one_graph, graph)):
        return [os.fspath(one) if isinstance(one, os.PathLike) else one for one in graph]
    if not isinstance(graph, str) or os.path.exists(graph):  # noqa: PTH110
        return [graph]
    # Not the sign in 1e+3.
    parts = re.split(r"(?<!\de)\+", graph)
    if not all(parts):
        raise InputError(f"{flag} {graph} has nothing on one side of a +.")
    return parts


def takes_any_size(options: NetworkOptions) -> bool:
    if options.graph is None:
        return isinstance(options.weights, str) and options.weights in WEIGHT_RULES
    return all(_is_spec(s) and not generators.fixed_size(s) for s in sources_of(options.graph))


def is_random_graph(graph: Any, weights: Any) -> bool:
    if graph is None:
        return isinstance(weights, str) and weights in WEIGHT_RULES
    return any(_is_spec(source) and generators.is_random(source) for source in sources_of(graph))


def is_file(source: Any) -> bool:
    return isinstance(source, str) and not _is_spec(source)


def require_file(name: str, option: str, known: tuple[str, ...]) -> None:
    """A bare word that names no file is more likely a mistyped spec."""
    is_word = name.partition(":")[0].replace("-", "").isalpha()
    if is_word and not os.path.exists(split_variable(name)[0]):  # noqa: PTH110
        raise unknown(option, name, [*known, "or a file"])


def _is_spec(source: Any) -> bool:
    if not isinstance(source, str):
        return source is None
    is_files_name = source in _LATER_SPECS and os.path.isfile(source)  # noqa: PTH113
    return generators.is_spec(source) and not is_files_name


def _is_one_graph(item: Any) -> bool:
    return isinstance(item, str | os.PathLike | nx.Graph) or getattr(item, "ndim", 0) == 2


def _given(source: Any, options: NetworkOptions) -> tuple[str, Graph]:
    if isinstance(source, nx.Graph):
        return "networkx graph", _from_networkx(source)
    if not (isinstance(source, str | list | tuple) or hasattr(source, "shape")):
        raise InputError(
            "graph must be a spec, a file, a networkx graph or an adjacency matrix, not "
            f"{type(source)}."
        )
    from ..readers.graphs import adjacency_in_memory, read_graph

    if not isinstance(source, str):
        return "adjacency matrix", adjacency_in_memory(source)
    require_file(source, "graph", GRAPH_SPECS)
    path, variable = split_variable(source)
    return source, read_graph(path, options.only(GraphFileOptions), variable)


def _from_networkx(given: Any) -> Graph:
    graph = labelled_graph(given, given.edges(), given.is_directed())
    graph = replace(graph, attributes=Attributes.of(given.nodes(data=True), given.edges(data=True)))
    if any(weight is not None for *_, weight in given.edges(data="weight")):
        note = "graph: the weights of its edges are not used; `weights` takes a mixing matrix."
        graph = replace(graph, notes=(*graph.notes, UnusedWeights(note)))
    return graph


def on_common_nodes(graphs: list[Graph]) -> list[Graph]:
    """A node that one of them lacks has no edge in that round."""
    if len(graphs) < 2 or all(graph.labels is None for graph in graphs):
        return graphs
    labels = labelled_graph((label for graph in graphs for label in graph.labels or ()), ()).labels
    agent_of = {label: agent for agent, label in enumerate(labels or ())}

    def moved(graph: Graph) -> Graph:
        if graph.labels is None:
            return graph
        agents = np.array([agent_of[label] for label in graph.labels])
        pairs = agents[np.column_stack(graph.adjacency.nonzero())]
        arcs = None if graph.arcs is None else agents[graph.arcs]
        return replace(
            graph, adjacency=adjacency_of(pairs, len(agent_of)), labels=labels, arcs=arcs
        )

    return list(map(moved, graphs))
