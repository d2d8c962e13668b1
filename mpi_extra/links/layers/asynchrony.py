"""Ranks that never wait for each other. This layer takes the place of the transport."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array, Indices
from ...counters import Counters
from ...errors import InputError
from ...layers import Assumption
from ...methods.base import Constants, Method
from ...options import LinkOptions
from ..context import LinkContext
from ..flow import Call, Flow, Inbox, Message, OpenFlow
from ..layer import LinkLayer, Stage


class Asynchrony(LinkLayer):
    flag = "--async"
    stage = Stage.TRANSPORT
    has_history = True
    violates = frozenset({Assumption.SYNCHRONY})

    def __init__(self, options: LinkOptions) -> None:
        self._flow: _AsynchronousFlow | None = None

    def describe(self, method: Method[Any]) -> str:
        return "asynchronous"

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        return replace(constants, lossy=True)

    def wrap(self, message: Message, open_below: OpenFlow) -> Flow:
        if message.call is not Call.EXCHANGE:
            raise InputError("under --async a method cannot mix, which waits: use agent.exchange.")
        if self._flow is not None:
            raise InputError("under --async a step may exchange once, always at one width.")
        self._flow = _AsynchronousFlow(message)
        return self._flow

    def settle(self, context: LinkContext) -> None:
        context.group.merged(self._flow is not None, _require_all_or_none)
        if self._flow is not None:
            self._flow.settle()


def _require_all_or_none(have_exchanged: list[bool]) -> None:
    if any(have_exchanged) and not all(have_exchanged):
        raise InputError("under --async a method must call agent.exchange in every step.")


class _AsynchronousFlow(Flow):
    """A rank sends to each neighbour that has taken its last message, and reads what has come."""

    def __init__(self, message: Message) -> None:
        self._context = context = message.context
        self._graph = graph = context.fixed_graph
        self._routes, arcs, (width,) = graph.to_each, graph.incoming_ids, message.widths
        self._newest = context.memory.keep("newest", arcs, np.zeros((len(arcs), width)))
        self._unread = context.memory.keep("unread", arcs, np.zeros(len(arcs), bool))
        hosts, rank = graph.incoming.hosts, context.group.rank
        self._local_arcs = np.flatnonzero(hosts == rank)
        self._arcs_from = {host: np.flatnonzero(hosts == host) for host in self._routes.receives}
        shapes = {host: (len(arcs), width) for host, arcs in self._arcs_from.items()}
        self._channel = context.group.open_async_channel(
            list(self._routes.sends), shapes, message.dtype
        )

    def send(self, vectors: Sequence[Array], trailer: Array | None = None) -> None:
        if self._context.selection is not None:
            raise InputError("under --async, agent.exchange takes neither send= nor expect=.")
        (outgoing,) = vectors
        posted = [
            rows
            for peer, rows in self._routes.sends.items()
            if self._channel.offer(peer, outgoing[rows])
        ]
        remote, size = sum(map(len, posted)), outgoing.shape[1] * outgoing.itemsize
        messages = remote + len(self._local_arcs)
        sent = np.concatenate([self._routes.sources[self._local_arcs], *posted])
        self._context.tally += Counters(
            rounds=1,
            messages=messages,
            bytes=messages * size,
            broadcasts=len(np.unique(self._graph.outgoing.rows[sent])),
            mpi_messages=len(posted),
            mpi_bytes=remote * size,
        )
        self._store(self._local_arcs, outgoing[self._routes.sources[self._local_arcs]])

    def receive(self) -> Inbox:
        self._store_arrivals(self._channel.collect())
        (arcs,) = np.nonzero(self._unread)
        self._unread[...] = False
        return Inbox(self._graph, [self._newest], arcs, rows=arcs, by_arc=True)

    def settle(self) -> None:
        self._store_arrivals(self._channel.collect_all())

    def _store_arrivals(self, arrivals: list[tuple[int, Array]]) -> None:
        for peer, content in arrivals:
            arcs = self._arcs_from[peer]
            rows = self._routes.sources[arcs] - self._routes.receives[peer].start
            self._store(arcs, content[rows])

    def _store(self, arcs: Indices, content: Array) -> None:
        self._newest[arcs], self._unread[arcs] = content, True
