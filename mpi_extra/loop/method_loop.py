"""The one loop that runs every method. All ranks run it in step."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..counters import ROWS, SUMMED, Counters
from ..errors import InputError
from ..kernels.stepping import repeat_step
from ..methods.base import Method
from ..options import StopOptions
from ..oracles.oracle import Oracle
from ..ranks.group import Group, Outcome, attempt
from ..ranks.signals import stop_requested
from ..storage import memory
from ..storage.checkpoints import UNCOUNTED, Checkpoint, Progress
from . import state as states
from .agent import StartingPoint, counted_agent
from .control import Controller, Decision
from .ending import Ending, Gathered, Parting, answers_fit, joined
from .idling import IdleWatch
from .monitor import Monitor, Sample
from .randomness import MethodStreams
from .reference import Reference
from .schedule import Limits, Schedule
from .share import Share, hosted_in, open_link
from .slowing import Brake

# Squares of larger numbers overflow.
_LARGEST_START = 1e150


class MethodLoop:
    _own_steps: int | None = None
    """This rank's in this job, where the ranks' differ."""

    def __init__(self, group: Group, share: Share, options: StopOptions) -> None:
        self.hosted = hosted_in(share.rows)
        self.state: Any = None
        self._group, self._tally, self._schedule = group, Counters().as_tally(), Schedule(options)
        self._counts = self._tally.data
        self.link = open_link(group, share, self._tally)
        self._brake = Brake(share.slowdown, steps_wait=not share.link.asynchronous)
        self._use(share.method)
        given = share.block, share.term, share.oracle, self.hosted, share.seed
        self._oracle = oracle = Oracle(*given, self._tally)
        self._shape, self._height = oracle.shape, share.block.height
        self._start = StartingPoint(share.x0, oracle.shape, share.term)
        self._streams = MethodStreams(share.seed, self.hosted)
        handed = share.told, self.hosted, self._start, self._streams
        self.agent = counted_agent(oracle, self.link, *handed)
        self.monitor = Monitor(group, share, self._tally)
        self._watch = IdleWatch(share, self._schedule.budget)
        self._iteration, self._seconds = 0, 0.0
        self._several_rounds = type(self.method).next_rounds is not Method.next_rounds

    def start(self) -> None:
        self.state = self.method.start(self.agent)
        states.flatten(self.state, len(self.hosted))
        self._start.require_taken()
        size = np.abs(self.output()).max()
        if not (size < _LARGEST_START or self._tally.any()):
            raise InputError(f"the method starts from an x that holds {size:g}.")

    def resume(self, on_root: Checkpoint | None) -> Reference | None:
        """Gives each rank its share of rank 0's checkpoint, if there is one, and returns its F*."""
        group, whole = self._group, on_root.state if on_root else {}
        saved = group.broadcast(
            on_root and replace(on_root, identity={}, state={}, memory={}, trace=[])
        )
        if saved is None:
            return None
        hosted = group.gather(self.hosted)
        flat = group.scatter(lambda rank: states.share_of(whole, hosted[rank]))
        for name, keeper in self._keepers().items():
            self._restore(keeper, on_root.memory.get(name, {}) if on_root else {})
        self._streams.restore(flat)
        group.together(lambda: states.restore(self.state, flat))
        self._use(replace(self.method, **saved.parameters) if saved.parameters else self.method)
        self._iteration, self._seconds, self._schedule.next_sample, counts = saved.progress
        self._tally[:] = counts
        # One rank alone takes the totals, so that their sum stays right.
        self._tally[SUMMED] *= group.rank == 0
        if counts.rows == UNCOUNTED:
            self._tally[ROWS] = counts.local_work * self._height
        return Reference(saved.optimum, "the first run could not find it", saved.minimiser)

    def bearings(self) -> tuple[Sample, Sample]:
        """Samples with the gradient, at 0 and at the given start."""
        self.monitor.open()
        self.monitor.measure_gradient(True)
        origin = self.monitor.sample(self._start.origin())
        return origin, self.monitor.sample(self._start.given()) if self._start.is_given else origin

    def run(self, controller: Controller) -> Ending:
        """Only rank 0 has a controller."""
        while isinstance(free := self._pause(controller), int):
            self._advance(self._iteration + free)
        return free

    def output(self) -> Array:
        try:
            x = self.method.output(self.state)
        except AttributeError as error:
            raise InputError(f"the method needs a state.x or its own output(): {error}.") from error
        if getattr(x, "shape", None) != self._shape and np.shape(x) != self._shape:
            raise InputError(f"the method's output has shape {np.shape(x)}, not {self._shape}.")
        return x

    def _advance(self, pause: int) -> None:
        """Step until a sample is due, the budget is spent or rank 0 wants a word."""
        step, due = self._step, self._limits(pause)
        (iterations, rounds, work), started = due, time.perf_counter()
        while True:
            most = 1 if self._several_rounds else iterations - self._iteration
            steps, returned = repeat_step(
                step, self.agent, self.state, self._tally, most, rounds, work
            )
            self._iteration += steps
            if returned is not None:
                self._adopt(returned)
            elif not self._several_rounds:
                break
            if due.reached(self._iteration, self._counts) or self._schedule.budget.reached(
                self._iteration, self._counts, self._spare_rounds()
            ):
                break
        self._seconds += time.perf_counter() - started
        self.link.settle()

    def _limits(self, pause: int) -> Limits:
        return self._schedule.limits(pause)

    def _is_spent(self) -> bool:
        return self._schedule.budget.reached(self._iteration, self._counts, self._spare_rounds())

    @contextmanager
    def _stepping(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._seconds += time.perf_counter() - started

    def _use(self, method: Method[Any]) -> None:
        self.method, self._step = method, self._brake.around(self.link.around(method.step))

    def _adopt(self, returned: object) -> None:
        if is_dataclass(returned) and isinstance(returned, type(self.state)):
            self.state = returned
        else:
            self._watch.stray_return = type(returned).__name__

    def _spare_rounds(self) -> int:
        """Beyond the first, which the budget must still have for the next step."""
        if not self._several_rounds:
            return 0
        return (self.method.next_rounds(self.agent.constants, self.state) or 1) - 1

    def _pause(self, controller: Controller) -> int | Ending:
        """The iterations that may follow, unless the run ends. Where ranks share a core, each call
        that they all make here costs as much as a message."""
        rank, iteration, counts = self._group.rank, self._iteration, self._counts
        due = iteration == 0 or self._schedule.is_due(iteration, counts)
        # The other ranks need to know only whether there is a sample.
        spent = (rank == 0 or not due) and self._is_spent()
        x = self.output() if due or spent else None
        sample, signalled = self.monitor.hear(x, stop_requested(rank))
        decision, error = None, None
        if rank == 0:
            decision, error = attempt(partial(self._order, controller, sample, spent, signalled))
        word = free = self.monitor.answer(decision.as_word() if decision else 0)
        if word <= 0:
            if not word:  # Rank 0 has an error for all to raise.
                self._group.shared((None, error))
            decision = decision or Decision.of_word(word)
            if decision.withdraws_optimum:
                self.monitor.measure_gradient(True)
                return self._pause(controller)
            if decision.status is not None:
                return self._end(controller, decision.status, decision, sample)
            self._save(controller)
            free = decision.free_iterations
        if due:
            self._schedule.plan_next_sample(iteration, counts)
        return free

    def _end(
        self, controller: Controller, status: str, decision: Decision, sample: Sample | None
    ) -> Ending:
        last = sample or self.monitor.sample(self.output())
        if sample is None:
            self._group.on_root(lambda: controller.recorder.record(self._progress(), last))
        if status == "diverged":
            self.monitor.raise_faults()
        if decision.save:
            self._save(controller)
        gathered, fault = self._gathered(decision.wants_answers)
        return Ending(
            status, decision.interrupted_by, last, self.method, gathered or Gathered(), fault
        )

    def _order(
        self, controller: Controller, sample: Sample | None, spent: bool, signalled: bool
    ) -> Decision:
        """The decision, and at the end whether the answers are wanted."""
        decision = self._decide(controller, sample, spent, signalled)
        agents, dim = self.agent.constants.agents, self._shape[1]
        if decision.status and answers_fit(self._group.size, agents, dim):
            return decision._replace(wants_answers=True)
        return decision

    def _decide(
        self, controller: Controller, sample: Sample | None, spent: bool, signalled: bool
    ) -> Decision:
        progress = self._progress()
        self._watch.require_spending(progress.iteration, progress.counts)
        if sample is not None:
            self._watch.require_movement(progress.iteration, sample, spent, self.state)
            self._watch.require_use_of_the_oracle(progress.iteration, sample.counts)
        return controller.decide(progress, sample, spent, signalled)

    def _progress(self, totals: Array | None = None) -> Progress:
        counts = Counters.of(self._tally, totals)
        return Progress(self._iteration, self._seconds, self._schedule.next_sample, counts)

    def _gathered(self, with_answers: bool) -> Outcome[Gathered]:
        group = self._group
        answers = np.asarray(self.output(), float).tobytes() if with_answers else None
        state = self._own_steps, self._streams.position(), group.collectives, group.bytes
        with group.patiently():
            partings = map(Parting._make, group.gather((self.hosted.tolist(), answers, *state)))
        if group.rank:
            return None, None
        return attempt(lambda: joined(list(partings), self._streams, self._shape[1]))

    def _save(self, controller: Controller) -> None:
        group = self._group
        flat = group.together(lambda: states.flatten(self.state, len(self.hosted)))
        parts = group.gather((self.hosted, flat | self._streams.flattened(group)))
        kept = {name: group.gather(keeper.stored()) for name, keeper in self._keepers().items()}
        progress = self._progress(group.sum_on_root(self._tally[SUMMED].astype(float)))
        with group.patiently():
            group.on_root(
                lambda: controller.save(
                    progress, states.join(parts), {k: memory.joined(v) for k, v in kept.items()}
                )
            )

    def _keepers(self) -> dict[str, memory.Keeper]:
        return {"link": self.link, "oracle": self._oracle}

    def _restore(self, keeper: memory.Keeper, whole: memory.Stored) -> None:
        ids = self._group.gather(keeper.ids())
        keeper.restore(self._group.scatter(lambda rank: memory.share_of(whole, ids[rank])))
