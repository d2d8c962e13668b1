"""The one loop that runs every method: it steps, samples and saves."""

from functools import partial

from ..arrays import Array
from ..checkpointing.user_code import UserCodeWatch
from ..monitor.monitor import Monitor
from ..monitor.sample import Sample
from ..options import StopOptions
from ..ranks.group import Failure, Group, Outcome, attempt
from ..ranks.signals import stop_requested
from ..stopping.control import Controller, Decision
from .checkpoints import Checkpointer
from .ending import Ending, answers_fit, ending_of
from .idling import IdleWatch
from .position import Position
from .running import RunningMethod
from .setup import RankSetup
from .stepper import Stepper, SynchronousStepper


class Loop:
    """Every rank has one, and all make each call together."""

    def __init__(self, group: Group, setup: RankSetup, options: StopOptions) -> None:
        self._group = group
        self.position = Position(options, setup.epoch if setup.problem.block.is_model else None)
        budget = self.position.schedule.budget
        self.running = RunningMethod(group, setup, self.position.tally, budget)
        self.stepper = _stepper_for(group, setup, self.running, self.position)
        clocks = self.running.clock.times if self.running.clock else None
        self.monitor = Monitor(group, setup.problem, setup.measured, self.position.tally, clocks)
        self.checkpointer = Checkpointer(group, self.running, self.position, self.stepper)

    def start(self, user_code: UserCodeWatch) -> None:
        self.running.user_code = user_code
        self.running.start()

    def initial_samples(self, needs_gradient: bool) -> tuple[Sample, Sample]:
        """With the gradient, at 0 and at the given start. A model has only the second, and the
        gradient only if the stop needs it."""
        start = self.running.starting_point
        if self.running.problem.block.is_model:
            self.monitor.measure_gradient(needs_gradient)
            sample = self.monitor.sample(start.given())
            self.monitor.raise_faults()
            return sample, sample
        self.monitor.measure_gradient(True)
        origin = self.monitor.sample(start.origin())
        return origin, self.monitor.sample(start.given()) if start.is_given else origin

    def run(self, controller: Controller) -> Ending:
        """Only rank 0 has a controller."""
        position, schedule = self.position, self.position.schedule
        first_iteration, failure = position.iteration, None
        while True:
            is_due = position.iteration == 0 or schedule.is_due(position.iteration, position.counts)
            decision, sample = self._pause(controller, is_due, failure)
            if decision.status is not None:
                break
            if decision.save:
                self._save(controller)
            if is_due:
                schedule.plan_next_sample(position.iteration, position.counts)
            until = schedule.limits(position.iteration + decision.free_iterations)
            failure = self._group.attempt_exchanging(partial(self.stepper.advance, until))
        last = sample or self._last_sample(controller)
        if decision.status == "diverged":
            self.monitor.raise_faults()
        if decision.save:
            self._save(controller)
        has_stepped = position.iteration > first_iteration
        return ending_of(self._group, self.running, self.stepper, decision, last, has_stepped)

    def _pause(
        self, controller: Controller, is_due: bool, failure: Failure | None
    ) -> tuple[Decision, Sample | None]:
        """All ranks raise a failure that any has had in its last steps. Most decisions are a mere
        number of steps, which rides on the sample. Any other is broadcast."""
        is_spent, x = False, None
        if failure is None:
            found, failure = attempt(partial(self._spent_and_output, is_due))
            is_spent, x = found or (False, None)
        outcome: Outcome[Decision] = None, None

        def respond(sample: Sample | None, signalled: bool) -> int:
            nonlocal outcome
            outcome = attempt(lambda: self._decide(controller, sample, is_spent, signalled))
            decision, _ = outcome
            return decision.free_iterations if decision and decision.only_goes_on else 0

        signalled = stop_requested(self._group.rank)
        sample, free_iterations = self.monitor.poll(x, signalled, failure, respond)
        if free_iterations:
            return Decision(free_iterations=free_iterations), sample
        decision = self._group.shared(outcome)
        if decision.withdraws_optimum:
            self.monitor.measure_gradient(True)
            return self._pause(controller, is_due, failure=None)
        return decision, sample

    def _spent_and_output(self, is_due: bool) -> tuple[bool, Array | None]:
        is_spent = self.stepper.spent_budget() is not None
        return is_spent, self.stepper.output() if is_due or is_spent else None

    def _decide(
        self, controller: Controller, sample: Sample | None, is_spent: bool, signalled: bool
    ) -> Decision:
        self.stepper.inspect(sample, is_spent, controller.recorder)
        decision = controller.decide(self.position.progress(), sample, is_spent, signalled)
        problem = self.running.problem
        if decision.status and answers_fit(self._group.size, problem.agents, problem.block.dim):
            return decision._replace(wants_answers=True)
        return decision

    def _last_sample(self, controller: Controller) -> Sample:
        sample = self.monitor.sample(self.stepper.output())
        self._group.on_root(lambda: controller.recorder.record(self.position.progress(), sample))
        return sample

    def _save(self, controller: Controller) -> None:
        self.checkpointer.save(write=lambda snapshot: controller.save(snapshot))


def _stepper_for(
    group: Group, setup: RankSetup, running: RunningMethod, position: Position
) -> Stepper:
    """The rarer ones are imported here, so that other runs do not pay for them."""
    watch = IdleWatch(
        running, position.schedule.budget, changes_gradients=bool(setup.oracle_layers)
    )
    if setup.link_options.asynchronous:
        from .asynchronous import AsynchronousStepper

        return AsynchronousStepper(group, running, position, watch)
    stepper = SynchronousStepper(running, position, watch)
    if setup.first_stage:
        from .preconditioned import PreconditionedStepper

        return PreconditionedStepper(group, setup, running, position, inner=stepper)
    return stepper
