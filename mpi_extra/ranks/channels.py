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
Wait = Callable[[Sequence[MPI.Request], list[int]], None]

# Most waits end within these tests, in which an oversubscribed library yields the core itself.
# Yielding between them as well makes a round on 100 ranks of two cores 40% slower.
_QUICK_TESTS = 16
# Keeps the extra copy cheap, and the message within the eager limit that world.py sets.
_LARGEST_COPIED = 16_000
_test_all = MPI.Request.Testall
# The outboxes of sends that were freed unfinished, which MPI may still read.
_abandoned: list[Array] = []


class PassingChannel(Channel):
    def __init__(self, comm: MPI.Intracomm, wait: Wait, sends: Buffers, receives: Buffers) -> None:
        requests: list[MPI.Request] = []

        def start() -> None:
            requests[:] = [comm.Irecv(buffer, rank) for rank, buffer in receives.items()]
            requests.extend(comm.Isend(buffer, rank, 0) for rank, buffer in sends.items())

        self.start, self.finish = start, partial(wait, requests, [*receives, *sends])


class PersistentChannel(Channel):
    def __init__(self, comm: MPI.Intracomm, wait: Wait, sends: Buffers, receives: Buffers) -> None:
        self._requests = requests = _receives(comm, receives) + _sends(comm, sends)

        def wait_patiently(turn: int = 0) -> None:
            wait(requests, [*receives, *sends])

        def finish() -> None:
            for _ in range(_QUICK_TESTS):
                if _test_all(requests):
                    return
            wait_patiently()

        # Straight to MPI, with no Python frame in between.
        self.start, self.finish = partial(MPI.Prequest.Startall, requests), finish
        if requests:
            self._compile(len(requests), wait_patiently)

    def free(self) -> None:
        for request in self._requests:
            request.Free()

    def _compile(self, per_round: int, wait_patiently: Callable[[int], None], *more: Array) -> None:
        if compiled:
            functions = address_of("MPI_Startall"), address_of("MPI_Test")
            homes = np.array([MPI._addressof(request) for request in self._requests], np.intp)
            handles = homes, MPI._sizeof(MPI.Request), per_round
            in_c = compiled.Requests(*functions, *handles, wait_patiently, MPI.Exception, *more)
            self.compiled, self.start, self.finish = in_c, in_c.start, in_c.finish


class AlternatingChannel(PersistentChannel):
    """Sends one message from two outboxes in turn, and awaits those sends only in the next round.

    A send may not end until its receiver has had the core, so this spares a rank that shares one
    many turns in which it could do nothing.
    """

    def __init__(self, comm: MPI.Intracomm, wait: Wait, sends: Buffers, receives: Buffers) -> None:
        message = next(iter(sends.values()))
        self._outboxes = np.array([message, message])
        first, second = (_sends(comm, dict.fromkeys(sends, box)) for box in self._outboxes)
        incoming = _receives(comm, receives)
        self._requests, self._sends = first + incoming + second, first + second

        def wait_patiently(turn: int) -> None:
            wait([*(second if turn else first), *incoming], [*sends, *receives])

        self._compile(len(sends) + len(receives), wait_patiently, message, self._outboxes)

    @staticmethod
    def suits(sends: Buffers) -> bool:
        places = {(buffer.ctypes.data, buffer.nbytes) for buffer in sends.values()}
        return compiled is not None and len(places) == 1 and places.pop()[1] <= _LARGEST_COPIED

    def free(self) -> None:
        """Waits for nobody, since a failure may have brought the rank here."""
        if not _test_all(self._sends):
            _abandoned.append(self._outboxes)
        super().free()


def _receives(comm: MPI.Intracomm, buffers: Buffers) -> list[MPI.Prequest]:
    return [comm.Recv_init(buffer, rank) for rank, buffer in buffers.items()]


def _sends(comm: MPI.Intracomm, buffers: Buffers) -> list[MPI.Prequest]:
    return [comm.Send_init(buffer, rank, 0) for rank, buffer in buffers.items()]
