"""--compress along a tree. Both ends of an edge keep the same estimate h of a vector x, and only
Q(x - h) travels. An agent compresses its subtree's sum, and hands a broadcast on as it is."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, Indices
from .context import LinkContext
from .flow import Call, Message
from .layers.encoding import Codec
from .packets import PacketTransport
from .relay import Hop
from .tree import Tree

Keep = Callable[[str, Indices | None, int], Array]
"""Rows of that width for a checkpoint to hold: one for each of those agents, or one for all."""


class CompressedVector:
    """A WireFormat, for one call. A message is a string of bytes, with any exact entries first."""

    def __init__(
        self, context: LinkContext, tree: Tree, codec: Codec, keep: Keep, width: int, exact: int
    ) -> None:
        self._codec, self._keep, self._round = codec, keep, context.round
        self._width, self._head = width - exact, 8 * exact
        self._tree, self._root = tree, np.array([tree.root])
        self._packets = PacketTransport(Message(context, Call.MIX, "", [width]))

    def carry(self, hop: Hop, packed: Any) -> Any:
        routes = hop.graph.to_all
        messages = dict(zip(hop.senders.tolist(), packed[:, 0], strict=True))
        sizes = np.zeros(routes.own, np.intp)
        sizes[hop.senders] = [len(message) for message in messages.values()]
        self._packets.start(hop.graph, sizes, row_of=lambda row: [messages[row]])
        _, received = self._packets.finish()
        messages |= {row: content for row, (content,) in received.items()}
        return _column([messages[row] for row in routes.sources.tolist()])

    def to_parents(self, sums: Array, rows: Indices) -> Any:
        hosted = self._tree.relay.hosted
        estimates = self._keep("own", hosted, self._width)
        packed = self._packed(sums, estimates[rows], hosted[rows])
        estimates[rows] = self._advanced(estimates[rows], packed, hosted[rows])
        return packed

    def from_children(self, packed: Any, children: Indices) -> Array:
        every_child = np.sort(self._tree.relay.neighbours[self._tree.to_child])
        estimates = self._keep("of children", every_child, self._width)
        slots = np.searchsorted(every_child, children)
        estimates[slots] = self._advanced(estimates[slots], packed, children)
        return self._with_exact(estimates[slots], packed)

    def to_children(self, at_root: Array) -> Any:
        estimate = self._keep("of the root", None, self._width)
        return self._packed(at_root, estimate[: len(at_root)], self._root[: len(at_root)])

    def from_root(self, packed: Any) -> Array:
        estimate = self._keep("of the root", None, self._width)
        return self._with_exact(self._advanced(estimate, packed, self._root), packed)

    def _packed(self, vectors: Array, estimates: Array, senders: Indices) -> Any:
        if not len(senders):
            return _column([])
        x, exact = np.ascontiguousarray(vectors[:, : self._width]), vectors[:, self._width :]
        bodies = self._codec.encoded(x, estimates, senders, self._round)
        return _column([head.tobytes() + body for head, body in zip(exact, bodies, strict=True)])

    def _advanced(self, estimates: Array, packed: Any, senders: Indices) -> Array:
        if len(senders):
            bodies = [message[self._head :] for message in packed[:, 0]]
            self._codec.add_decoded(bodies, estimates, senders, self._round)
        return estimates

    def _with_exact(self, estimates: Array, packed: Any) -> Array:
        exact = np.frombuffer(b"".join(message[: self._head] for message in packed[:, 0]))
        return np.hstack([estimates, exact.reshape(len(packed), self._head // 8)])


def _column(messages: list[bytes]) -> Any:
    return np.array(messages, object).reshape(-1, 1)
