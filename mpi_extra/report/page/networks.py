"""The drawings of a page's networks."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...options import NetworkOptions
from ...planning.network import Network
from ...storage.networks import MOST_AGENTS, MOST_EDGES, SavedNetwork
from ...storage.runs import RunRecord
from ...storage.summary import Summary

_MOST_EDGES_IN_ALL = 100_000
# The work of a layout by forces grows with the square of the agents.
_MOST_PAIRS_IN_ALL = 150_000


class Drawings:
    """Runs on one graph share a drawing."""

    def __init__(self) -> None:
        self.all: list[dict[str, Any]] = []
        self._places: dict[object, int] = {}
        self._rebuilt: dict[str, SavedNetwork | None] = {}
        self._edges = self._pairs = 0

    def place_of(self, run: RunRecord) -> int:
        summary = run.summary
        saved = run.network or self._from_its_options(summary)
        caption = _caption(summary)
        key = caption, saved and saved.edges.tobytes()
        if key not in self._places:
            self._places[key] = len(self.all)
            self.all.append({"caption": caption} | self._drawing(summary, saved))
        return self._places[key]

    def _drawing(self, summary: Summary, saved: SavedNetwork | None) -> dict[str, Any]:
        if summary["agents"] > MOST_AGENTS or summary["edges"] > MOST_EDGES:
            return {"why_not": "The graph is too large to draw."}
        if saved is None:
            return {"why_not": "This run did not save its graph, and its source is not at hand."}
        self._edges += len(saved.edges) + summary["agents"]
        if self._edges > _MOST_EDGES_IN_ALL:
            return {"why_not": "The page has no room for more drawings."}
        names = summary["network"].get("nodes") or list(map(str, range(summary["agents"])))
        names = [*names, "server"] if summary["options"].get("server") else names
        points = saved.positions if len(saved.positions) else self._layout(saved, len(names))
        points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
        return {
            "names": names,
            "points": np.nan_to_num(points).round(4).tolist(),
            "edges": saved.edges.tolist(),
            "directed": "arcs" in summary["network"],
        }

    def _layout(self, saved: SavedNetwork, agents: int) -> Array:
        graph = nx.empty_graph(agents)
        graph.add_edges_from(saved.edges.tolist())
        by_forces = self._pairs + agents**2 <= _MOST_PAIRS_IN_ALL and nx.is_connected(graph)
        self._pairs += agents**2 if by_forces else 0
        layout = (nx.kamada_kawai_layout if by_forces else nx.circular_layout)(graph)
        return np.array([layout[agent] for agent in range(agents)])

    def _from_its_options(self, summary: Summary) -> SavedNetwork | None:
        """For an older run. The graph is built again, and is used only if it matches."""
        given = {k: v for k, v in summary["options"].items() if k in NetworkOptions.names()}
        given["agents"] = summary["agents"]
        if summary["agents"] > MOST_AGENTS or summary["edges"] > MOST_EDGES:
            return None
        if repr(given) not in self._rebuilt:
            try:
                network = Network(NetworkOptions(**given).checked(), ranks=1)
            except InputError:
                self._rebuilt[repr(given)] = None
            else:
                degree = network.facts()["largest_degree"]
                recorded = summary["edges"], summary["network"]["largest_degree"]
                is_same = (network.edges, degree) == recorded
                self._rebuilt[repr(given)] = network.saved() if is_same else None
        return self._rebuilt[repr(given)]


def _caption(summary: Summary) -> str:
    network, graph = summary["network"], summary["network"]["graph"]
    links = f"{network['arcs']:,} arcs" if "arcs" in network else f"{summary['edges']:,} edges"
    text = f"{Path(graph).name}: {summary['agents']:,} agents, {links}."
    if "+" in graph or "matchings" in graph or "one-peer" in graph:
        text += " It varies with the round; these are the links of all rounds but random matchings."
    return text
