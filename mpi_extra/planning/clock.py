"""From --latency, --bandwidth and the like to each agent's and each arc's times. Rank 0 only."""

import math
from typing import Any

import numpy as np

from ..arrays import Array, Indices
from ..declaration import flag
from ..digests import digest_of
from ..errors import InputError
from ..links.clock import OnArcs, Times
from ..network.attributes import UnusedWeights
from ..options import ClockOptions
from ..times import DISTANCE, attribute_in, bytes_per_second, duration
from .attributes import AttributeReader, Parse
from .links import slowdowns
from .network import Network


class NetworkTimes:
    """Those of all the agents."""

    def __init__(self, options: ClockOptions, slow: str | None, network: Network) -> None:
        self._options, self._network, self._agents = options, network, network.graph.agents
        self.notes: list[str] = []
        gradient = self._on_arcs("gradient_time", duration, agents=network.clients).values
        gradient = np.append(gradient, np.zeros(self._agents - len(gradient)))
        for agent, factor in slowdowns(slow).items():
            gradient[agent] *= factor
        self._whole = Times(
            gradient=gradient,
            latency=self._on_arcs("latency", duration, self._agents),
            uplink=self._on_arcs("bandwidth", _seconds_per_byte, self._agents),
            edge=self._on_arcs("link_bandwidth", _seconds_per_byte, self._agents),
        )
        longest = self._whole.latency.values.max(initial=0)
        if isinstance(options.latency, str) and longest >= 1:
            self.notes.append(
                f"--latency {options.latency} gives up to {longest:g} seconds. "
                "A plain number is in seconds, so write milliseconds as 5ms."
            )
        if not options.has_times:
            self.notes.append(
                "the clock stays at 0 without --latency, --bandwidth or --gradient-time."
            )
        elif slow and options.gradient_time is None:
            self.notes.append("--slow does not move the clock without --gradient-time.")

    def part_for(self, hosted: Indices) -> Times:
        def part(whole: OnArcs) -> OnArcs:
            if whole.ids is None:
                return OnArcs(whole.values[hosted])
            own = np.isin(whole.ids // self._agents, hosted)
            return OnArcs(whole.values[own], whole.ids[own])

        return Times(self._whole.gradient[hosted], *map(part, self._whole[1:]))

    def fingerprint(self) -> str:
        arrays = self._whole.gradient, *(on_arcs.values for on_arcs in self._whole[1:])
        return digest_of([array.astype(np.float32) for array in arrays])

    def still_holds(self, note: str) -> bool:
        """False for a note that the edges' values are unused, if the clock reads any."""
        reads_edges = any(on_arcs.ids is not None for on_arcs in self._whole[1:])
        return not (reads_edges and isinstance(note, UnusedWeights))

    def _on_arcs(self, name: str, parse: Parse, agents: int) -> OnArcs:
        given: Any = getattr(self._options, name)
        if not isinstance(given, str):
            is_rate = given is not None and parse is _seconds_per_byte
            return OnArcs(np.full(agents, 1 / given if is_rate else given or 0.0))
        reader = AttributeReader(self._network, f"{flag(name)} {given}", self.notes)
        if given == DISTANCE:
            return self._by_arc(name, reader.latency_by_distance)
        owner, attribute = attribute_in(given) or ("", "")
        if owner == "edge":
            if name == "bandwidth":
                self.notes.append(
                    f"with --bandwidth {given}, an agent sends to one neighbour after another, "
                    "each at its edge's rate. --link-bandwidth would let them overlap."
                )
            return self._by_arc(name, lambda i, j: reader.of_edge(i, j, attribute, parse))
        of_nodes: Array = np.array([reader.of_node(i, attribute, parse) for i in range(agents)])
        if name == "latency":
            self.notes.append(f"with --latency {given}, a message has the latency of its sender.")
        if name != "link_bandwidth":
            return OnArcs(of_nodes)
        self.notes.append(f"with --link-bandwidth {given}, an edge is as slow as its slower end.")
        return self._by_arc(name, lambda i, j: max(of_nodes[i], of_nodes[j]))

    def _by_arc(self, name: str, value_of: Any) -> OnArcs:
        if self._network.has_matchings:
            raise InputError(
                f"{flag(name)} {getattr(self._options, name)} needs a graph with edges of its own, "
                "and random matchings join any two agents."
            )
        senders, receivers = self._network.arcs.sorted_indices().nonzero()
        values = [value_of(i, j) for i, j in zip(senders.tolist(), receivers.tolist(), strict=True)]
        return OnArcs(np.array(values, float), senders.astype(np.intp) * self._agents + receivers)


def _seconds_per_byte(what: str, value: object) -> float:
    """An attribute without a unit is in bit/s."""
    return 0.0 if value == math.inf else 1 / bytes_per_second(what, value, plain_unit="bit")
