"""Sums up a spanning tree and broadcasts down it, as point-to-point messages. A hop is a round."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import limits
from ..arrays import Array, Flags, Indices
from ..conversion import as_doubles
from ..errors import InputError
from .relay import Hop
from .tree import Tree


class WireFormat(Protocol):
    """How the vectors of one call travel. What is packed has a row for each message."""

    def carry(self, hop: Hop, packed: Any) -> Any: ...

    def to_parents(self, sums: Array, rows: Indices) -> Any:
        """Packs what the hosted agents of those rows send."""

    def from_children(self, packed: Any, children: Indices) -> Array: ...

    def to_children(self, at_root: Array) -> Any:
        """Packs the root's row, if it is hosted here."""

    def from_root(self, packed: Any) -> Array: ...


class Doubles:
    def carry(self, hop: Hop, packed: Any) -> Any:
        return hop.carry(packed)

    def to_parents(self, sums: Array, rows: Indices) -> Any:
        return sums

    def from_children(self, packed: Any, children: Indices) -> Array:
        return np.asarray(packed)

    def to_children(self, at_root: Array) -> Any:
        return at_root

    def from_root(self, packed: Any) -> Array:
        return np.asarray(packed)


class Rounded(Doubles):
    """In a model's own type, with the exact entries after them as doubles."""

    def __init__(self, kind: type, width: int, exact: int) -> None:
        self._type, self._width = kind, width - exact

    def to_parents(self, sums: Array, rows: Indices) -> Any:
        return self.to_children(sums)

    def from_children(self, packed: Any, children: Indices) -> Array:
        return self.from_root(packed)

    def to_children(self, at_root: Array) -> Any:
        rounded: Any = at_root[:, : self._width].astype(self._type)
        exact = at_root[:, self._width :]
        return np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in (rounded, exact)])

    def from_root(self, packed: Any) -> Array:
        cut = self._width * np.dtype(self._type).itemsize
        rounded, exact = (np.ascontiguousarray(part) for part in np.hsplit(packed, [cut]))
        return np.hstack([rounded.view(self._type), exact.view(float)])


FormatFor = Callable[[str, int, int], WireFormat]
"""From a vector's name, its width, and how many of its last entries are exact."""


class _Level(NamedTuple):
    up: Hop
    down: Hop
    children: Indices
    """The agent from which each arrival of `up` comes."""


class TreeLink:
    """Its calls ``sum`` and ``broadcast`` are the Agent's."""

    def __init__(self, format_for: FormatFor) -> None:
        self._format_for, self._calls = format_for, 0

    def use(self, tree: Tree) -> None:
        self._tree, self._hosted = tree, len(tree.relay.hosted)
        self._levels = self._all_levels = self._levels_over(np.ones(len(tree.relay.rows), bool))

    def sum(self, x: Array, exact: int = 0) -> Array:
        sums = np.array(self._checked(x, exact, "tree_sum"))
        wire = self._next_format("sum", sums.shape[1], exact)
        for hop, _, children in reversed(self._levels):
            packed = wire.carry(hop, wire.to_parents(sums[hop.senders], hop.senders))
            # One child after another, so that a sum rounds alike on any number of ranks.
            arrivals = wire.from_children(packed, children)
            for row, vector in zip(hop.receivers.tolist(), arrivals, strict=True):
                sums[row] += vector
        return sums

    def broadcast(self, x: Array, exact: int = 0) -> Array:
        copies = np.array(self._checked(x, exact, "tree_broadcast"))
        wire = self._next_format("broadcast", copies.shape[1], exact)
        (root,) = np.nonzero(self._tree.depths == 0)
        # All that have heard hold the same, so a rank keeps one copy, and hands it on unchanged.
        packed, reached = wire.to_children(copies[root]), [root]
        for _, hop, _ in self._levels:
            shape = len(hop.senders), packed.shape[1]
            arrivals = wire.carry(hop, np.broadcast_to(packed, shape))
            packed = arrivals[:1] if len(arrivals) else packed
            reached.append(hop.receivers)
        rows = np.concatenate(reached)
        if len(rows):
            copies[rows] = wire.from_root(packed)
        return copies

    def begin_step(self) -> None:
        """Compression tells a step's vectors apart by their order."""
        self._calls = 0

    def learn_subtrees(self, agents: int) -> None:
        """Each agent tells its parent which agents lie below it, as a bit for each."""
        tree, relay = self._tree, self._tree.relay
        if tree.height == 1:
            return
        size = (agents + 7) // 8
        remedy = "Use --server, or more ranks."
        limits.require_memory(4 * self._hosted * size, "sampling clients in this tree", remedy)
        self._below = np.zeros((self._hosted, size), np.uint8)
        self._below[np.arange(self._hosted), relay.hosted // 8] = 1 << relay.hosted % 8
        self._children = relay.neighbours[tree.to_child]
        self._below_children = np.zeros((len(self._children), size), np.uint8)
        order = np.argsort(self._children)
        for hop, _, children in reversed(self._all_levels):
            bits = hop.carry(self._below[hop.senders])
            np.bitwise_or.at(self._below, hop.receivers, bits)
            slots = order[np.searchsorted(self._children, children, sorter=order)]
            self._below_children[slots] = bits

    def restrict_to(self, clients: Indices | None) -> None:
        """From now on, only the edges on the paths from the root to those agents are used."""
        tree, relay = self._tree, self._tree.relay
        if clients is None:
            self._levels = self._all_levels
            return
        if tree.height == 1:
            leaves = np.where(tree.to_child, relay.neighbours, relay.hosted[relay.rows])
            self._levels = self._levels_over(np.isin(leaves, clients))
            return

        def hold_any(bits: Any) -> Flags:
            return np.asarray((bits[:, clients // 8] >> clients % 8 & 1).any(axis=1))

        used = hold_any(self._below)[relay.rows]
        used[tree.to_child] = hold_any(self._below_children)
        self._levels = self._levels_over(used)

    def _levels_over(self, used: Flags) -> list[_Level]:
        tree = self._tree
        part = tree._replace(to_parent=tree.to_parent & used, to_child=tree.to_child & used)
        return [
            _Level(
                up=part.hop_up_from(depth),
                down=part.hop_down_to(depth),
                children=tree.relay.neighbours[part.edges_at(depth)[1]],
            )
            for depth in range(1, tree.height + 1)
        ]

    def _next_format(self, call: str, width: int, exact: int) -> WireFormat:
        self._calls += 1
        return self._format_for(f"{call} {self._calls} {width} {exact}", width, exact)

    def _checked(self, x: Array, exact: int, call: str) -> Array:
        array = as_doubles(x, f"agent.{call}")
        if array.ndim != 2 or len(array) != self._hosted or not array.shape[1]:
            raise InputError(
                f"agent.{call} needs one row per hosted agent, as in ({self._hosted}, n), not "
                f"shape {array.shape}."
            )
        if not (isinstance(exact, int | np.integer) and 0 <= exact <= array.shape[1]):
            raise InputError(
                f"exact= of agent.{call} counts entries, from 0 to {array.shape[1]}, so it cannot "
                f"be {exact!r}."
            )
        return array
