"""Times and rates from the attributes of a graph's nodes and edges. Rank 0 only."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from ..checks import number
from ..errors import InputError, listing
from ..network.attributes import Values
from ..times import DISTANCE
from .network import Network

Parse = Callable[[str, object], float]
"""From what to call a value in an error, and the value."""

_SECONDS_PER_KILOMETRE = 5e-6
_EARTH_KILOMETRES = 6371.0
_COORDINATES = {90: ("latitude", "lat"), 180: ("longitude", "lon", "lng", "long")}


class AttributeReader:
    """For one option."""

    def __init__(self, network: Network, flag: str, notes: list[str]) -> None:
        self._attributes, self._flag, self._notes = network.attributes, flag, notes
        self._names = network.graph.labels or list(map(str, range(network.graph.agents)))
        self._server = network.clients

    def of_node(self, agent: int, name: str, parse: Parse) -> float:
        values = self._of_node(agent)
        if (found := _value_in(values, name)) is None:
            raise self._missing(self._node(agent), [agent], name, values)
        return parse(f"{self._flag}: the {name} of {self._node(agent)}", found)

    def of_edge(self, sender: int, receiver: int, name: str, parse: Parse) -> float:
        """The least of parallel edges' values, which for a rate is the time of a byte."""
        edge, parallel = self._edge(sender, receiver), self._of_edge(sender, receiver)
        given = [value for values in parallel if (value := _value_in(values, name)) is not None]
        if not given:
            present = (key for values in parallel for key in values)
            raise self._missing(edge, [sender, receiver], name, present)
        found = {parse(f"{self._flag}: the {name} of {edge}", value) for value in given}
        if len(found) > 1:
            self._note(f"where parallel edges differ in their {name}, the quickest counts.")
        return min(found)

    def latency_by_distance(self, sender: int, receiver: int) -> float:
        parallel = self._of_edge(sender, receiver)
        if any(_value_in(values, DISTANCE) is not None for values in parallel):
            self._note("the edges' distance is taken to be in kilometres.")
            return _SECONDS_PER_KILOMETRE * self.of_edge(sender, receiver, DISTANCE, _kilometres)
        self._note("edges that have no distance are taken to follow great circles.")
        edge = self._edge(sender, receiver)
        (lat, lon), (other_lat, other_lon) = (self._place(end, edge) for end in (sender, receiver))
        haversine = math.sin((lat - other_lat) / 2) ** 2
        haversine += math.cos(lat) * math.cos(other_lat) * math.sin((lon - other_lon) / 2) ** 2
        return _SECONDS_PER_KILOMETRE * 2 * _EARTH_KILOMETRES * math.asin(min(1, haversine**0.5))

    def _place(self, agent: int, edge: str) -> list[float]:
        """In radians."""
        place = []
        for most, names in _COORDINATES.items():
            found = (_value_in(self._of_node(agent), name) for name in names)
            if (given := next((value for value in found if value is not None), None)) is None:
                raise InputError(
                    f"{self._flag}: {edge} has no distance, and {self._node(agent)} no {names[0]}."
                )
            degrees = number(str(given).strip())
            if isinstance(degrees, str) or not abs(degrees) <= most:
                raise InputError(
                    f"{self._flag}: the {names[0]} of {self._node(agent)} must be in degrees from "
                    f"-{most} to {most}, not {given!r}."
                )
            place.append(math.radians(degrees))
        return place

    def _of_node(self, agent: int) -> Values:
        return {} if agent == self._server else self._attributes.nodes.get(self._names[agent], {})

    def _of_edge(self, sender: int, receiver: int) -> list[Values]:
        ends, edges = (self._names[sender], self._names[receiver]), self._attributes.edges
        return edges.get(ends) or edges.get(ends[::-1], [])

    def _node(self, agent: int) -> str:
        if agent == self._server:
            return "the server"
        name, label = self._names[agent], self._of_node(agent).get("label")
        return f"node {name}" + ("" if label in (None, name) else f" ({label})")

    def _edge(self, sender: int, receiver: int) -> str:
        return f"the edge from {self._node(sender)} to {self._node(receiver)}"

    def _missing(
        self, owner: str, agents: list[int], name: str, present: Iterable[str]
    ) -> InputError:
        names = dict.fromkeys(map(str, present))
        has = f"It has {listing(names, 12)}." if names else "It has no attributes at all."
        if name.lower() in map(str.lower, names):
            has = "Its value is empty."
        if self._server in agents:
            has = (
                "No graph holds --server, so give one number, or leave it out and give a star "
                "whose hub is the coordinator."
            )
        return InputError(f"{self._flag}: {owner} has no attribute {name!r}. {has}")

    def _note(self, text: str) -> None:
        if (note := f"{self._flag}: {text}") not in self._notes:
            self._notes.append(note)


def _value_in(values: Values, name: str) -> Any:
    """By its exact name, or else in any letter case. An empty text is no value."""
    alike = (value for key, value in values.items() if str(key).strip().lower() == name.lower())
    found = values[name] if name in values else next(alike, None)
    return None if isinstance(found, str) and not found.strip() else found


def _kilometres(what: str, value: object) -> float:
    length = number(str(value).strip().removesuffix("km").strip())
    if isinstance(length, str) or not 0 <= length < math.inf:
        raise InputError(f"{what} must be kilometres, 0 or more, not {value!r}.")
    return length
