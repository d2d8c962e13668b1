"""Messages that neither end waits for."""

import os
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from ..arrays import Array
from .group import AsyncChannel, Group

_CONTENT = 1
Wait = Callable[[list[MPI.Request], list[int]], None]


class MpiAsyncChannel(AsyncChannel):
    """At most one message to a rank is under way, so a slow rank is never flooded."""

    def __init__(
        self,
        group: Group,
        comm: MPI.Intracomm,
        wait: Wait,
        receivers: list[int],
        shapes: dict[int, tuple[int, int]],
        dtype: type,
    ) -> None:
        self._group, self._comm, self._wait, self._shapes = group, comm, wait, shapes
        self._dtype = dtype
        self._sending: dict[int, MPI.Request] = {}
        self._receiving: dict[int, tuple[MPI.Request, Array]] = {}
        self._sent, self._begun = dict.fromkeys(receivers, 0), dict.fromkeys(shapes, 0)

    def offer(self, rank: int, content: Array) -> bool:
        if rank in self._sending and not self._sending[rank].Test():
            return False
        # A synchronous send ends when the receiver takes it, and not when MPI has copied it.
        self._sending[rank] = self._comm.Issend(content, rank, _CONTENT)
        self._sent[rank] += 1
        return True

    def collect(self) -> list[tuple[int, Array]]:
        # Where ranks share a core, one would otherwise take many steps on the same old news.
        os.sched_yield()
        arrived = []
        for rank in self._shapes:
            if rank not in self._receiving and self._comm.Iprobe(rank, _CONTENT):
                self._receive(rank)
            if rank in self._receiving and self._receiving[rank][0].Test():
                arrived.append((rank, self._receiving.pop(rank)[1]))
        return arrived

    def collect_all(self) -> list[tuple[int, Array]]:
        """The counts go by way of rank 0, so that each send between neighbours is a method's."""
        sent = self._group.gather(self._sent)
        expected = self._group.scatter(lambda to: {k: s[to] for k, s in enumerate(sent) if to in s})
        arrived = []
        for rank, count in expected.items():
            while rank in self._receiving or self._begun[rank] < count:
                if rank not in self._receiving:
                    self._receive(rank)
                request, content = self._receiving.pop(rank)
                self._wait([request], [rank])
                arrived.append((rank, content))
        self._wait(list(self._sending.values()), list(self._sending))
        self._sending.clear()
        return arrived

    def _receive(self, rank: int) -> None:
        content: Array = np.empty(self._shapes[rank], self._dtype)
        self._receiving[rank] = self._comm.Irecv(content, rank, _CONTENT), content
        self._begun[rank] += 1
