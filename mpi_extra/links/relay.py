"""Rounds that use only some of the edges, where both ends know which."""

from typing import Any, cast

import numpy as np

from ..arrays import Array, Flags
from ..network.local import Arcs
from .context import LinkContext
from .routes import RoundGraph
from .transport import Transport


class Relay:
    """An arc is a hosted agent with one of its neighbours, in a fixed, undirected graph."""

    def __init__(self, context: LinkContext) -> None:
        self._context, self._arcs = context, cast(Arcs, context.network.phases[0])
        self.hosted = context.network.hosted
        self.rows, self.neighbours = self._arcs.rows, self._arcs.neighbours

    def carry(self, vectors: Array, sending: Flags, receiving: Flags) -> Array:
        """Sends an agent's vector on its `sending` arcs, and gives one for each `receiving` arc."""
        hop = self.hop(sending, receiving)
        return np.asarray(hop.carry(vectors[hop.senders]))

    def hop(self, sending: Flags, receiving: Flags) -> "Hop":
        arcs = self._arcs._replace(pull=receiving.astype(float), share=sending.astype(float))
        agents, rank = self._context.network.agents, self._context.group.rank
        return Hop(self._context, RoundGraph(arcs, self.hosted, agents, rank))


class Hop:
    """One round over some of the edges, which can be repeated."""

    def __init__(self, context: LinkContext, graph: RoundGraph) -> None:
        self._context, self.graph, routes = context, graph, graph.to_all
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
        context, dtype = self._context, float if rows.dtype == float else rows.dtype.type
        transport = Transport(
            context.group, self._routes, rows.shape[1], context.tally, dtype=dtype, persistent=False
        )
        if context.clock:
            transport.timed_by(context.clock, self.graph)
        transport.own[...] = rows
        transport.start()
        transport.finish()
        return transport.table[self._routes.sources]
