"""What a receiver keeps of one vector for each arc, to mix with when a message is lost or late."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Flags, Indices, aligned_zeros
from ..kernels import compiled
from .flow import Inbox, Message


class Arrivals(NamedTuple):
    arcs: Indices
    sent_at: Indices
    """Which of the flow's messages each has brought."""
    last_sent_at: Indices
    """Which it had brought before."""
    content: Array


class LastValue:
    """Below the own rows, its table has what each arc brought last."""

    def __init__(self, message: Message, part: int) -> None:
        graph = message.context.fixed_graph
        self._hosted, self._receivers = len(graph.hosted), graph.incoming.rows
        self.table = np.zeros((self._hosted + len(self._receivers), message.widths[part]))
        self._by_arc = self.table[self._hosted :]
        self._guess = message.keep(f"{part} guess", graph.incoming_ids, self._by_arc.copy())

    def outgoing(self, x: Array, is_first: bool) -> Array:
        self.table[: self._hosted] = x
        if is_first:
            # Until it hears otherwise, an agent takes its neighbours to be where it is.
            self._guess[...] = x[self._receivers]
        return x

    def update(self, arrivals: Arrivals, now: int) -> None:
        self._guess[arrivals.arcs] = arrivals.content
        self._by_arc[...] = self._guess


class RunningSum(LastValue):
    """The sender sends the sum of all its x so far. A receiver mixes with the growth of what it
    believes that sum to be, so the next message to arrive makes good whatever it guessed."""

    def __init__(self, message: Message, part: int, extrapolates: bool) -> None:
        super().__init__(message, part)
        graph = message.context.fixed_graph
        self._extrapolates = extrapolates
        own = np.zeros((self._hosted, message.widths[part]))
        self._sum = message.keep(f"{part} total", graph.hosted_ids, own)
        self._known = message.keep(f"{part} known", graph.incoming_ids, self._by_arc.copy())
        self._believed = message.keep(f"{part} believed", graph.incoming_ids, self._by_arc.copy())

    def outgoing(self, x: Array, is_first: bool) -> Array:
        total = self._sum + x
        # The sender too takes x as the sum has rounded it, so that no rounding is one-sided.
        super().outgoing(total - self._sum, is_first and self._extrapolates)
        self._sum[...] = total
        return np.asarray(total)

    def close_epoch(self) -> Array:
        closed, self._sum[...] = self._sum.copy(), 0
        return np.asarray(closed)

    def enter_epoch(self, arcs: Indices, closed: Array) -> None:
        self._known[arcs] -= closed
        self._believed[arcs] -= closed

    def update(self, arrivals: Arrivals, now: int) -> None:
        arcs, sent_at, last_sent_at, total = arrivals
        believed = np.add(self._believed, self._guess, out=self._by_arc)
        if self._extrapolates:
            rate = total - self._known[arcs]
            rate /= (sent_at - last_sent_at)[:, None]
            self._guess[arcs], self._known[arcs] = rate, total
            if (sent_at != now).any():
                total = total + (now - sent_at)[:, None] * rate
        believed[arcs] = total
        growth = believed - self._believed
        self._believed[...], self._by_arc[...] = believed, growth


class SharingSum(RunningSum):
    """The same numbers with less work. Below the arcs' rows, its table has a row for each sender,
    which serves all the arcs that have brought that sender's last two messages."""

    def __init__(self, message: Message, part: int) -> None:
        super().__init__(message, part, extrapolates=True)
        senders, width = len(message.context.fixed_graph.to_all.ids), message.widths[part]
        first_sender = len(self.table)
        self.table = aligned_zeros(first_sender + senders, width)
        self._by_arc = self.table[self._hosted : first_sender]
        self._rates = self.table[first_sender:]
        self.totals = aligned_zeros(senders, width)

    def update_behind(self, work: Indices, table: Array) -> None:
        kernels: Any = compiled
        state = self._known, self._believed, self._guess, self._by_arc
        kernels.update_running_sums(work, table, self.totals, self._rates, *state)

    def update_senders(self, table: Array) -> None:
        np.subtract(table, self.totals, out=self._rates)
        self.totals[...] = table

    def write_out(self, arcs: Indices, senders: Indices) -> None:
        self._known[arcs] = self._believed[arcs] = self.totals[senders]
        self._guess[arcs] = self._rates[senders]


class SharedState:
    """Which arcs of a flow have no state of their own at the moment, but their senders'."""

    def __init__(self, message: Message, parts: Sequence[SharingSum]) -> None:
        graph = message.context.fixed_graph
        self._parts, self._senders = parts, graph.to_all.sources
        self._arcs = np.arange(len(self._senders))
        self._own_rows = len(graph.hosted) + self._arcs
        self._senders_rows = len(graph.hosted) + len(self._arcs) + self._senders
        self._is_shared: Flags = np.zeros(len(self._arcs), bool)
        self._has_last_totals = False

    def update(self, inbox: Inbox, sent_at: Indices, last_sent_at: Indices, now: int) -> Indices:
        """Gives each arc's row in the parts' tables."""
        # The columns are those of c/running_sums.c.
        work = np.empty((len(self._arcs), 5), np.intp)
        work[:, 0], work[:, 1:4] = self._arcs, -1
        work[inbox.arcs, 1:4] = np.column_stack([inbox.rows, sent_at - last_sent_at, now - sent_at])
        work[:, 4] = np.where(self._is_shared, self._senders, -1)
        # Behind a delay, the tables hold older messages and not the senders' present totals.
        has_totals = inbox.sent_at is None
        if has_totals and self._has_last_totals:
            self._is_shared = work[:, 2] == 1
            work = work[~self._is_shared]
        for part, table in zip(self._parts, inbox.tables, strict=True):
            part.update_behind(work, table)
            if has_totals:
                part.update_senders(table)
        self._has_last_totals = has_totals
        return np.where(self._is_shared, self._senders_rows, self._own_rows)

    def write_out(self) -> None:
        """Gives every arc a state of its own."""
        arcs = np.flatnonzero(self._is_shared)
        for part in self._parts:
            part.write_out(arcs, self._senders[arcs])
        self._is_shared = np.zeros(len(self._arcs), bool)

    def begin_epoch(self) -> None:
        self.write_out()
        for part in self._parts:
            part.totals[...] = 0
