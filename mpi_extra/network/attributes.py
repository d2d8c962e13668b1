"""What a graph file or a networkx graph says of its nodes and edges, by the nodes' names."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, Self

Values = Mapping[str, Any]


class UnusedWeights(str):
    """A note that the values on a graph's edges are unused. An option that reads any drops it."""


class Attributes(NamedTuple):
    nodes: dict[str, Values]
    edges: dict[tuple[str, str], list[Values]]
    """In the direction in which they were given. Parallel edges have one entry each."""

    @classmethod
    def of(
        cls,
        nodes: Iterable[tuple[Hashable, Values]],
        edges: Iterable[tuple[Hashable, Hashable, Values]],
    ) -> Self:
        found = cls({str(node): values for node, values in nodes if values}, {})
        for first, second, values in edges:
            if values:
                found.edges.setdefault((str(first), str(second)), []).append(values)
        return found

    @classmethod
    def joined(cls, parts: Iterable["Attributes"]) -> Self:
        """Of the graphs of a sequence."""
        whole = cls({}, {})
        for part in parts:
            for node, values in part.nodes.items():
                whole.nodes[node] = {**values, **whole.nodes.get(node, {})}
            for edge, parallel in part.edges.items():
                whole.edges[edge] = [*whole.edges.get(edge, ()), *parallel]
        return whole
