"""A first stage, after which the method runs on z, where x = T z."""

from typing import Any, cast

import numpy as np

from ..arrays import Array, Indices
from ..counters import Counters
from ..links.relay import Relay
from ..links.tree import Steps, Tree, finished, spanning_tree
from ..monitor.sample import Sample
from ..oracles.hessian import HessianOperator
from ..oracles.layers.change_of_variables import ChangeOfVariables
from ..preconditioning.request import Preconditioner
from ..preconditioning.review import Finding, Iterates, review
from ..preconditioning.stage import first_stage
from ..preconditioning.transform import Transform
from ..ranks.group import Group
from ..stopping.control import Recorder
from ..stopping.schedule import Limits
from ..storage.memory import Checkpointed, Memory, Stored
from .position import Position
from .reviews import ReviewSchedule
from .running import RunningMethod
from .setup import FirstStage, RankSetup
from .stepper import SynchronousStepper

_ID_OF_ALL_AGENTS = np.zeros(1, np.intp)


class PreconditionedStepper:
    """It takes the steps of the first stage and of the reviews, and leaves the others to `inner`.

    A checkpoint from within the stage holds only how far that had come, and a resume runs it again
    to there. A review is a single step, so no checkpoint falls within it.
    """

    own_steps: Indices | None = None

    def __init__(
        self,
        group: Group,
        setup: RankSetup,
        running: RunningMethod,
        position: Position,
        inner: SynchronousStepper,
    ) -> None:
        self._group, self._running, self._position, self._inner = group, running, position, inner
        self._request, self._configured = cast(FirstStage, setup.first_stage)
        problem = setup.problem
        self._relay = Relay(running.link_context)
        self._hessians = HessianOperator(running.oracle_context, running.starting_point.given())
        self._row_counts = np.zeros((len(problem.hosted), 1))
        if rows := problem.block.by_rows:
            self._row_counts[:, 0] = rows.row_counts
        self._stage = first_stage(
            self._request, self._tree(), self._hessians, problem.agents, self._row_counts
        )
        self._stage_steps, self._cost, self._is_announced = 0, Counters(), False
        self._reviews = ReviewSchedule(problem.block.dim)
        self.preconditioner: Preconditioner | None = None

    def advance(self, until: Limits) -> None:
        if self.preconditioner is None:
            self._advance_first_stage(until)
        elif self._reviews.is_due(self._position.counts):
            self._review(self.preconditioner)
        else:
            self._inner.advance(until._replace(rounds=min(until.rounds, self._reviews.due)))

    def output(self) -> Array:
        if self.preconditioner is None:
            return self._running.starting_point.given()
        return self.preconditioner.transform.to_x(self._inner.output())

    def spent_budget(self) -> str | None:
        position = self._position
        budget = position.schedule.budget
        if self.preconditioner is None:
            return budget.reached(position.iteration, position.counts)
        if self._reviews.is_due(position.counts):
            budget = budget.before_step_of(*self._reviews.highest_cost())
            return budget.reached(position.iteration, position.counts)
        return self._inner.spent_budget()

    def inspect(self, sample: Sample | None, is_last: bool, recorder: Recorder) -> None:
        if self.preconditioner is None:
            return
        if not self._is_announced:
            self._is_announced, self._inner.watch.first_stage_cost = True, self._cost
            recorder.announce(
                {
                    "chosen": self.preconditioner.transform.name,
                    "rounds": self._cost.rounds,
                    "gradients": self._cost.gradients,
                    "renewals": self._reviews.renewals,
                },
                self._running.method,
                self._running.agent.constants,
            )
        self._inner.inspect(sample, is_last, recorder)

    def checkpointed(self) -> dict[str, Checkpointed]:
        return {"stage": self}

    def stored(self) -> Stored:
        """All agents hold the same, so rank 0 alone stores it."""
        values: dict[str, Any] = {"steps": self._stage_steps}
        if self.preconditioner:
            transform, L, curvature = self.preconditioner
            values = transform._asdict()
            values["constants"] = [L, curvature, self._cost.rounds, self._cost.gradients]
        if self._request.renews:
            values["reviews"] = self._reviews.as_numbers()
        memory, rows = Memory(), 1 if self._group.rank == 0 else 0
        for name, value in values.items():
            memory.keep(name, _ID_OF_ALL_AGENTS[:rows], np.array([value])[:rows])
        return memory.stored()

    def ids(self) -> Indices:
        return _ID_OF_ALL_AGENTS

    def restore(self, stored: Stored) -> None:
        if "constants" in stored:
            L, curvature, rounds, gradients = stored["constants"][0].tolist()
            self._cost = Counters(rounds=int(rounds), gradients=int(gradients))
            transform = Transform._make(stored[name][0] for name in Transform._fields)
            self._start_method(Preconditioner(transform, L, curvature))
        else:
            for _ in range(stored["steps"][0]):
                self._stage_step()
        if self._request.renews:
            self._reviews.restore(stored["reviews"][0].tolist())

    def _advance_first_stage(self, until: Limits) -> None:
        position = self._position
        with position.timed(), self._group.patiently():
            while True:
                found = self._stage_step()
                position.iteration += 1
                if found or until.reached(position.iteration, position.counts):
                    break
        if found:
            self._cost = Counters.of(position.tally)
            self._start_method(found)
            if self._request.renews:
                self._reviews.begin(stage_rounds=self._cost.rounds)

    def _stage_step(self) -> Preconditioner | None:
        self._stage_steps += 1
        try:
            return next(self._stage)
        except StopIteration as end:
            return cast(Preconditioner, end.value)

    def _start_method(self, preconditioner: Preconditioner, x: Array | None = None) -> None:
        """Again, in z: from `x`, or else from the given start."""
        running, transform = self._running, preconditioner.transform
        method, constants = self._group.together(lambda: self._configured(preconditioner))
        self.preconditioner = preconditioner
        running.use(method)
        if transform.name != "none" or x is not None:
            layer = ChangeOfVariables(transform, preconditioner.L)
            running.agent = running.agent_with(
                oracle=layer.wrap(running.oracle, running.oracle_context),
                constants=constants,
                x0=lambda: transform.to_z(running.starting_point.take() if x is None else x),
            )
        running.start()

    def _review(self, held: Preconditioner) -> None:
        position, x = self._position, self.output()
        before = Counters.of(position.tally)
        with position.timed(), self._group.patiently():
            finding = finished(self._review_steps(held, x))
        position.iteration += 1
        after, self._is_announced = Counters.of(position.tally), False
        self._cost = Counters(
            rounds=self._cost.rounds + after.rounds - before.rounds,
            gradients=self._cost.gradients + after.gradients - before.gradients,
        )
        self._reviews.record(finding, rounds=after.rounds)
        if finding.preconditioner:
            self._start_method(finding.preconditioner, x)

    def _review_steps(self, held: Preconditioner, x: Array) -> Steps[Finding]:
        agents = self._running.problem.agents
        tree = yield from self._tree()
        return (
            yield from review(
                request=self._request,
                tree=tree,
                hessians=self._hessians,
                agents=agents,
                iterates=Iterates(x, self._running.oracle.gradient(x), self._row_counts),
                held=held,
                last_gap=self._reviews.gap,
            )
        )

    def _tree(self) -> Steps[Tree]:
        """That of the method, if it has one."""
        if coordination := self._running.coordination:
            return coordination.tree
        return (yield from spanning_tree(self._relay, self._running.problem.agents))
