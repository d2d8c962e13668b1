"""A spanning tree that the agents find themselves, and exact sums and maxima along it.

Averaging would leave each agent with a slightly different answer. Here the root works each one out
and hands it down, so all hold the same bits.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..arrays import Array, Flags, Indices
from .relay import Hop, Relay

R = TypeVar("R")
Steps: TypeAlias = Generator[None, None, R]
"""Work that yields after every round or gradient, so that the loop can count, sample and stop."""
_UNKNOWN = -1


class Tree(NamedTuple):
    relay: Relay
    root: int
    depths: Indices
    """Of the hosted agents."""
    height: int
    to_parent: Flags
    """For each of the relay's arcs, as is the next."""
    to_child: Flags

    def edges_at(self, depth: int) -> tuple[Flags, Flags]:
        """The arcs that join that depth to the one above: the children's, and the parents'."""
        level = self.depths[self.relay.rows]
        return self.to_parent & (level == depth), self.to_child & (level == depth - 1)

    def hop_up_from(self, depth: int) -> Hop:
        return self.relay.hop(*self.edges_at(depth))

    def hop_down_to(self, depth: int) -> Hop:
        return self.relay.hop(*reversed(self.edges_at(depth)))

    def combined(
        self,
        values: Array,
        operation: np.ufunc = np.add,
        decide: Callable[[Array], Array] = lambda total: total,
        width: int | None = None,
    ) -> Steps[Array]:
        """What the root makes of all agents' rows, `width` numbers, after 2 x `height` rounds."""
        values = np.array(values, float)
        for depth in range(self.height, 0, -1):
            hop = self.hop_up_from(depth)
            for row, vector in zip(hop.receivers, hop.carry(values[hop.senders]), strict=True):
                operation(values[row], vector, out=values[row])
            yield
        at_root = values[self.depths == 0]
        answer = decide(at_root[0]) if len(at_root) else np.zeros(width or values.shape[1])
        for depth in range(1, self.height + 1):
            # Agents that have heard all hold the same, so a rank keeps one copy for its own.
            hop = self.hop_down_to(depth)
            received = hop.carry(np.broadcast_to(answer, (len(hop.senders), len(answer))))
            answer = received[0].copy() if len(received) else answer
            yield
        return answer


def finished(steps: Steps[R]) -> R:
    while True:
        try:
            next(steps)
        except StopIteration as end:
            result: R = end.value
            return result


def star(relay: Relay, root: int) -> Tree:
    """Where the root is known to be everyone's neighbour, the tree takes no message."""
    depths = (relay.hosted != root).astype(np.intp)
    return Tree(relay, root, depths, 1, relay.neighbours == root, depths[relay.rows] == 0)


def spanning_tree(relay: Relay, agents: int, root: int = 0) -> Steps[Tree]:
    """Breadth first from the root. The leaves' depths come back to it, and the greatest, the
    height, goes out again, which all hear by round 3 x height + 1."""
    rows, everywhere = relay.rows, np.ones(len(relay.rows), bool)
    known = np.full((len(relay.hosted), 4), _UNKNOWN)
    depth, parent, deepest, height = known.T
    depth[relay.hosted == root], to_child, rounds = 0, ~everywhere, 0
    while agents > 1 and not (height[0] >= 0 and rounds > 3 * height[0]):
        their_depth, their_parent, their_deepest, their_height = (
            relay.carry(known.astype(float), everywhere, everywhere).astype(int).T
        )
        to_child = their_parent == relay.hosted[rows]
        waiting = (their_depth < 0) | (to_child & (their_deepest < 0))
        below = depth.copy()
        np.maximum.at(below, rows[to_child], their_deepest[to_child])
        complete = (depth >= 0) & (np.bincount(rows, waiting, len(depth)) == 0)
        deepest[complete] = below[complete]
        (offers,) = np.nonzero((their_depth >= 0) & (depth[rows] < 0))
        found, first = np.unique(rows[offers], return_index=True)
        depth[found] = their_depth[offers[first]] + 1
        parent[found] = relay.neighbours[offers[first]]
        np.maximum.at(height, rows, their_height)
        height[depth == 0] = deepest[depth == 0]
        rounds += 1
        yield
    to_parent = relay.neighbours == parent[rows]
    return Tree(relay, root, depth, max(0, int(height[0])), to_parent, to_child)
