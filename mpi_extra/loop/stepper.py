"""What the loop needs of whatever takes the steps, and the usual one: all ranks in step."""

from typing import Protocol

from ..arrays import Array, Indices
from ..counters import GRADIENTS, ROUNDS, SOLVES
from ..methods import is_built_in_class
from ..methods.base import Method
from ..methods.published import PublishedMethod
from ..monitor.sample import Sample
from ..stopping.control import Recorder
from ..stopping.schedule import Limits
from ..storage.memory import Checkpointed
from .idling import IdleWatch
from .position import Position
from .running import RunningMethod


class Stepper(Protocol):
    @property
    def own_steps(self) -> Indices | None:
        """How many steps each hosted agent has taken. None where all agents step together."""

    def advance(self, until: Limits) -> None:
        """At least one step, and more until a limit is reached or the budget is spent."""

    def output(self) -> Array: ...

    def spent_budget(self) -> str | None:
        """``rounds`` or ``gradients``, if that budget does not cover the next step."""

    def inspect(self, sample: Sample | None, is_last: bool, recorder: Recorder) -> None:
        """Rank 0 calls this at each pause. It raises an InputError if the run must not go on."""

    def checkpointed(self) -> dict[str, Checkpointed]:
        """What it remembers beside the method's state, the link and the oracle."""


class SynchronousStepper:
    own_steps: Indices | None = None

    def __init__(self, running: RunningMethod, position: Position, watch: IdleWatch) -> None:
        self._running, self._position, self.watch = running, position, watch
        method = running.method
        is_built_in = is_built_in_class(type(method))
        self._announces_rounds = type(method).next_rounds is not Method.next_rounds
        if is_built_in and isinstance(method, PublishedMethod):
            self._announces_rounds = not method.has_unit_steps()
        # Any other built-in step works in place, with at most one round and one gradient or solve.
        self._has_unit_steps = is_built_in

    def advance(self, until: Limits) -> None:
        position = self._position
        with position.timed():
            while True:
                if position.iteration == 1:
                    # A first step may cost far more than those that follow.
                    position.step_cost = 1, 1
                budget = self._budget_for_next_step()
                limits = Limits(*map(min, until, budget))
                if self._announces_rounds:
                    self._step_watching_costs(limits._replace(iterations=position.iteration + 1))
                elif self._has_unit_steps:
                    self._take_unit_steps(limits)
                else:
                    self._step_watching_costs(limits)
                if until.reached(position.iteration, position.counts) or self.spent_budget():
                    break
        self._running.link.settle()

    def output(self) -> Array:
        return self._running.output()

    def spent_budget(self) -> str | None:
        return self._budget_for_next_step().reached(self._position.iteration, self._position.counts)

    def inspect(self, sample: Sample | None, is_last: bool, recorder: Recorder) -> None:
        self.watch.inspect(self._position.progress(), sample, is_last)

    def checkpointed(self) -> dict[str, Checkpointed]:
        return {}

    def _take_unit_steps(self, limits: Limits) -> None:
        """As many as cannot pass the limits. Where ranks share a core, reading the counts after
        each step would add a tenth to a round."""
        running, position = self._running, self._position
        steps = max(1, int(limits.room(position.iteration, position.counts, step_cost=(1, 1))))
        step, agent, state = running.step, running.agent, running.state
        for _ in range(steps):
            step(agent, state)
        position.iteration += steps

    def _step_watching_costs(self, limits: Limits) -> None:
        """Up to the limits, or until a step costs more than any before."""
        running, position = self._running, self._position
        most_steps = limits.iterations - position.iteration
        rounds, local_work = limits.rounds, limits.local_work
        step, agent, counts = running.step, running.agent, position.counts
        most_rounds, most_work = position.step_cost
        rounds_before, work_before = counts[ROUNDS], counts[GRADIENTS] + counts[SOLVES]
        steps = 0
        while True:
            if (returned := step(agent, running.state)) is not None:
                running.adopt(returned)
            steps += 1
            rounds_after, work_after = counts[ROUNDS], counts[GRADIENTS] + counts[SOLVES]
            step_rounds, step_work = rounds_after - rounds_before, work_after - work_before
            if step_rounds > most_rounds or step_work > most_work:
                position.step_cost = max(most_rounds, step_rounds), max(most_work, step_work)
                break
            if steps >= most_steps or rounds_after >= rounds or work_after >= local_work:
                break
            rounds_before, work_before = rounds_after, work_after
        position.iteration += steps

    def _budget_for_next_step(self) -> Limits:
        """Unless the method says what the step will cost, it is taken to be the dearest so far."""
        running, (rounds, local_work) = self._running, self._position.step_cost
        if self._announces_rounds:
            rounds = running.method.next_rounds(running.agent.constants, running.state) or 1
        return self._position.schedule.budget.before_step_of(rounds, local_work)
