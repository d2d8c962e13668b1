"""The sends and receives of a round, over real MPI."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from mpi4py import MPI

from ..arrays import Array
from ..kernels import compiled
from .group import Channel
from .waiting import address_of

Buffers = dict[int, Array]
Wait = Callable[[Sequence[MPI.Request], list[int] | None], None]

# Most waits end within these tests, in which an oversubscribed library yields the core itself.
# Yielding between them as well makes a round on 100 ranks of two cores 40% slower.
_QUICK_TESTS = 16
# Keeps the extra copy cheap, and the message within the eager limit that world.py sets.
_LARGEST_COPIED = 16_000
_test_all = MPI.Request.Testall
# Requests and buffers of rounds that have not ended, and after an error never will. MPI may still
# use that memory.
_unfinished: dict[int, object] = {}


class OneRoundChannel(Channel):
    def __init__(
        self, comm: MPI.Intracomm, wait: Wait, sends: Buffers, receives: Buffers, tag: int = 0
    ) -> None:
        requests: list[MPI.Request] = []

        def start() -> None:
            requests[:] = [comm.Irecv(buffer, rank, tag) for rank, buffer in receives.items()]
            requests.extend(comm.Isend(buffer, rank, tag) for rank, buffer in sends.items())
            _unfinished[id(requests)] = requests

        def finish() -> None:
            wait(requests, [*receives, *sends])
            del _unfinished[id(requests)]

        self.start, self.finish = start, finish


class PersistentChannel(Channel):
    """`wait_patiently` gets the index of the current one, if there are two `outboxes`."""

    receiving: Sequence[MPI.Prequest] = ()
    buffers: Sequence[object] = ()

    def __init__(
        self,
        requests: list[MPI.Prequest],
        wait_patiently: Callable[[int], None],
        per_round: int | None = None,
        *outboxes: Array,
    ) -> None:
        self._requests = requests

        def finish() -> None:
            for _ in range(_QUICK_TESTS):
                if _test_all(requests):
                    return
            wait_patiently(0)

        # Straight to MPI, with no Python frame in between.
        self.start, self.finish = partial(MPI.Prequest.Startall, requests), finish
        if compiled and requests:
            functions = address_of("MPI_Startall"), address_of("MPI_Test")
            homes = np.array([MPI._addressof(request) for request in requests], np.intp)
            handles = homes, MPI._sizeof(MPI.Request), per_round or len(requests)
            in_c = compiled.Requests(*functions, *handles, wait_patiently, MPI.Exception, *outboxes)
            self.compiled, self.start, self.finish = in_c, in_c.start, in_c.finish

    def free(self) -> None:
        """Waits for nobody, since a failure may have brought the rank here."""
        if not _test_all(self._requests):
            _unfinished[id(self.buffers)] = self.buffers
            for request in self.receiving:
                if not request.Test():
                    request.Cancel()
        for request in self._requests:
            request.Free()


def persistent_channel(
    comm: MPI.Intracomm, wait: Wait, sends: Buffers, receives: Buffers
) -> Channel:
    incoming = _receives(comm, receives)
    requests = incoming + _sends(comm, sends)
    channel = PersistentChannel(requests, lambda buffer_index: wait(requests, [*receives, *sends]))
    channel.receiving, channel.buffers = incoming, (sends, receives)
    return channel


class DoubleBufferedChannel(PersistentChannel):
    """Sends one message from two alternating buffers, and awaits the sends in the next round.

    A send may not end until its receiver has had the core, so this spares a rank that shares one
    many time slices in which it could do nothing.
    """

    def __init__(self, comm: MPI.Intracomm, wait: Wait, sends: Buffers, receives: Buffers) -> None:
        message = next(iter(sends.values()))
        self._outboxes = np.array([message, message])
        first, second = (_sends(comm, dict.fromkeys(sends, box)) for box in self._outboxes)
        incoming = _receives(comm, receives)
        self.receiving, self.buffers = incoming, (self._outboxes, receives)
        per_round = len(sends) + len(receives)

        def wait_patiently(buffer_index: int) -> None:
            wait([*(second if buffer_index else first), *incoming], [*sends, *receives])

        requests = first + incoming + second
        super().__init__(requests, wait_patiently, per_round, message, self._outboxes)

    @staticmethod
    def suits(sends: Buffers) -> bool:
        spans = {(buffer.ctypes.data, buffer.nbytes) for buffer in sends.values()}
        return compiled is not None and len(spans) == 1 and spans.pop()[1] <= _LARGEST_COPIED


def _receives(comm: MPI.Intracomm, buffers: Buffers) -> list[MPI.Prequest]:
    return [comm.Recv_init(buffer, rank, 0) for rank, buffer in buffers.items()]


def _sends(comm: MPI.Intracomm, buffers: Buffers) -> list[MPI.Prequest]:
    return [comm.Send_init(buffer, rank, 0) for rank, buffer in buffers.items()]
