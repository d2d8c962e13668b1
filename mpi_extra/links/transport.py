"""Sending the own rows of a table of messages, receiving the others, and counting them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, Indices, aligned_zeros
from ..counters import Counters, Tally
from ..ranks.group import Group
from .routes import RoundGraph, Routes

if TYPE_CHECKING:
    from .clock import Clock


class Transport:
    """For one graph and one width. A `persistent` one serves many rounds, and must be closed."""

    def __init__(
        self,
        group: Group,
        routes: Routes,
        width: int,
        tally: Tally,
        *,
        dtype: type = float,
        persistent: bool,
    ) -> None:
        shape = len(routes.ids), width
        self.table: Any = aligned_zeros(*shape) if dtype is float else np.zeros(shape, dtype)
        self.own = self.table[: routes.own]
        self.packing: list[tuple[Indices, Array]] = []
        """The own rows to copy, and where to, for the MPI messages that are no slice of them."""
        sends = {}
        for rank, rows in routes.sends.items():
            if rows[-1] - rows[0] + 1 == len(rows):
                sends[rank] = self.table[rows[0] : rows[-1] + 1]
            else:
                sends[rank] = self.table[rows]
                self.packing.append((rows, sends[rank]))
        receives = {rank: self.table[span] for rank, span in routes.receives.items()}
        self.channel = group.open_channel(sends, receives, persistent)
        self.cost = Counters(
            rounds=1,
            messages=routes.messages,
            bytes=routes.messages * width * self.table.itemsize,
            broadcasts=routes.senders,
            mpi_messages=len(sends),
            mpi_bytes=sum(buffer.nbytes for buffer in sends.values()),
        )
        self._counts = tally.data
        self._increments = [(slot, int(amount)) for slot, amount in enumerate(self.cost) if amount]
        self.finish: Callable[[], None] = self.channel.finish
        self.close = self.channel.free

    def timed_by(self, clock: "Clock", graph: RoundGraph) -> None:
        timed = clock.timed_round(graph, self.table.shape[1] * self.table.itemsize)
        start, finish = self.start, self.finish

        def timed_start() -> None:
            start()
            timed.start()

        def timed_finish() -> None:
            finish()
            timed.finish()

        self.start, self.finish = timed_start, timed_finish  # type: ignore[method-assign]

    def start(self) -> None:
        for rows, buffer in self.packing:
            self.table.take(rows, axis=0, out=buffer, mode="clip")
        self.channel.start()
        for slot, amount in self._increments:
            self._counts[slot] += amount
