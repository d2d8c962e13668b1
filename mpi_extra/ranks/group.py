"""The ranks of a job, as set-up and the monitor use them. Methods never see this."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Array
from ..errors import ReportedError
from ..limits import out_of_memory

T = TypeVar("T")
Outcome = tuple[T | None, ReportedError | None]


class NeighbourFailed(BaseException):
    """Ends a wait for a message that will never come, since another rank has met an error. It is
    no Exception, so that it passes through a user's own handlers."""


Failure = ReportedError | NeighbourFailed


class Group:
    """One process alone, with no MPI. ``MpiGroup`` overrides what has to travel."""

    rank = 0
    size = 1
    library: str | None = None
    collectives = 0
    """Collective calls that this rank has made in the current run."""
    bytes = 0
    """The payload that this rank has put into them."""
    stall_timeout = 300.0
    shares_cores = False
    """Every host has more ranks than cores."""

    def sum_everywhere(self, values: Array) -> Array:
        return values

    def sum_on_root(self, values: Array) -> Array:
        """The sum on rank 0. On other ranks the result has no meaning."""
        return values

    def overwrite(self, memory: memoryview) -> None:
        """Every rank's takes the contents of rank 0's."""

    def open_reduction(self, size: int, answer_size: int) -> "Reduction":
        """All ranks call this together."""
        return Reduction(self, size, answer_size)

    def broadcast(self, value: T) -> T:
        return value

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0, and an empty list elsewhere."""
        return [value]

    def scatter(self, value_for: Callable[[int], T]) -> T:
        """`value_for` is called on rank 0 only."""
        return value_for(0)

    def open_channel(
        self, sends: dict[int, Array], receives: dict[int, Array], persistent: bool = True
    ) -> "Channel":
        """One that is not `persistent` serves one round, and need not be freed."""
        return Channel()

    def open_async_channel(
        self, receivers: list[int], shapes: dict[int, tuple[int, int]], dtype: type
    ) -> "AsyncChannel":
        """`shapes` are those of each sender's messages."""
        return AsyncChannel()

    def open_side_channel(self) -> Callable[[dict[int, Array], dict[int, Array]], "Channel"]:
        """All ranks call this together. It gives single rounds apart from the method's."""
        return lambda sends, receives: Channel()

    def open_packet_channel(self) -> "PacketChannel":
        return PacketChannel()

    def close(self) -> None:
        """Give back what MPI lent."""

    def announce_error(self) -> None:
        """Make the ranks that wait for a method's message raise NeighbourFailed."""

    def forget_messages(self) -> None:
        """All ranks call this together after such an error, which may leave messages under way."""

    def fail(self, error: BaseException) -> None:
        """End the whole job if other ranks would otherwise wait for this one."""

    @contextmanager
    def patiently(self) -> Iterator[None]:
        """For phases in which ranks rightly wait long, such as while rank 0 reads a file."""
        usual = self.stall_timeout
        self.stall_timeout = max(10 * usual, 30.0)
        try:
            yield
        finally:
            self.stall_timeout = usual

    def on_root(self, work: Callable[[], T]) -> T:
        """Do the work on rank 0; all ranks get its result, or raise its error."""
        return self.shared(attempt(work) if self.rank == 0 else (None, None))

    def shared(self, outcome: Outcome[T]) -> T:
        """All ranks get the result of rank 0's attempt, or raise its error."""
        result, error = self.broadcast(outcome)
        if error is not None:
            raise error
        return cast(T, result)

    def kept_on_root(self, work: Callable[[], T]) -> T:
        """As ``on_root``, but the result stays on rank 0: other ranks must not use theirs."""
        result, error = attempt(work) if self.rank == 0 else (None, None)
        if shared := self.broadcast(error):
            raise shared
        return cast(T, result)

    def together(self, work: Callable[[], T]) -> T:
        """Do the work on every rank; if it fails on any, all raise the first rank's error."""
        result, error = attempt(work)
        if first := self._first_of(error):
            raise first
        return cast(T, result)

    def attempt_exchanging(self, work: Callable[[], object]) -> Failure | None:
        """For work in which ranks wait for each other's messages, so that an error on one must
        stop the others. If any rank gets a failure, all must then call ``raise_failures``."""
        try:
            _, error = attempt(work)
        except NeighbourFailed as interruption:
            return interruption
        if error is not None:
            self.announce_error()
        return error

    def raise_failures(self, own: Failure | None) -> None:
        """All ranks raise the first rank's error, if any has one."""
        if first := self._first_of(own if isinstance(own, ReportedError) else None):
            self.forget_messages()
            raise first

    def together_exchanging(self, work: Callable[[], object]) -> None:
        """As ``together``, for work that may call a method's code."""
        self.raise_failures(self.attempt_exchanging(work))

    def _first_of(self, own: ReportedError | None) -> ReportedError | None:
        errors = [error for error in self.gather(own) if error is not None]
        return self.broadcast(errors[0] if errors else None)

    def by_agent(self, values: dict[int, T]) -> list[T]:
        """All ranks' values on rank 0, in the agents' order, so that sums round alike for any
        number of ranks."""
        everyone = {agent: value for part in self.gather(values) for agent, value in part.items()}
        return [everyone[agent] for agent in sorted(everyone)]

    def merged(self, value: Any, merge: Callable[[list[Any]], T]) -> T:
        """Every rank gets what rank 0 makes of all the ranks' values."""
        values = self.gather(value)
        return self.on_root(lambda: merge(values))


