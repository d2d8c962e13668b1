"""A model's messages, which travel in its parameters' own type."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...kernels.singles import SinglesProduct
from ..flow import Flow, Inbox, Message, OpenFlow
from ..layer import LinkLayer, Stage


class Rounding(LinkLayer):
    stage = Stage.TRANSPORT

    def wrap(self, message: Message, open_below: OpenFlow) -> Flow:
        if message.dtype is not float:
            return open_below(message)
        kind = message.context.message_type
        return _RoundedFlow(open_below(message._replace(dtype=kind)), kind)


class _RoundedFlow(Flow):
    def __init__(self, below: Flow, kind: type) -> None:
        self._below, self._type = below, kind

    def send(self, vectors: Sequence[Array], trailer: Array | None = None) -> None:
        self._below.send([vector.astype(self._type) for vector in vectors], trailer)

    def receive(self) -> Inbox:
        inbox = self._below.receive()
        trailer = None if inbox.trailer is None else inbox.trailer.astype(float)
        tables = [table.astype(float, order="C") for table in inbox.tables]
        return inbox._replace(tables=tables, trailer=trailer)


class SinglesMixing:
    """What Mixing over that layer alone gives, in fewer passes. It serves one vector in float32, on
    a fixed graph."""

    def __init__(self, message: Message) -> None:
        context, (width,) = message.context, message.widths
        graph = context.fixed_graph
        self._transport = context.open_transport(graph, graph.to_all, width, np.float32)
        weights = graph.increment_weights(pushed=message.directions[0] == "push", by_arc=False)
        self._product = SinglesProduct(weights, len(self._transport.table))
        self._is_alone = not (graph.to_all.sends or graph.to_all.receives)
        self._held: Any = None

    def start(self, vectors: Sequence[Array]) -> None:
        (x,) = vectors
        if self._is_alone:
            self._held = self._product.added_to(x)
        else:
            self._transport.own[...], self._held = x, x.copy()
        self._transport.start()

    def finish(self) -> list[Array]:
        self._transport.finish()
        held, self._held = self._held, None
        return [held if self._is_alone else self._product.added_to(held, self._transport.table)]
