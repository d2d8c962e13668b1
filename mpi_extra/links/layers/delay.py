"""Bounded random delays. The receiver holds each message back until it is due."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...layers import Assumption
from ...methods.base import Constants, Method
from ...options import LinkOptions
from ...streams import Purpose
from ..flow import Flow, Inbox, Message, MessageCounter, OpenFlow, ReceivingFlow
from ..layer import LinkLayer, Stage
from ..routes import RoundGraph

_NEVER = 2**62


class Delay(LinkLayer):
    flag = "--delay"
    stage = Stage.CHANNEL
    has_history = withholds = True
    violates = frozenset({Assumption.DELIVERY, Assumption.PUNCTUALITY})
    requires = {
        Assumption.FIXED_GRAPH: "running sums need the same neighbours in every round",
        Assumption.SYNCHRONY: "the ranks share no count of rounds",
    }

    def __init__(self, options: LinkOptions) -> None:
        self._longest = options.delay

    def describe(self, method: Method[Any]) -> str:
        return f"up to {self._longest} rounds late"

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        return replace(constants, lossy=True)

    def imperfections(self, dim: int) -> dict[str, str]:
        return {"delay": "delayed messages"}

    def is_random(self, method: Method[Any] | None) -> bool:
        return True

    def memory(self, graph: RoundGraph, width: int) -> int:
        return (self._longest + 1) * (len(graph.to_all.ids) * width + 3 * len(graph.incoming_ids))

    def wrap(self, message: Message, open_below: OpenFlow) -> Flow:
        return _DelayedFlow(open_below(message), message, depth=self._longest + 1)


class _DelayedFlow(ReceivingFlow):
    """The last `depth` messages lie in a ring buffer. Each arc gets the newest that is due."""

    def __init__(self, below: Flow, message: Message, depth: int) -> None:
        super().__init__(below)
        self._context, self._spans, self._depth = message.context, message.spans, depth
        graph = message.context.fixed_graph
        routes, arcs = message.routes_in(graph), graph.incoming_ids
        self._sources, self._counter = routes.sources, MessageCounter(message)
        held = np.zeros((len(routes.ids), depth, sum(message.widths)))
        self._held = message.keep("held", routes.ids, held)
        self._due = message.keep("due", arcs, np.full((len(arcs), depth), _NEVER))

    def receive(self) -> Inbox:
        inbox, now, depth = self.below.receive(), self._counter.advance(), self._depth
        self._hold(inbox, now)
        sent_at = now - (now - np.arange(depth)) % depth
        newest = np.where(self._due <= now, sent_at, 0).max(axis=1)
        newest_before = np.where(self._due < now, sent_at, 0).max(axis=1)
        (arcs,) = np.nonzero(newest > newest_before)
        by_message = self._held.reshape(-1, self._held.shape[2])
        return inbox._replace(
            tables=[by_message[:, span] for span in self._spans],
            arcs=arcs,
            rows=self._sources[arcs] * depth + newest[arcs] % depth,
            sent_at=newest[arcs],
        )

    def _hold(self, inbox: Inbox, now: int) -> None:
        context, slot = self._context, now % self._depth
        for table, span in zip(inbox.tables, self._spans, strict=True):
            self._held[:, slot, span] = table
        ids = inbox.graph.incoming_ids[inbox.arcs]
        delays = context.rng(Purpose.DELAY, context.round, ids) * self._depth
        self._due[:, slot] = _NEVER
        self._due[inbox.arcs, slot] = now + delays
