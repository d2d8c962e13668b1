"""Rank 0's decision at each pause: whether to stop, whether to save, and when to pause again."""

import time
from typing import Any, NamedTuple, Protocol

from ..methods.base import Constants, Method
from ..monitor.sample import Sample
from ..storage.checkpoints import Progress, Snapshot
from ..storage.summary import PreconditionerFacts
from ..storage.trace import TraceRow
from .rule import StoppingRule

_CHECKPOINT_SECONDS = 30.0
# The longest that a signal or the time limit should go unnoticed.
_POLL_SECONDS = 2.0


class Decision(NamedTuple):
    status: str | None = None
    """Why the run ends, if it does."""
    save: bool = False
    free_iterations: int = 0
    """How long the ranks may run before they must ask again."""
    interrupted_by: str = ""
    withdraws_optimum: bool = False
    """F has gone below F*, so the sample must be taken again, with the gradient."""
    wants_answers: bool = False
    """The run ends, and rank 0 has room for every agent's x."""

    @property
    def only_goes_on(self) -> bool:
        return self == Decision(free_iterations=self.free_iterations)


class Recorder(Protocol):
    def record(self, progress: Progress, sample: Sample) -> TraceRow: ...

    def save(self, snapshot: Snapshot) -> None: ...

    def withdraw_optimum(self) -> None: ...

    def announce(
        self, found: PreconditionerFacts, method: Method[Any], constants: Constants
    ) -> None:
        """The end of a first stage, or of a review."""


class Controller:
    def __init__(
        self, rule: StoppingRule, recorder: Recorder, checkpoint_every: int | None, deadline: float
    ) -> None:
        self.recorder = recorder
        self._rule, self._every, self._deadline = rule, checkpoint_every, deadline
        self._saved_at, self._save_seconds = time.monotonic(), 0.0
        self._last_pause: Progress | None = None

    def decide(
        self, progress: Progress, sample: Sample | None, spent: bool, signalled: bool
    ) -> Decision:
        status = None
        if sample is not None and self._rule.is_refuted_by(sample):
            self.recorder.withdraw_optimum()
            return Decision(withdraws_optimum=True)
        if sample is not None:
            row = self.recorder.record(progress, sample)
            if progress.iteration == 0:
                self._rule.first_size = sample.size
            if self._rule.diverged(sample, is_last=spent):
                return Decision("diverged")
            if self._rule.converged(sample):
                status = "converged"
            elif row.meets(self._rule.until):
                status = "reached"
            elif spent or row.meets(self._rule.give_up) or self._has_spent_a_budget(row):
                status = "budget"
        # Every job takes a step, so that one whose set-up outlasts its limit still gets on.
        out_of_time = self._last_pause is not None and time.monotonic() >= self._deadline
        if status is None and (signalled or out_of_time):
            cause = "a signal" if signalled else "the time limit"
            return Decision("interrupted", save=self._every != 0, interrupted_by=cause)
        save = self._every != 0 and (status is not None or self._save_due(progress.iteration))
        return Decision(status, save=save, free_iterations=self._free_iterations(progress))

    def _has_spent_a_budget(self, row: TraceRow) -> bool:
        return any(row.value_of(name) >= budget for name, budget in self._rule.budgets.items())

    def save(self, snapshot: Snapshot) -> None:
        started = time.monotonic()
        self.recorder.save(snapshot)
        self._saved_at = time.monotonic()
        self._save_seconds = self._saved_at - started

    def _save_due(self, iteration: int) -> bool:
        if self._every:
            return self._last_pause is not None and iteration % self._every == 0
        interval = max(_CHECKPOINT_SECONDS, 100 * self._save_seconds)
        return time.monotonic() - self._saved_at >= interval

    def _free_iterations(self, progress: Progress) -> int:
        free, last, self._last_pause = 1, self._last_pause, progress
        if last is not None:
            steps = progress.iteration - last.iteration
            pace = (progress.seconds - last.seconds) / max(1, steps)
            span = min(_POLL_SECONDS, self._deadline - time.monotonic())
            free = max(1, int(min(span / max(pace, 1e-7), 100 * steps)))
        return min(free, self._every - progress.iteration % self._every) if self._every else free
