"""How far a run has come on one rank."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..arrays import Array
from ..counters import Counters
from ..options import StopOptions
from ..stopping.schedule import Schedule
from ..storage.checkpoints import Progress


class Position:
    def __init__(self, options: StopOptions, epoch: float | None = None) -> None:
        self.iteration, self.seconds = 0, 0.0
        self.tally = Counters().as_tally()
        self.counts = self.tally.data
        """The tally again, in a form that is quicker to read."""
        self.step_cost = (1, 1)
        """The most rounds, and the most local work, that a step has cost."""
        self.schedule = Schedule(options, epoch)

    @contextmanager
    def timed(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - started

    def progress(self, totals: Array | None = None) -> Progress:
        """With this rank's own totals, unless those of all ranks are given."""
        return Progress(
            iteration=self.iteration,
            seconds=self.seconds,
            next_sample=self.schedule.next_sample,
            counts=Counters.of(self.tally, totals),
            step_cost=self.step_cost,
        )

    def restore(self, progress: Progress) -> None:
        self.iteration, self.seconds = progress.iteration, progress.seconds
        self.schedule.next_sample, self.step_cost = progress.next_sample, progress.step_cost
        self.tally[:] = progress.counts
