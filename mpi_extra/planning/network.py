"""From the options to a checked graph, its weights, and the agents' ranks. Rank 0 only."""

import copy
import hashlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Sparse, members_of
from ..digests import digest_of
from ..errors import InputError, NotApplicableError
from ..network import weights
from ..network.attributes import Attributes
from ..network.centre import centre_of
from ..network.directed import strongly_connected
from ..network.graph import Graph, adjacency_of, arcs_of, connected
from ..network.local import LocalNetwork, Spectrum
from ..network.nodes import Nodes
from ..network.placement import crossing_edges, local_network, place, place_with_server
from ..network.spectrum import spectrum_of
from ..options import NetworkOptions
from ..storage.networks import MOST_AGENTS, MOST_EDGES, SavedNetwork
from ..storage.summary import NetworkFacts
from .given_phases import given_phases
from .graphs import (
    graphs_of_a_period,
    is_file,
    is_one_peer,
    is_random_graph,
    on_common_nodes,
    sources_of,
    takes_any_size,
)
from .mixing_matrix import GivenWeights, fitted_weights, given_weights
from .phases import Matrices, arcs_of_agents, lazy_phase, phase_of, spectrum_over


class Network:
    def __init__(self, options: NetworkOptions, ranks: int) -> None:
        self.notes: list[str] = []
        is_one_way = any(map(is_one_peer, sources_of(options.graph)))
        if is_one_way:
            options = replace(options, directed=True)
        own_weights = given_weights(options, self.notes)
        self.name, graphs, agents = _graphs(options, ranks, own_weights)
        if options.graph_format and not any(map(is_file, sources_of(options.graph))):
            self.notes.append(f"--graph-format has no effect on {self.name}, which is no file.")
        if options.graph_seed is not None and not is_random_graph(options.graph, options.weights):
            self.notes.append(f"--graph-seed has no effect on {self.name}, which is not random.")
        is_fixed = len(graphs) == 1 and graphs[0] is not None and len(own_weights) <= 1
        self.is_plain = is_fixed and not options.directed
        _require_fitting_weights(options, own_weights, graphs)
        self._directed, self.has_matchings = options.directed, None in graphs
        self._seed = options.seed if options.graph_seed is None else options.graph_seed
        self.attributes = Attributes.joined(graph.attributes for graph in graphs if graph)
        self.has_seeded_matchings = self.has_matchings and self._seed != options.seed
        whole = _union(graphs, agents, options)
        self.graph = whole if self.has_matchings else _connected(whole, options)
        kept = range(agents) if self.graph.kept is None else self.graph.kept.tolist()
        self.nodes = Nodes(whole.labels, whole.agents, list(kept), takes_any_size(options))
        if options.largest_component and self.graph.agents == agents:
            self.notes.append("--largest-component has no effect, since the graph is connected.")
        self.notes += self.graph.notes
        agents = self.graph.agents
        if options.agents not in (None, agents):
            raise InputError(
                f"the graph has {agents} nodes, but --agents is {options.agents}. "
                "Leave --agents out."
            )
        self.has_server = options.server
        if (hosts := agents + self.has_server) < ranks:
            raise InputError(
                f"there are fewer agents ({hosts}) than ranks ({ranks}). Launch at most {hosts} "
                "ranks, or use more agents."
            )
        if self.has_server:
            self._join_to_server(options)
            own_weights = []
            options = replace(options, weights=NetworkOptions.weights)
        self.rule = options.weights if isinstance(options.weights, str) else "given"
        self._given_direction: str | None = None
        self._could_be_undirected = not (own_weights or is_one_way)
        if self.is_plain and own_weights:
            self.weights = fitted_weights(own_weights[0], self.graph, self.nodes, self.notes)
        elif self.is_plain:
            self.weights = weights.rule_weights(self.rule, self.graph)
        elif own_weights:
            self._phases, self._given_direction = given_phases(
                own_weights, self.graph, self.nodes, options.directed, self.notes
            )
        else:
            self.rule = "even over the arcs" if options.directed else self.rule
            graphs = [self.graph] if is_fixed else graphs
            self._phases = [phase_of(graph, options.weights, options.directed) for graph in graphs]
        self.spectrum = self._spectrum()
        self.owners = (place_with_server if self.has_server else place)(self.graph.adjacency, ranks)
        self._hosted = members_of(self.owners, ranks)

    def _join_to_server(self, options: NetworkOptions) -> None:
        if not self.is_plain:
            kind = "a directed" if self._directed else "a time-varying"
            raise InputError(
                f"--server has fixed, two-way links, so it cannot go with {kind} graph."
            )
        if options.graph is not None and self.name != "star":
            seed = "" if options.graph_seed is None else " and --graph-seed"
            self.notes.append(
                f"all agents talk to the server alone, so the graph's edges{seed} are unused."
            )
        clients, labels = np.arange(self.graph.agents), self.graph.labels
        spokes = np.column_stack([clients, np.full(len(clients), len(clients))])
        self.graph = Graph(adjacency_of(spokes, len(clients) + 1), labels and [*labels, "server"])
        self.name = "star around a server"

    @property
    def clients(self) -> int:
        """The agents but a server."""
        return self.graph.agents - self.has_server

    @cached_property
    def centre(self) -> tuple[int, int]:
        """The root of a coordinator's tree, and the tree's height."""
        root, height = (self.clients, 1) if self.has_server else centre_of(self.graph.adjacency)
        return root, max(height, 1)

    def _spectrum(self) -> Spectrum:
        if self.is_plain:
            spectrum = spectrum_of(self.weights)
        else:
            spectrum = spectrum_over(self._phases, self.graph.agents, self._directed)
        return spectrum._replace(
            max_degree=self._most_neighbours,
            given_direction=self._given_direction,
            could_be_undirected=self._could_be_undirected,
            has_server=self.has_server,
        )

    @property
    def _most_neighbours(self) -> int:
        degrees = np.diff(self.graph.adjacency.indptr)
        return self.graph.agents - 1 if self.has_matchings else int(degrees.max())

    def part_for(self, rank: int) -> LocalNetwork:
        hosted, agents = self._hosted[rank], self.graph.agents
        if self.is_plain:
            return local_network(self.weights, self.owners, hosted)
        return LocalNetwork(
            hosted=hosted,
            agents=agents,
            phases=[
                phase if isinstance(phase, float) else arcs_of_agents(phase, self.owners, hosted)
                for phase in self._phases
            ],
            most_neighbours=self._most_neighbours,
            owners=self.owners if self.has_matchings else None,
            matching_seed=self._seed,
        )

    @property
    def edges(self) -> int:
        """Of all the graphs of a period, or of one matching if there are more."""
        return max(self.graph.edges, self.graph.agents // 2 if self.has_matchings else 0)

    def made_lazy(self, method: str, floor: float) -> "Network":
        lazy = copy.copy(self)
        lazy.notes = [
            *self.notes,
            f"{method} needs the eigenvalues of W to be at least {floor:g}, and one is "
            f"{self.spectrum.lowest_weight:.3g}, so it runs on (I + W)/2.",
        ]
        lazy.rule += ", made lazy"
        if self.is_plain:
            lazy.weights = weights.lazy(self.weights)
        else:
            lazy._phases = [lazy_phase(phase) for phase in self._phases]
        lazy.spectrum = lazy._spectrum()
        return lazy

    def unweighted(self, method: str) -> "Network":
        """With the same weight on every edge, for a method that knows only the graph."""
        if not self.is_plain:
            raise NotApplicableError(f"as published, {method} needs a fixed, undirected graph.")
        plain = copy.copy(self)
        if self.rule not in ("laplacian", NetworkOptions.weights):
            note = f"as published, {method} uses only the graph's edges, and not their weights."
            plain.notes = [*self.notes, note]
        plain.rule, plain.weights = "laplacian", weights.rule_weights("laplacian", self.graph)
        plain.spectrum = plain._spectrum()
        return plain

    @property
    def arcs(self) -> Sparse:
        """Those of any round but the matchings, with a row for each sender."""
        return arcs_of(self.graph) if self._directed else self.graph.adjacency

    def saved(self) -> SavedNetwork | None:
        graph = self.graph
        if graph.agents > MOST_AGENTS or graph.edges > MOST_EDGES:
            return None
        pairs = np.column_stack(self.arcs.nonzero())
        names = graph.labels or map(str, range(graph.agents))
        places = [graph.positions[name] for name in names if name in graph.positions]
        positions = np.array(places if len(places) == graph.agents else [], float).reshape(-1, 2)
        return SavedNetwork(
            pairs if self._directed else pairs[pairs[:, 0] < pairs[:, 1]], positions
        )

    def facts(self) -> NetworkFacts:
        sizes = [len(agents) for agents in self._hosted]
        arcs = self.arcs
        facts: NetworkFacts = {
            "graph": self.name,
            "weights": self.rule,
            "agents_per_rank": [min(sizes), max(sizes)],
            "edges_between_ranks": crossing_edges(self.graph.adjacency, self.owners),
            "largest_degree": max(int(np.diff(arcs.indptr).max()), int(self.has_matchings)),
            "nodes": self.graph.labels and self.graph.labels[: self.clients],
        }
        if self._directed:
            facts["arcs"] = int(arcs.nnz)
        return facts

    def fingerprints(self) -> dict[str, object]:
        if not self.is_plain:
            phases = (
                t if isinstance(t, float) else (t.pull != 0, t.pull.data.astype("f4"))
                for t in self._phases
            )
            found: dict[str, object] = {"the graph": digest_of(list(phases))}
            if self._given_direction == "push":
                pushes = [t.push.data.astype("f4") for t in self._phases if isinstance(t, Matrices)]
                found["the weights"] = digest_of(pushes)
            return found
        structure = np.concatenate([self.weights.indptr, self.weights.indices]).astype("<i8")
        return {
            "the graph": hashlib.sha256(structure.tobytes()).hexdigest(),
            "the weights": hashlib.sha256(self.weights.data.astype("<f4").tobytes()).hexdigest(),
        }


def _graphs(
    options: NetworkOptions, ranks: int, own_weights: list[GivenWeights]
) -> tuple[str, list[Graph | None], int]:
    if options.radius is not None and not any(map(is_file, sources_of(options.graph))):
        raise InputError("--radius needs a --graph file of node positions; or try geometric:D.")
    if options.graph is None and own_weights:
        graphs = on_common_nodes([given.as_graph(options.directed) for given in own_weights])
        return "that of W", [*graphs], graphs[0].agents
    if options.graph is None and options.server:
        options = replace(options, graph="star")
    return graphs_of_a_period(options, ranks)


def _require_fitting_weights(
    options: NetworkOptions, own_weights: list[GivenWeights], graphs: list[Graph | None]
) -> None:
    if options.directed and None in graphs:
        raise InputError("the links of --graph matchings go both ways: leave --directed out.")
    if options.directed and not own_weights and options.weights != NetworkOptions.weights:
        raise InputError(
            f"--weights {options.weights} is for undirected graphs. With --directed, give a "
            "stochastic matrix, or leave --weights out for weights that are even over the arcs."
        )
    if own_weights and options.graph is not None and (len(graphs) > 1 or None in graphs):
        raise InputError(
            "matrices in --weights do not go with a time-varying --graph. Give a rule for the "
            "weights, or leave --graph out and give one matrix for each round."
        )


def _union(graphs: list[Graph | None], agents: int, options: NetworkOptions) -> Graph:
    """With every link of any round but the matchings, which connect all agents by themselves."""
    fixed = [graph for graph in graphs if graph is not None]
    if not fixed:
        return Graph(adjacency_of(np.zeros((0, 2), np.intp), agents))
    if options.directed:
        fixed = [_with_notes_for_arcs(graph) for graph in fixed]
    union = next((graph for graph in fixed if graph.labels), fixed[0])
    if len(graphs) > 1:
        pairs = np.concatenate([np.column_stack(arcs_of(graph).nonzero()) for graph in fixed])
        notes = tuple(note for graph in fixed for note in graph.notes)
        union = replace(union, adjacency=adjacency_of(pairs, agents), arcs=pairs, notes=notes)
        if options.largest_component:
            raise InputError("--largest-component applies to one fixed graph: leave it out.")
    return union


def _with_notes_for_arcs(graph: Graph) -> Graph:
    notes = [note for note in graph.notes if note != graph.folding]
    return replace(graph, notes=(*notes, *graph.notes_if_directed))


def _connected(graph: Graph, options: NetworkOptions) -> Graph:
    if not options.directed:
        return connected(graph, options.largest_component)
    if arcs_of(graph).nnz == graph.adjacency.nnz:
        note = "the graph has no one-way arc: each of its links goes both ways."
        graph = replace(graph, notes=(*graph.notes, note))
    return strongly_connected(graph, options.largest_component)
