"""Who sends what to which rank in one round, and how much each arrival weighs."""

from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices
from ..kernels.mixing import Weights, product_with
from ..network.local import Arcs

Product = Callable[[Array], Array]


class Routes(NamedTuple):
    """For a table of messages: this rank's own rows first, and below them those that arrive."""

    ids: Indices
    """For each row, sender * agents + receiver. A row for all neighbours has its sender twice."""
    own: int
    sends: dict[int, Indices]
    """For each rank, the own rows that it gets in one MPI message."""
    receives: dict[int, slice]
    sources: Indices
    """For each incoming arc, its row."""
    messages: int
    """The number of outgoing arcs."""
    senders: int
    """The number of agents that have any."""


class RoundGraph:
    """The hosted agents' arcs in one round."""

    def __init__(self, arcs: Arcs, hosted: Indices, agents: int, rank: int) -> None:
        self.hosted, self._agents, self._rank = hosted, agents, rank
        self.incoming, self.outgoing = arcs.where(arcs.pull != 0), arcs.where(arcs.share != 0)
        self._products: dict[tuple[bool, bool], Product] = {}

    @cached_property
    def hosted_ids(self) -> Indices:
        return self.hosted * (self._agents + 1)

    @cached_property
    def incoming_ids(self) -> Indices:
        return self.incoming.neighbours * self._agents + self.hosted[self.incoming.rows]

    @cached_property
    def to_all(self) -> Routes:
        """Where an agent sends one message to all its neighbours."""
        wanted = self.incoming.neighbours * (self._agents + 1)
        return self._routes(self.hosted_ids, self.outgoing.rows, wanted)

    @cached_property
    def to_each(self) -> Routes:
        """Where it sends each neighbour a message of its own."""
        own = self.hosted[self.outgoing.rows] * self._agents + self.outgoing.neighbours
        return self._routes(own, np.arange(len(own)), self.incoming_ids)

    def weights(self, diagonal: Array, on_arcs: Array, sources: Indices) -> Weights:
        """Each row lists the agent itself and then its neighbours by number, so that its sum
        rounds alike on any number of ranks."""
        own = np.arange(len(self.hosted))
        rows = np.concatenate([own, self.incoming.rows])
        order = np.argsort(rows, kind="stable")
        return Weights(
            entries=np.concatenate([diagonal, on_arcs], dtype=float)[order],
            columns=np.concatenate([own, sources])[order],
            row_starts=np.searchsorted(rows[order], np.arange(len(own) + 1)),
        )

    def mixing_increment(self, pushed: bool, by_arc: bool = False) -> Product:
        """(W - I) times the table of `to_all`, or one with a row for each incoming arc below the
        own rows. A pushed vector keeps its sum, and a pulled one keeps a consensus."""
        if (pushed, by_arc) not in self._products:
            height = len(self.hosted) + len(self.incoming.rows) if by_arc else len(self.to_all.ids)
            self._products[pushed, by_arc] = product_with(
                self.increment_weights(pushed, by_arc), height
            )
        return self._products[pushed, by_arc]

    def mixing_increment_from(self, rows: Indices, height: int) -> Product:
        """The same for a pulled vector, where each incoming arc has the given row of the table."""
        weights, places = self._pulled_by_arc, np.concatenate([np.arange(len(self.hosted)), rows])
        return product_with(weights._replace(columns=places[weights.columns]), height)

    @cached_property
    def _pulled_by_arc(self) -> Weights:
        return self.increment_weights(pushed=False, by_arc=True)

    def increment_weights(self, pushed: bool, by_arc: bool) -> Weights:
        hosted, incoming = len(self.hosted), self.incoming
        if pushed:
            given_away = np.bincount(self.outgoing.rows, self.outgoing.share, hosted)
        else:
            given_away = np.bincount(incoming.rows, incoming.pull, hosted)
        sources = hosted + np.arange(len(incoming.rows)) if by_arc else self.to_all.sources
        on_arcs = incoming.push if pushed else incoming.pull
        return self.weights(-given_away.astype(float), on_arcs, sources)

    def _routes(self, own: Indices, sent_rows: Indices, wanted: Indices) -> Routes:
        """`own` is in rising order, and so are the rows in each MPI message."""
        hosts, span = self.incoming.hosts, self._agents**2
        remote = hosts != self._rank
        arrivals, slots = np.unique(hosts[remote] * span + wanted[remote], return_inverse=True)
        sources = np.searchsorted(own, wanted)
        sources[remote] = len(own) + slots
        ranks, counts = np.unique(arrivals // span, return_counts=True)
        ends = pairwise(accumulate(counts.tolist(), initial=len(own)))
        receives = {rank: slice(*end) for rank, end in zip(ranks.tolist(), ends, strict=True)}
        receivers = self.outgoing.hosts
        sends = {
            peer: np.flatnonzero(np.bincount(sent_rows[receivers == peer]))
            for peer in sorted(set(receivers[receivers != self._rank].tolist()))
        }
        senders = np.count_nonzero(np.bincount(self.outgoing.rows))
        ids = np.concatenate([own, arrivals % span])
        return Routes(
            ids, len(own), sends, receives, sources, messages=len(sent_rows), senders=int(senders)
        )
