"""A flow carries one recurring message of a method, round after round.

Each layer of a link wraps the flow beneath it in one of its own, down to the transport's.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import StrEnum
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Array, Flags, Indices
from .context import LinkContext
from .routes import RoundGraph, Routes


class Call(StrEnum):
    """The call of the agent that sends a message."""

    MIX = "mix"
    MIX_COMPRESSED = "mix_compressed"
    EXCHANGE = "exchange"


class Message(NamedTuple):
    """What stays the same from round to round."""

    context: LinkContext
    call: Call
    name: str
    """That of its history in a checkpoint."""
    widths: Sequence[int]
    """One for each of its vectors."""
    dtype: type = float
    directions: Sequence[str | None] = ()
    """For each vector of a mix: pull, push, or None for a symmetric W."""
    unbiased: bool = False
    """Whether the method asks for the unbiased form of the compressor."""
    full_precision: bool = False
    """Whether the entries that a sparsifier keeps must not be rounded."""

    @property
    def spans(self) -> list[slice]:
        """Where the vectors lie when they stand side by side."""
        return [slice(*ends) for ends in pairwise(accumulate(self.widths, initial=0))]

    def routes_in(self, graph: RoundGraph) -> Routes:
        return graph.to_each if self.call is Call.EXCHANGE else graph.to_all

    def rows_on_arcs(self, graph: RoundGraph) -> Indices:
        """For each outgoing arc, the own row that it carries."""
        rows = graph.outgoing.rows
        return np.arange(len(rows)) if self.call is Call.EXCHANGE else rows

    def keep(self, part: str, ids: Indices, first: Any) -> Any:
        """An array of its history, to be changed in place. A checkpoint holds its rows by id."""
        return self.context.memory.keep(f"{self.name} {part}", ids, first)


class Inbox(NamedTuple):
    """What a rank has received in one round."""

    graph: RoundGraph
    tables: Sequence[Array]
    """One for each vector. If every arc has brought one, they begin with the rank's own rows."""
    arcs: Indices
    """The incoming arcs that have brought something new."""
    rows: Indices
    """For each of those, its row in the tables."""
    by_arc: bool = False
    """Whether each arc has a row of its own, and not the one that the routes give it."""
    sent_at: Indices | None = None
    """For each of those arcs, which of the flow's messages it brought, unless that is the last."""
    trailer: Array | None = None
    rows_vary: bool = False
    """Whether the arcs' rows differ from round to round, and may be shared."""

    def where(self, kept: Flags) -> Self:
        sent_at = None if self.sent_at is None else self.sent_at[kept]
        return self._replace(arcs=self.arcs[kept], rows=self.rows[kept], sent_at=sent_at)


class Flow(ABC):
    @abstractmethod
    def send(self, vectors: Sequence[Array], trailer: Array | None = None) -> None:
        """A trailer is a constant that rides on many messages in a row. It is never delayed."""

    @abstractmethod
    def receive(self) -> Inbox:
        """Its arrays last until the next ``send``."""

    def buffers(self) -> Sequence[Array] | None:
        """Arrays that ``send`` takes without a copy, if there are any."""
        return None


OpenFlow = Callable[[Message], Flow]


class ReceivingFlow(Flow):
    """For a layer that acts only on what arrives."""

    def __init__(self, below: Flow) -> None:
        self.below = below

    def send(self, vectors: Sequence[Array], trailer: Array | None = None) -> None:
        self.below.send(vectors, trailer)


class MessageCounter:
    """The messages of one flow so far. Layers that each keep one count alike."""

    def __init__(self, message: Message) -> None:
        ids = message.context.fixed_graph.hosted_ids
        self._counts = message.keep("rounds", ids, np.zeros(len(ids), int))

    @property
    def count(self) -> int:
        return int(self._counts[0])

    def advance(self) -> int:
        self._counts += 1
        return self.count


class _Buffers:
    """A transport, with its table cut into the vectors of a message."""

    def __init__(self, message: Message, graph: RoundGraph, trailer_width: int) -> None:
        routes, width = message.routes_in(graph), sum(message.widths)
        self.transport = message.context.open_transport(
            graph, routes, width + trailer_width, message.dtype
        )
        table = self.transport.table
        self.own = [table[: routes.own, span] for span in message.spans]
        self.own_trailer = table[: routes.own, width:]
        self.inbox = Inbox(
            graph,
            tables=[table[:, span] for span in message.spans],
            arcs=np.arange(len(routes.sources)),
            rows=routes.sources,
            trailer=table[:, width:] if trailer_width else None,
        )


class TransportFlow(Flow):
    """The bottom of a stack: each message arrives whole and in its round."""

    def __init__(self, message: Message) -> None:
        self._message, self._context = message, message.context
        self._fixed = message.context.topology.fixed
        self._by_trailer_width: dict[int, _Buffers] = {}

    def buffers(self) -> Sequence[Array] | None:
        return self._buffers_for(0).own if self._fixed else None

    def send(self, vectors: Sequence[Array], trailer: Array | None = None) -> None:
        self._buffers = buffers = self._buffers_for(0 if trailer is None else trailer.shape[1])
        if vectors is not buffers.own:
            for own, vector in zip(buffers.own, vectors, strict=True):
                own[...] = vector
        if trailer is not None:
            buffers.own_trailer[...] = trailer
        buffers.transport.start()

    def receive(self) -> Inbox:
        self._buffers.transport.finish()
        return self._buffers.inbox

    def _buffers_for(self, trailer_width: int) -> _Buffers:
        graph = self._fixed or self._context.topology.at(self._context.round)
        buffers = self._by_trailer_width.get(trailer_width)
        if buffers is None or buffers.inbox.graph is not graph:
            buffers = _Buffers(self._message, graph, trailer_width)
            self._by_trailer_width[trailer_width] = buffers
        return buffers
