"""Rounds that use only some of the edges, where both ends know which."""

from typing import Any, cast

import numpy as np

from ..arrays import Array, Flags
from ..counters import Tally
from ..network.local import Arcs, LocalNetwork
from ..ranks.group import Group
from .routes import RoundGraph
from .transport import Transport


class Relay:
    """An arc is a hosted agent with one of its neighbours, in a fixed, undirected graph."""

    def __init__(self, group: Group, network: LocalNetwork, tally: Tally) -> None:
        self._group, self._agents, self._tally = group, network.agents, tally
        self._arcs = cast(Arcs, network.phases[0])
        self.hosted = network.hosted
        self.rows, self.neighbours = self._arcs.rows, self._arcs.neighbours

    def carry(self, vectors: Array, sending: Flags, receiving: Flags) -> Array:
        """Sends an agent's vector on its `sending` arcs, and gives one for each `receiving` arc."""
        hop = self.hop(sending, receiving)
        return np.asarray(hop.carry(vectors[hop.senders]))

    def hop(self, sending: Flags, receiving: Flags) -> "Hop":
        arcs = self._arcs._replace(pull=receiving.astype(float), share=sending.astype(float))
        return Hop(
            self._group, RoundGraph(arcs, self.hosted, self._agents, self._group.rank), self._tally
        )


class Hop:
    """One such round, which can be repeated."""

    def __init__(self, group: Group, graph: RoundGraph, tally: Tally) -> None:
        self._group, self._tally, self.graph, routes = group, tally, graph, graph.to_all
        self.senders, self.receivers = np.unique(graph.outgoing.rows), graph.incoming.rows
        """Rows of hosted agents. The second has one for each arrival."""
        # A rank copies only what it sends, since a Hessian is large and few agents send at a time.
        used = np.concatenate([self.senders, np.arange(routes.own, len(routes.ids))])
        unused = routes.own - len(self.senders)
        self._routes = routes._replace(
            ids=routes.ids[used],
            own=len(self.senders),
            sends={rank: np.searchsorted(used, rows) for rank, rows in routes.sends.items()},
            receives={
                rank: slice(span.start - unused, span.stop - unused)
                for rank, span in routes.receives.items()
            },
            sources=np.searchsorted(used, routes.sources),
        )

    def carry(self, rows: Any) -> Any:
        """From a row for each sender to one for each arrival, of the same type."""
        dtype = float if rows.dtype == float else rows.dtype.type
        transport = Transport(
            self._group, self._routes, rows.shape[1], self._tally, dtype=dtype, persistent=False
        )
        transport.own[...] = rows
        transport.start()
        transport.finish()
        return transport.table[self._routes.sources]
