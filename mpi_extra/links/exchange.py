"""Between an exchange's slots, one for each neighbour, and the arcs of a round."""

from typing import Any

import numpy as np

from ..arrays import Array, Flags
from ..errors import InputError
from .context import Selection
from .flow import Inbox
from .routes import RoundGraph
from .topology import Topology


class Slots:
    """Where each arc of one round's graph stands among the hosted agents' slots, flattened."""

    def __init__(self, topology: Topology, graph: RoundGraph) -> None:
        self.graph, self._shape = graph, topology.neighbours.numbers.shape
        self._outgoing, self._incoming = (
            arcs.rows * self._shape[1] + topology.slots_of(arcs)
            for arcs in (graph.outgoing, graph.incoming)
        )

    def selection(self, send: Any, expect: Any) -> Selection | None:
        if send is None and expect is None:
            return None
        sent = self._mask("send", True if send is None else send)[self._outgoing]
        expected = None if expect is None else self._mask("expect", expect)[self._incoming]
        return Selection(sent, expected)

    def on_arcs(self, outgoing: Array, into: Array | None) -> Array:
        by_slot = outgoing.reshape(-1, outgoing.shape[2])
        return by_slot.take(self._outgoing, axis=0, out=into, mode="clip")

    def arrivals(self, inbox: Inbox, width: int) -> tuple[Array, Flags]:
        filled, (table,) = self._incoming[inbox.arcs], inbox.tables
        arrived, rows = np.zeros(self._shape, bool), np.zeros(self._shape, np.intp)
        arrived.flat[filled], rows.flat[filled] = True, inbox.rows
        if not len(filled):
            return np.zeros((*self._shape, width)), arrived
        incoming = table.take(rows, axis=0)
        incoming[~arrived] = 0
        return incoming, arrived

    def _mask(self, name: str, given: Any) -> Flags:
        mask, (hosted, slots) = np.asarray(given), self._shape
        if mask.dtype != bool or mask.shape not in ((), (hosted,), (hosted, 1), (hosted, slots)):
            raise InputError(
                f"{name}= of agent.exchange must be booleans, one for each slot as in "
                f"({hosted}, {slots}) or one for each agent, not {mask.dtype} of shape "
                f"{mask.shape}."
            )
        return np.broadcast_to(mask[:, None] if mask.ndim == 1 else mask, self._shape).ravel()
