"""When the method's steps must pause: for a sample, or because the budget is spent."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from ..counters import GRADIENTS, ROUNDS, SOLVES
from ..options import StopOptions


class Limits(NamedTuple):
    iterations: float = inf
    rounds: float = inf
    local_work: float = inf

    def reached(self, iteration: int, counts: Sequence[int], spare_rounds: int = 0) -> bool:
        iterations, rounds, work = self
        return (
            iteration >= iterations
            or counts[ROUNDS] + spare_rounds >= rounds
            or counts[GRADIENTS] + counts[SOLVES] >= work
        )

    def room(self, iteration: int, counts: Sequence[int]) -> float:
        """The steps that are left, at a round and a gradient each."""
        spent = iteration, counts[ROUNDS], counts[GRADIENTS] + counts[SOLVES]
        return min(limit - used for limit, used in zip(self, spent, strict=True))


class Schedule:
    """It depends on no clock, so that a trace is the same on any machine and after a resume."""

    def __init__(self, options: StopOptions) -> None:
        budgets = (options.round_budget, options.gradients)
        self.budget = Limits(inf, *(inf if budget is None else budget for budget in budgets))
        self.next_sample: float = 0
        """In iterations under --monitor-every K, and otherwise in rounds or gradients."""
        self._every = options.monitor_every

    def is_due(self, iteration: int, counts: Sequence[int]) -> bool:
        if isinstance(self._every, int):
            return iteration >= self.next_sample
        return max(counts[ROUNDS], counts[GRADIENTS] + counts[SOLVES]) >= self.next_sample

    def limits(self, iterations: int) -> Limits:
        """Whichever comes first: that many iterations, a sample or the budget."""
        due, (_, rounds, work) = self.next_sample, self.budget
        if isinstance(self._every, int):
            return Limits(min(iterations, due), rounds, work)
        return Limits(iterations, min(rounds, due), min(work, due))

    def plan_next_sample(self, iteration: int, counts: Sequence[int]) -> None:
        work = max(counts[ROUNDS], counts[GRADIENTS] + counts[SOLVES])
        if isinstance(self._every, int):
            self.next_sample = iteration + self._every if self._every else inf
        elif self._every == "fine":
            self.next_sample = work + max(1, min(work // 50, 100))
        else:
            interval = 10 if work < 100 else 50 if work < 1000 else 100
            self.next_sample = (work // interval + 1) * interval
