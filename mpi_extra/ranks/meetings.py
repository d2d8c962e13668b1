"""The monitor's meetings where ranks share cores: rank 0 deals with each rank itself."""

import numpy as np
from mpi4py import MPI

from ..arrays import Array
from .channels import PersistentChannel, Wait
from .group import Group, Meeting

# Those that a failure cut short. MPI forbids freeing them, and may still use their arrays.
_abandoned: list[Meeting] = []


class StandingMeeting(Meeting):
    """Persistent collectives, since setting up a new one costs a rank more than its messages."""

    def __init__(
        self, group: Group, comm: MPI.Intracomm, wait: Wait, report_size: int, answer_size: int
    ) -> None:
        super().__init__(group, report_size, answer_size)
        height = 0 if group.rank else group.size
        self._reports, self._answers = (
            np.zeros((height, report_size)),
            np.zeros((height, answer_size)),
        )
        gather = comm.Gather_init(self.report, self._reports)
        scatter = comm.Scatter_init(self._answers, self.answer)

        def channel(*requests: MPI.Prequest) -> PersistentChannel:
            return PersistentChannel(list(requests), lambda turn: wait(requests, None))

        self._requests, self._report_bytes = (gather, scatter), self.report.nbytes
        self._hearing, self._telling, both = (
            channel(gather),
            channel(scatter),
            channel(gather, scatter),
        )
        self._start, self._finish = both.start, both.finish

    @staticmethod
    def suits_library() -> bool:
        """Open MPI 4 lacks these calls. In MPICH 4.1 they send stale data, and in 5.0 they fail."""
        vendor, version = MPI.get_vendor()
        return vendor == "Open MPI" and version[0] >= 5

    def hear(self) -> Array:
        self._complete(self._hearing, self._report_bytes)
        return sum_in_pairs(self._reports)

    def tell(self) -> None:
        self._answers[:] = self.answer
        self._complete(self._telling, self._answers.nbytes)

    def attend(self) -> None:
        self._group.collectives += 2
        self._group.bytes += self._report_bytes
        self._start()
        self._finish()

    def free(self) -> None:
        if not MPI.Request.Testall(self._requests):
            return _abandoned.append(self)
        for request in self._requests:
            request.Free()

    def _complete(self, channel: PersistentChannel, sent_bytes: int) -> None:
        self._group.collectives += 1
        self._group.bytes += sent_bytes
        channel.start()
        channel.finish()


def sum_in_pairs(parts: Array) -> Array:
    """In the order of a binomial tree, so that it rounds as Open MPI's own sum does."""
    while len(parts) > 1:
        parts[:-1:2] += parts[1::2]
        parts = parts[::2]
    return np.array(parts[0])
