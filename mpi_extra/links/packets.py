"""A round in which only some rows of a message travel, or in which they differ in length."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NoReturn

import numpy as np

from ..arrays import Flags, Indices
from ..counters import Counters
from ..errors import InputError, listing
from ..ranks.group import Packet, UnmatchedError
from .flow import Message
from .routes import RoundGraph

Row = Sequence[bytes]
"""One string of bytes for each vector of the message."""

# A packet between ranks needs no list of lengths if all its rows are absent, or all equally long.
_SILENT, _EVEN, _LISTED = range(3)
_LENGTH, _ABSENT = np.dtype("<i4"), -1


class PacketTransport:
    """It carries only what passes between ranks, and counts all."""

    def __init__(self, message: Message) -> None:
        self._message, self._context = message, message.context

    def start(self, graph: RoundGraph, sizes: Indices, row_of: Callable[[int], Row]) -> None:
        """`sizes` has the bytes of each own row. `row_of` is called for some of those sent."""
        routes, selection = self._message.routes_in(graph), self._context.selection
        self._graph, self._routes = graph, routes
        self._sent = sent = selection.sent if selection else np.ones(routes.own, bool)
        self._expected = expected = selection.expected if selection else None
        parts = len(self._message.widths)
        sends = {
            peer: _packet([row_of(row) if sent[row] else None for row in rows.tolist()], parts)
            for peer, rows in routes.sends.items()
            if expected is None or sent[rows].any()
        }
        senders = list(routes.receives)
        if expected is not None:
            senders = sorted(set(graph.incoming.hosts[expected].tolist()) & set(senders))
        self._context.packet_channel.start(self._context.round, sends, senders)
        rows_on_arcs = self._message.rows_on_arcs(graph)
        used = sent[rows_on_arcs]
        self._timed = None
        if clock := self._context.clock:
            carried = None if expected is None else used
            self._timed = clock.timed_round(graph, sizes[rows_on_arcs] * used, carried)
            self._timed.start()
        self._context.tally += Counters(
            rounds=1,
            messages=int(used.sum()),
            bytes=int(sizes[rows_on_arcs[used]].sum()),
            broadcasts=len(np.unique(graph.outgoing.rows[used])),
            silences=int((~used).sum()) if expected is None else 0,
            mpi_messages=len(sends),
            mpi_bytes=sum(len(packet.content) for packet in sends.values()),
        )

    def finish(self) -> tuple[Indices, dict[int, Row]]:
        """The incoming arcs that have brought something, and the rows from other ranks."""
        try:
            packets = self._context.packet_channel.finish()
        except UnmatchedError as error:
            self._refuse_between_ranks(error.peer)
        received: dict[int, Row] = {}
        for peer, packet in packets.items():
            span = self._routes.receives[peer]
            rows = _rows_in(packet, span.stop - span.start, len(self._message.widths))
            received |= {k: row for k, row in enumerate(rows, span.start) if row is not None}
        is_present = np.zeros(len(self._routes.ids), bool)
        is_present[: self._routes.own] = self._sent
        is_present[list(received)] = True
        arrived = is_present[self._routes.sources]
        if self._expected is not None and (wrong := arrived != self._expected).any():
            self._refuse_arc(int(wrong.argmax()), arrived)
        if self._timed:
            self._timed.finish()
        return np.flatnonzero(arrived), received

    def _refuse_arc(self, arc: int, arrived: Flags) -> NoReturn:
        incoming = self._graph.incoming
        sender, receiver = incoming.neighbours[arc], self._graph.hosted[incoming.rows[arc]]
        if arrived[arc]:
            self._refuse(f"agent {sender} sent to agent {receiver}, which did not expect it")
        self._refuse(f"agent {receiver} expected a message that agent {sender} did not send")

    def _refuse_between_ranks(self, peer: int) -> NoReturn:
        own, others = set(), set()
        for arcs in (self._graph.incoming, self._graph.outgoing):
            own |= set(self._graph.hosted[arcs.rows[arcs.hosts == peer]].tolist())
            others |= set(arcs.neighbours[arcs.hosts == peer].tolist())
        self._refuse(
            f"between agent {listing(sorted(own))} and agent {listing(sorted(others))}, a message "
            "was sent and not expected, or expected and not sent"
        )

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(
            f"send= and expect= of agent.exchange disagree in round {self._context.round - 1} "
            f"(from 0): {cause}. Leave expect= out where an agent cannot know who sends."
        )


def _packet(rows: list[Row | None], parts: int) -> Packet:
    lengths = [
        size for row in rows for size in ([_ABSENT] * parts if row is None else map(len, row))
    ]
    content = b"".join(part for row in rows for part in row or ())
    if len(set(lengths)) > 1:
        return Packet(_LISTED, np.array(lengths, _LENGTH).tobytes() + content)
    return Packet(_SILENT if lengths[0] == _ABSENT else _EVEN, content)


def _rows_in(packet: Packet, count: int, parts: int) -> list[Row | None]:
    if packet.form == _SILENT:
        return [None] * count
    lengths, first = [len(packet.content) // (count * parts)] * (count * parts), 0
    if packet.form == _LISTED:
        lengths = np.frombuffer(packet.content, _LENGTH, count * parts).tolist()
        first = _LENGTH.itemsize * count * parts
    ends = accumulate((max(length, 0) for length in lengths), initial=first)
    pieces = [packet.content[start:end] for start, end in pairwise(ends)]
    return [
        None if lengths[k] == _ABSENT else pieces[k : k + parts]
        for k in range(0, count * parts, parts)
    ]
