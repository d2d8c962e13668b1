"""Compression of differences. Sender and receivers keep the same estimate h of a vector x, and
only Q(x - h) travels. A method gets x + (W - I) h, which keeps the agents' mean exactly."""

from abc import abstractmethod
from typing import Protocol

import numpy as np

from ...arrays import Array, Indices, aligned_zeros
from ...layers import Assumption
from ..context import LinkContext
from ..flow import Call, Flow, Inbox, Message
from ..layer import LinkLayer, Stage
from ..routes import RoundGraph

_MOST_SCALARS = 4
_NEEDS_EVERY_MESSAGE = "a neighbour that misses one difference never regains the sender's estimate"


class Codec(Protocol):
    """A compressor as a tree uses it, on a row for each of some senders."""

    def encoded(self, x: Array, h: Array, senders: Indices, round_number: int) -> list[bytes]: ...

    def add_decoded(
        self, messages: list[bytes], h: Array, senders: Indices, round_number: int
    ) -> None: ...


class EncodingLayer(LinkLayer):
    """What the built-in compressors and a user's own share."""

    flag = "--compress"
    stage = Stage.ENCODING
    has_history = compresses = True
    requires = dict.fromkeys(
        (Assumption.DELIVERY, Assumption.FIXED_GRAPH, Assumption.SYNCHRONY), _NEEDS_EVERY_MESSAGE
    )

    def memory(self, graph: RoundGraph, width: int) -> int:
        return 5 * len(graph.to_all.ids) * width

    @abstractmethod
    def codec(self, context: LinkContext) -> Codec: ...


def holds_scalars(message: Message, part: int) -> bool:
    """A few scalars go as float32, which keeps flags exact. A first vector that has the problem's
    own width is never taken for such."""
    width = message.widths[part]
    is_iterate = part == 0 and width == message.context.dim
    return message.call is Call.MIX and width <= _MOST_SCALARS and not is_iterate


class EstimatingFlow(Flow):
    """It keeps the estimates h: this rank's own first, and below them its neighbours'."""

    def __init__(self, message: Message) -> None:
        self._context, self._graph = message.context, message.context.fixed_graph
        self._routes = routes = message.routes_in(self._graph)
        self._estimates = [aligned_zeros(len(routes.ids), width) for width in message.widths]
        self._own_estimates = [table[: routes.own] for table in self._estimates]
        # A method that calls mix_compressed keeps estimates of its own, and gets Q(x) itself.
        self._keeps_estimates = message.call is not Call.MIX_COMPRESSED
        if self._keeps_estimates:
            for part, table in enumerate(self._estimates):
                message.keep(f"estimate {part}", routes.ids, table)
        every_arc = np.arange(len(routes.sources))
        self._inbox = Inbox(self._graph, self._estimates, every_arc, routes.sources)
