"""The ranks of a job over real MPI. Every call is nonblocking, so every wait can time out."""

import pickle
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from ..arrays import Array
from ..errors import ReportedError
from ..kernels import compiled
from .abort import end_job
from .channels import DoubleBufferedChannel, OneRoundChannel, persistent_channel
from .group import AsyncChannel, Channel, Group, PacketChannel, Reduction
from .persistent_reduction import PersistentReduction, sum_in_pairs
from .threads import all_share_cores, own_load
from .waiting import Waiter, address_of

T = TypeVar("T")

# Objects travel in 8-byte words, which lifts MPI's 2 GB limit on a count to 16 GB.
_WORD = 8
# An object this small, such as most results of set-up, takes one broadcast instead of two.
_FIRST_PACKET = 256
# Where ranks share cores, each level of a tree waits until they have all run. From so many
# ranks on, and up to so many bytes in all, rank 0 deals with each rank itself.
_FLAT_RANKS, _FLAT_BYTES = 8, 2**20
_MOST_TAGS = 32_000
# Asynchronous messages that an error left under way. MPI may still use their buffers.
_cut_short: list[AsyncChannel | None] = []


class MpiGroup(Group):
    """Works on private duplicates of the caller's communicator: one for the method's messages,
    one for set-up and the monitor, and one for reporting stalls."""

    def __init__(self, comm: MPI.Intracomm, stall_timeout: float) -> None:
        self.stall_timeout = stall_timeout
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self.library = library_name()
        self._async_channel: AsyncChannel | None = None
        self._side_channels = 0
        self._waiter, self._first_packet = Waiter(comm), bytearray(_WORD + _FIRST_PACKET)
        self._test, self._longest_flat = compiled and address_of("MPI_Test"), 0
        self._neighbours, self._monitor, self._alarm = (self._duplicate(comm) for _ in range(3))
        self._waiter.use_alarm(self._alarm)
        with self.patiently():
            self.shares_cores = self.merged(own_load(), all_share_cores)
        if self.shares_cores and self.size >= _FLAT_RANKS:
            self._longest_flat = _FLAT_BYTES // self.size

    def sum_everywhere(self, values: Array) -> Array:
        total = values.copy()
        if self._is_flat(values.nbytes):
            total[...] = self.sum_on_root(values)
            self.overwrite(total.data)
        else:
            self._complete(self._monitor.Iallreduce(values, total), values.nbytes)
        return total

    def sum_on_root(self, values: Array) -> Array:
        size = values.nbytes
        flat = self._is_flat(size)
        start = self._monitor.Igather if flat else self._monitor.Ireduce
        if self.rank:
            self._complete(start(values, None), size)
            return values
        parts = np.empty((self.size if flat else 1, *values.shape), values.dtype)
        self._complete(start(values, parts), size)
        return sum_in_pairs(parts)

    def overwrite(self, memory: memoryview) -> None:
        if self._is_flat(memory.nbytes):
            copies = b"" if self.rank else bytes(memory) * self.size
            self._complete(self._monitor.Iscatter(copies, memory.cast("B")), len(copies))
        else:
            self._complete(self._monitor.Ibcast(memory), 0 if self.rank else memory.nbytes)

    def open_reduction(self, size: int, answer_size: int) -> Reduction:
        if self._is_flat(8 * max(size, answer_size)) and PersistentReduction.suits_library():
            return PersistentReduction(self, self._monitor, self._wait_for, size, answer_size)
        return super().open_reduction(size, answer_size)

    def broadcast(self, value: T) -> T:
        payload, first = b"", self._first_packet
        if self.rank == 0:
            payload = _packed(value)
            opening = len(payload).to_bytes(_WORD) + payload[:_FIRST_PACKET]
            first[: len(opening)] = opening
        self.overwrite(memoryview(first))
        length = int.from_bytes(first[:_WORD])
        whole = first[_WORD:]
        if length > _FIRST_PACKET:
            whole = bytearray(payload or length)
            self._complete(self._monitor.Ibcast([whole, MPI.INT64_T]), len(payload))
        return value if self.rank == 0 else pickle.loads(whole)

    def gather(self, value: T) -> list[T]:
        payload = _packed(value if self.rank else None)
        length = np.array([len(payload) // _WORD])
        lengths = np.zeros(self.size if self.rank == 0 else 0, dtype=length.dtype)
        self._complete(self._monitor.Igather(length, lengths), length.nbytes)
        counts = lengths.tolist()
        received = memoryview(bytearray(sum(counts) * _WORD))
        target: Any = [received, counts, MPI.INT64_T] if self.rank == 0 else None
        self._complete(self._monitor.Igatherv([payload, MPI.INT64_T], target), len(payload))
        if self.rank:
            return []
        return [value, *(pickle.loads(received[at * _WORD :]) for at in accumulate(counts[:-1]))]

    def scatter(self, value_for: Callable[[int], T]) -> T:
        parts = [b"", *(_packed(value_for(r)) for r in range(1, self.size) if self.rank == 0)]
        lengths = np.array([len(part) // _WORD for part in parts])
        length = np.zeros(1, dtype=lengths.dtype)
        self._complete(self._monitor.Iscatter(lengths, length), 0 if self.rank else lengths.nbytes)
        payload, received = b"".join(parts), bytearray(int(length[0]) * _WORD)
        source: Any = [payload, lengths.tolist(), MPI.INT64_T] if self.rank == 0 else None
        self._complete(self._monitor.Iscatterv(source, [received, MPI.INT64_T]), len(payload))
        return pickle.loads(received) if self.rank else value_for(0)

    def open_channel(
        self, sends: dict[int, Array], receives: dict[int, Array], persistent: bool = True
    ) -> Channel:
        if not persistent:
            return OneRoundChannel(self._neighbours, self._wait_for, sends, receives)
        if self.shares_cores and DoubleBufferedChannel.suits(sends):
            return DoubleBufferedChannel(self._neighbours, self._wait_for, sends, receives)
        return persistent_channel(self._neighbours, self._wait_for, sends, receives)

    def open_async_channel(
        self, receivers: list[int], shapes: dict[int, tuple[int, int]], dtype: type
    ) -> AsyncChannel:
        from .async_channel import MpiAsyncChannel

        self._async_channel = MpiAsyncChannel(
            self, self._neighbours, self._wait_for, receivers, shapes, dtype
        )
        return self._async_channel

    def open_side_channel(self) -> Callable[[dict[int, Array], dict[int, Array]], Channel]:
        # With a tag of its own, since a run that failed may have left messages under way.
        self._side_channels += 1
        tag = 1 + self._side_channels % _MOST_TAGS
        return partial(OneRoundChannel, self._monitor, self._wait_for, tag=tag)

    def open_packet_channel(self) -> PacketChannel:
        from .packet_channel import MpiPacketChannel

        return MpiPacketChannel(
            self._neighbours, self._alarm, self._waiter, timeout=lambda: self.stall_timeout
        )

    def close(self) -> None:
        # No rank may leave while another could still need it to answer a roll call.
        with self.patiently():
            self._complete(self._monitor.Ibarrier(), 0)
        for comm in (self._neighbours, self._monitor, self._alarm):
            comm.Free()

    def announce_error(self) -> None:
        self._waiter.announce_error()

    def forget_messages(self) -> None:
        _cut_short.append(self._async_channel)
        # The old communicators are not freed: MPI might give their stray messages to later ones.
        self._neighbours, self._alarm = (self._duplicate(self._monitor) for _ in range(2))
        self._waiter.use_alarm(self._alarm)

    def fail(self, error: BaseException) -> None:
        if self.size == 1:
            return
        # Where all ranks fail alike, the first to speak ends the job before the others do.
        time.sleep(self.rank and 0.5 + self.rank / self.size)
        if isinstance(error, ReportedError):
            end_job(self._alarm, f"error on rank {self.rank}: {error}", error.exit_code)
        import traceback

        trace = "".join(traceback.format_exception(error))
        end_job(self._alarm, f"error: rank {self.rank} failed, so the job ends.\n{trace}", 1)

    def _is_flat(self, size: int) -> bool:
        return 0 < size <= self._longest_flat

    def _wait_for(self, requests: Sequence[MPI.Request], peers: list[int] | None) -> None:
        self._waiter.wait(requests, peers, self.stall_timeout)

    def _duplicate(self, comm: MPI.Intracomm) -> MPI.Intracomm:
        duplicate, request = comm.Idup()
        self._waiter.wait([request], None, self.stall_timeout)
        return duplicate

    def _complete(self, request: MPI.Request, sent_bytes: int) -> None:
        self.collectives += 1
        self.bytes += sent_bytes
        outcome = compiled.wait_briefly(self._test, MPI._addressof(request)) if compiled else None
        if outcome is None:
            self._waiter.wait([request], None, self.stall_timeout)
        elif outcome:
            raise MPI.Exception(outcome)


def library_name() -> str:
    name, version = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def _packed(value: object) -> bytes:
    payload = pickle.dumps(value, protocol=pickle.HIGHEST_PROTOCOL)
    return payload + bytes(-len(payload) % _WORD)