class Reduction:
    """A recurring sum on rank 0, whose answer goes back to every rank. The arrays are reused."""

    def __init__(self, group: Group, size: int, answer_size: int) -> None:
        self._group = group
        self.own, self.answer = np.zeros(size), np.zeros(answer_size)

    def run(self, respond: Callable[[Array], Any]) -> None:
        """Sums the ranks' `own`. Each `answer` becomes what `respond` makes of that on rank 0."""
        total = self._group.sum_on_root(self.own)
        if self._group.rank == 0:
            self.answer[:] = respond(total)
        self._group.overwrite(self.answer.data)

    def free(self) -> None: ...


class Channel:
    """The sends and receives of one round. With no other rank, there are none."""

    def __init__(self) -> None:
        self.start: Callable[[], None] = lambda: None
        self.finish: Callable[[], None] = lambda: None

    compiled: object = None
    """The same two, for the compiled kernels."""

    def free(self) -> None: ...


class AsyncChannel:
    """Messages that neither end waits for. With no other rank, there are none."""

    def offer(self, rank: int, content: Array) -> bool:
        """Sends it, unless that rank has yet to take the last. The array must stay unchanged."""
        return False

    def collect(self) -> list[tuple[int, Array]]:
        """What has arrived, with its senders."""
        return []

    def collect_all(self) -> list[tuple[int, Array]]:
        """All ranks call this together, and it leaves no message under way."""
        return []


class Packet(NamedTuple):
    form: int
    """0, 1 or 2. It travels in the envelope, and costs no byte."""
    content: bytes


class UnmatchedError(Exception):
    """Of this rank and another, one has sent a packet and the other has not awaited one, or the
    other way round."""

    def __init__(self, peer: int) -> None:
        self.peer = peer


class PacketChannel:
    """Rounds whose messages differ in length and in their peers, if there are other ranks."""

    def start(self, round_number: int, sends: dict[int, Packet], senders: list[int]) -> None: ...

    def finish(self) -> dict[int, Packet]:
        """By sender."""
        return {}

    def settle(self) -> None:
        """The ranks are about to pause together."""


def attempt(work: Callable[[], T]) -> Outcome[T]:
    """The caller must see to it that all ranks raise the error."""
    try:
        return work(), None
    except ReportedError as error:
        error.on_all_ranks = True
        return None, error
    except (MemoryError, ImportError, OSError) as error:
        if (plain := out_of_memory(error)) is None:
            raise
        plain.on_all_ranks = True
        return None, plain
