"""The simulated clock: each agent's time, moved on by its work and by the messages that it awaits.

Ranks tell each other when a message will arrive on a channel of their own, which is not counted.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Flags, Indices
from ..ranks.group import Group
from ..storage.memory import Memory
from .routes import RoundGraph


class OnArcs(NamedTuple):
    """A number for each arc that leaves a hosted agent."""

    values: Array
    """One for each hosted agent, unless there are `ids`."""
    ids: Indices | None = None
    """Of the arcs, in rising order: sender * agents + receiver."""

    def on(self, graph: RoundGraph) -> Array:
        if self.ids is None:
            return self.values[graph.outgoing.rows]
        routes = graph.to_each
        return self.values[np.searchsorted(self.ids, routes.ids[: routes.own])]


class Times(NamedTuple):
    """The hosted agents' part of the options, in seconds."""

    gradient: Array
    latency: OnArcs
    uplink: OnArcs
    """The time of one byte on the sender's uplink."""
    edge: OnArcs
    """The time of one byte on the edge."""


class Clock:
    def __init__(self, group: Group, times: Times, hosted: Indices, memory: Memory) -> None:
        self._given, self._channel = times, group.open_side_channel()
        self.times: Array = memory.keep("clock", hosted, np.zeros(len(hosted)))

    def compute(self, passes: Any = 1.0) -> None:
        """`passes` over an agent's rows: one number for all the agents, or one for each."""
        self.times += self._given.gradient * passes

    def timed_round(self, graph: RoundGraph, sizes: Any, sent: Flags | None = None) -> "TimedRound":
        """`sizes` are the bytes on every outgoing arc or on each. Unless all do, `sent` says which
        carry a message, if only an empty one."""
        given, senders = self._given, graph.outgoing.rows
        on_uplinks = sizes * given.uplink.on(graph)
        sending = np.bincount(senders, on_uplinks, len(self.times)).astype(float)
        under_way = np.maximum(sending[senders], sizes * given.edge.on(graph))
        delays = under_way + given.latency.on(graph)
        if sent is not None:
            delays[~sent] = -np.inf
        return TimedRound(self.times, graph, sending, delays, self._channel)


class TimedRound:
    """What one round adds to the clocks. It can be repeated."""

    def __init__(
        self, times: Array, graph: RoundGraph, sending: Array, delays: Array, channel: Any
    ) -> None:
        self._times, self._sending, self._delays, self._open = times, sending, delays, channel
        self._routes, self._senders = graph.to_each, graph.outgoing.rows
        self._arrivals = np.zeros(len(self._routes.ids))
        self._receivers, self._firsts = np.unique(graph.incoming.rows, return_index=True)

    def start(self) -> None:
        routes, arrivals = self._routes, self._arrivals
        np.add(self._times.take(self._senders), self._delays, out=arrivals[: routes.own])
        self._ends = self._times + self._sending
        self._transfer = None
        if routes.sends or routes.receives:
            sends = {rank: arrivals[rows] for rank, rows in routes.sends.items()}
            receives = {rank: arrivals[span] for rank, span in routes.receives.items()}
            self._transfer = self._open(sends, receives)
            self._transfer.start()

    def finish(self) -> None:
        if self._transfer:
            self._transfer.finish()
        ends, receivers = self._ends, self._receivers
        if len(receivers):
            latest = np.maximum.reduceat(self._arrivals.take(self._routes.sources), self._firsts)
            ends[receivers] = np.maximum(ends.take(receivers), latest)
        np.maximum(self._times, ends, out=self._times)
