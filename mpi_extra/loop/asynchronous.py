"""Ranks that each step at their own pace. They meet only for the monitor."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Indices
from ..counters import COMMON, GRADIENTS, ROUNDS, SOLVES
from ..ranks.group import Group, attempt
from ..stopping.schedule import Limits
from .idling import IdleWatch
from .position import Position
from .running import RunningMethod
from .stepper import SynchronousStepper

# The others wait for up to one step of the slowest rank at each pause.
_SLOWEST_STEPS_BETWEEN_PAUSES = 30
_LONGEST_STRETCH = 2.0


class _Stretch(NamedTuple):
    """What one rank has done since the last pause."""

    agents: int
    steps: int
    costs: Any
    seconds: float


class _Pace(NamedTuple):
    work: Any
    """The steps, and then the common costs, summed over the agents."""
    mean_step: float = 0.0
    slowest_step: float = 0.0
    """Both in seconds."""


class AsynchronousStepper(SynchronousStepper):
    """Between pauses the tally counts this rank's own work. At a pause it is set to the mean over
    all the agents, which the samples and the budgets go by."""

    own_steps: Indices

    def __init__(
        self, group: Group, running: RunningMethod, position: Position, watch: IdleWatch
    ) -> None:
        super().__init__(running, position, watch)
        self._group, self._pace, hosted = group, _Pace(None), running.problem.hosted
        self.own_steps = running.oracle_context.memory.keep("steps", hosted, np.zeros_like(hosted))
        # What the work so far leaves over when it is divided among the agents.
        self._remainders = np.zeros(1 + COMMON.stop, np.int64)

    def advance(self, until: Limits) -> None:
        position, problem = self._position, self._running.problem
        before = position.tally[COMMON].copy()
        wanted = until.room(position.iteration, position.counts, position.step_cost)
        least = _SLOWEST_STEPS_BETWEEN_PAUSES * self._pace.slowest_step
        seconds = min(max(wanted * self._pace.mean_step, least), _LONGEST_STRETCH)
        started = time.perf_counter()
        taken, error = attempt(lambda: self._step_until(deadline=started + seconds))
        elapsed = time.perf_counter() - started
        position.seconds += elapsed
        self._group.raise_failures(error)
        self._running.link.settle()
        assert taken is not None
        self.own_steps += taken
        own = _Stretch(
            agents=len(problem.hosted),
            steps=taken,
            costs=position.tally[COMMON] - before,
            seconds=elapsed,
        )
        self._pace = self._group.merged(own, _pace_of)
        steps, costs = self._pace.work[0], self._pace.work[1:]
        position.step_cost = (
            max(1, math.ceil(costs[ROUNDS] / steps)),
            max(1, math.ceil((costs[GRADIENTS] + costs[SOLVES]) / steps)),
        )
        means, self._remainders = np.divmod(self._remainders + self._pace.work, problem.agents)
        position.iteration += int(means[0])
        position.tally[COMMON] = before + means[1:]

    def _step_until(self, deadline: float) -> int:
        """Gives the number of steps taken, which is at least one."""
        running, position = self._running, self._position
        room = position.schedule.budget.room(
            position.iteration, position.counts, position.step_cost
        )
        taken = 0
        while True:
            if (returned := running.step(running.agent, running.state)) is not None:
                running.adopt(returned)
            taken += 1
            if taken + 1 > room or time.perf_counter() >= deadline:
                return taken


def _pace_of(ranks: list[_Stretch]) -> _Pace:
    agents = sum(rank.agents for rank in ranks)
    per_second = math.fsum(rank.agents * rank.steps / max(rank.seconds, 1e-9) for rank in ranks)
    return _Pace(
        work=np.sum([rank.agents * np.array([rank.steps, *rank.costs]) for rank in ranks], axis=0),
        mean_step=agents / per_second,
        slowest_step=max(rank.seconds / rank.steps for rank in ranks),
    )
