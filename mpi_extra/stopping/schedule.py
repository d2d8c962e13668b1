"""When the method's steps must pause: for a sample, or because the budget is spent."""

from collections.abc import Sequence
from math import ceil, inf
from typing import NamedTuple

from ..counters import GRADIENTS, ROUNDS, SOLVES
from ..options import StopOptions

_FEWEST_GRADIENTS = 10


class Limits(NamedTuple):
    iterations: float = inf
    rounds: float = inf
    local_work: float = inf

    def reached(self, iteration: int, counts: Sequence[int]) -> str | None:
        """The option that sets the first limit to be reached, if any is."""
        if counts[ROUNDS] >= self.rounds:
            return "rounds"
        if counts[GRADIENTS] + counts[SOLVES] >= self.local_work:
            return "gradients"
        return "iterations" if iteration >= self.iterations else None

    def before_step_of(self, rounds: int, local_work: int) -> "Limits":
        """The counts from which a step of that cost would pass these limits."""
        return Limits(self.iterations, self.rounds - rounds + 1, self.local_work - local_work + 1)

    def room(self, iteration: int, counts: Sequence[int], step_cost: tuple[int, int]) -> float:
        """The steps of that cost that are left."""
        rounds, local_work = step_cost
        return min(
            self.iterations - iteration,
            (self.rounds - counts[ROUNDS]) / rounds,
            (self.local_work - counts[GRADIENTS] - counts[SOLVES]) / local_work,
        )


class Schedule:
    """It depends on no clock, so that a trace is the same on any machine and after a resume."""

    def __init__(self, options: StopOptions, epoch: float | None = None) -> None:
        """With the gradients of an `epoch`, samples fall by default at the ends of epochs."""
        self.budget = Limits(
            rounds=inf if options.round_budget is None else options.round_budget,
            local_work=inf if options.gradients is None else options.gradients,
        )
        self.next_sample: float = 0
        """In iterations under --monitor-every K, and otherwise in rounds or gradients."""
        self._every, self._gradients_apart = options.monitor_every, 0.0
        if epoch and self._every is None:
            self._gradients_apart = epoch * ceil(_FEWEST_GRADIENTS / epoch)

    def is_due(self, iteration: int, counts: Sequence[int]) -> bool:
        if isinstance(self._every, int):
            return iteration >= self.next_sample
        return self._work(counts) >= self.next_sample

    def limits(self, iterations: int) -> Limits:
        """Whichever comes first: that many iterations, a sample or the budget."""
        due, (_, rounds, work) = self.next_sample, self.budget
        if isinstance(self._every, int):
            return Limits(min(iterations, due), rounds, work)
        return Limits(
            iterations, rounds if self._gradients_apart else min(rounds, due), min(work, due)
        )

    def plan_next_sample(self, iteration: int, counts: Sequence[int]) -> None:
        work = self._work(counts)
        if isinstance(self._every, int):
            self.next_sample = iteration + self._every if self._every else inf
        elif apart := self._gradients_apart:
            # A sample costs a third of an epoch, so they thin out as the run goes on.
            passed = (work + 1e-6) // apart
            self.next_sample = ceil((passed + 1 + passed // 10) * apart - 1e-6)
        elif self._every == "fine":
            self.next_sample = work + max(1, min(work // 50, 100))
        else:
            interval = 10 if work < 100 else 50 if work < 1000 else 100
            self.next_sample = (work // interval + 1) * interval

    def _work(self, counts: Sequence[int]) -> int:
        local_work = counts[GRADIENTS] + counts[SOLVES]
        return local_work if self._gradients_apart else max(counts[ROUNDS], local_work)
