"""Rank 0's record of a run: its folder, what it prints, and its summary."""

import math
import platform
import sys
import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ..checkpointing.user_code import UserCodeWatch, warnings_about
from ..conditions import Condition
from ..digests import package_digest
from ..errors import InputError, listing
from ..kernels import IN_USE
from ..loop.ending import Ending
from ..methods.base import Constants, Method
from ..monitor.sample import Sample
from ..options import JobOptions, Options, StopOptions
from ..planning.ineffective import notes_at_end, notes_at_start
from ..planning.method import parameters_of
from ..planning.plan import Plan
from ..reference.optimum import NOT_CONVEX, Reference
from ..stopping.control import Controller
from ..stopping.rule import StoppingRule
from ..storage.checkpoints import Checkpoint, Progress, Snapshot
from ..storage.identity import Identity
from ..storage.runs import CONVERGENCE_PLOT, NETWORK_PLOT, RunFolder
from ..storage.summary import FORMAT_VERSION, SUMMARY_COSTS, PreconditionerFacts, json_safe
from ..storage.trace import FURTHER_COSTS, TraceRow, columns_of
from ..version import __version__
from .advice import Advice, excess
from .console import Console
from .measures import derived_costs, measures_of
from .result import Result

_WHAT_IS_SAVED = "A checkpoint holds the state's numbers, and its arrays that have a row per agent."


class RunRecorder:
    """Made once all input has passed its checks, so bad input leaves earlier results alone."""

    def __init__(
        self,
        options: Options,
        plan: Plan,
        identity: Identity,
        user_code: UserCodeWatch,
        console: Console,
        cleanup: ExitStack,
    ) -> None:
        self._options, self._job = options, options.only(JobOptions)
        job, self._plan, self._identity, self._console = self._job, plan, identity, console
        self._notes = [*plan.notes, *notes_at_start(options), *plan.warnings]
        self._resumed: list[str] = []
        self._folder = None if job.out is None else RunFolder(Path(job.out), self._notes, cleanup)
        self._warnings = list(plan.warnings)
        self._can_resume = job.out is not None and job.checkpoint_every != 0
        self._trace: list[TraceRow] = []
        self._code: str | None = package_digest()
        self.checkpoint: Checkpoint | None = None
        if self._folder and job.resume:
            self.checkpoint = self._folder.checkpoint_to_resume(self._notes)
        elif self._folder and not job.force:
            self._folder.require_unused()
        if self.checkpoint:
            self._go_on_from(self.checkpoint, user_code)
        console.header(plan.facts, self._notes + self._resumed, bool(plan.setup.first_stage))

    def begin(self, rule: StoppingRule, reference: Reference, deadline: float) -> Controller:
        self._rule = rule
        rule.first_size = self.checkpoint.first_size if self.checkpoint else 0.0
        self._deadline = deadline
        self._plan.metrics.require_working(rule.start)
        self._require_known(rule.until, reference)
        if rule.is_model and not math.isfinite(rule.start.objective):
            raise InputError(
                f"the model's loss is {rule.start.objective} at the start, before any step. Check "
                "the model, the loss and the scale of the data."
            )
        if reference.optimum is None:
            if rule.needs_gradient_norm:
                self._note_no_optimum(reference.why_not)
        elif reference.minimiser is None and not reference.is_given:
            self._note("F seems to have many minimisers, so no x* and no distance to it are shown.")
        if self._folder is not None:
            if self._job.force:
                self._folder.clear()
            if self._job.draw_network:
                from .network_plot import draw_network

                draw_network(self._plan.network, self._folder.path / NETWORK_PLOT)
            self._folder.start_trace(self._trace, measures_of(rule.start, rule, self._plan))
        self._console.begin(reference.optimum, rule.goal, deadline)
        self._loop_started = time.monotonic()
        return Controller(rule, self, self._job.checkpoint_every if self._folder else 0, deadline)

    def record(self, progress: Progress, sample: Sample) -> TraceRow:
        further = measures_of(sample, self._rule, self._plan)
        for cost in FURTHER_COSTS:
            if cost in further and self._trace and cost not in self._trace[-1].measures:
                self._add_column(cost, further)
        gap, relative_gap = self._rule.gaps(sample)
        row = TraceRow(
            iteration=progress.iteration,
            rounds=sample.counts.rounds,
            gradients=sample.counts.reported("gradients", self._plan.setup.problem.clients),
            messages=sample.counts.messages,
            bytes=sample.counts.bytes,
            seconds=progress.seconds,
            objective=sample.objective,
            gap=gap,
            relative_gap=relative_gap,
            consensus_error=sample.consensus_error,
            measures=further,
        )
        self._trace.append(row)
        if self._folder is not None:
            self._folder.append_trace(self._trace[-1])
        self._console.progress(row, sample, self._rule.distance(sample))
        return row

    def save(self, snapshot: Snapshot) -> None:
        if unsaved := snapshot.state.unsaved:
            self._can_resume = False
            self._warn_once(
                f"this run cannot be resumed: no checkpoint can hold {listing(unsaved, 3)}. "
                f"{_WHAT_IS_SAVED}"
            )
        for text in warnings_about(snapshot.user_code):
            self._warn_once(text)
        checkpoint = Checkpoint(
            identity=self._identity.values,
            progress=snapshot.progress,
            optimum=self._rule.optimum,
            first_size=self._rule.first_size,
            parameters=self._built_in_parameters(),
            state=snapshot.state,
            # A resumed run samples this iteration again if the unbroken run would have.
            trace=[row for row in self._trace if row.iteration < snapshot.progress.iteration],
            minimiser=self._rule.minimiser,
            code=self._code,
            memory=snapshot.memory,
            user_code=snapshot.user_code,
        )
        if self._folder is not None:
            self._folder.checkpoints.save(checkpoint)

    def withdraw_optimum(self) -> None:
        rule, unknown = self._rule, math.nan
        rule.optimum = rule.minimiser = None
        if rule.is_optimum_given:
            self._warn_once("F has fallen below the F* that was given, so that is not its minimum.")
            self._note_no_optimum("the given one is wrong")
        else:
            self._note_no_optimum(f"{NOT_CONVEX}: it fell below a local minimum")
        self._trace = [
            r._replace(
                gap=unknown, relative_gap=unknown, measures={**r.measures, "distance": unknown}
            )
            for r in self._trace
        ]
        if self._folder is not None:
            self._folder.start_trace(self._trace, measures_of(rule.start, rule, self._plan))
        self._console.begin(None, rule.goal, self._deadline)

    def announce(
        self, found: PreconditionerFacts, method: Method[Any], constants: Constants
    ) -> None:
        facts = self._plan.facts
        before, facts["preconditioner"] = facts["preconditioner"], found
        facts["parameters"] = parameters_of(method)
        facts["told"] = {"L": constants.L, "mu": constants.mu}
        self._plan.setup = self._plan.setup._replace(method=method, constants=constants)
        if not before or before["renewals"] != found["renewals"]:
            self._console.agreed(found, facts)
        if not before:
            for text in method.notes(constants):
                self._note(text)

    def finish(self, ending: Ending, started: float) -> Result:
        if ending.fault:
            raise ending.fault
        status, last, gathered = ending.status, ending.last, ending.gathered
        plan, rule, row, folder = self._plan, self._rule, self._trace[-1], self._folder
        for text in [*ending.link_remarks.notes, *notes_at_end(self._options, plan, ending)]:
            self._note(text)
        budget = self._options.only(StopOptions)
        ending = ending._replace(spent_budget=_spent_budget(ending, budget, row))
        advice = Advice(ending, plan, self._trace, rule, budget, self._can_resume)
        warnings = [*ending.link_remarks.warnings, *advice.warnings()]
        not_reached = advice.why_not_reached()
        closing = [*warnings, not_reached] if not_reached else warnings
        stepping = row.seconds - (self.checkpoint.progress.seconds if self.checkpoint else 0)
        agents = plan.setup.problem.clients
        costs = {name: last.counts.reported(name, agents) for name in SUMMARY_COSTS}
        of_costs = {*FURTHER_COSTS} - {*self._options.metrics, *self._options.agent_metrics}
        summary = {
            "format_version": FORMAT_VERSION,
            "status": status,
            **self._plan.facts,
            "iterations": row.iteration,
            **costs,
            "rows": row.measures.get("rows"),
            **derived_costs(last, plan),
            "seconds": row.seconds,
            "objective": row.objective,
            "gap": row.gap,
            "relative_gap": row.relative_gap,
            "consensus_error": row.consensus_error,
            "optimum": rule.optimum,
            "gradient_norm": last.gradient_norm,
            "mpi": {
                "messages": last.counts.mpi_messages,
                "bytes": last.counts.mpi_bytes,
                "library": plan.group.library,
            },
            "monitor": {
                "samples": len(self._trace),
                "collectives": gathered.collectives,
                "bytes": gathered.collective_bytes,
                "seconds": time.monotonic() - self._loop_started - stepping,
                "setup_seconds": self._loop_started - started,
            },
            "options": self._identity.options,
            "versions": _versions() | {"code": self._code},
            "notes": [*self._notes, *closing, *self._resumed],
            "warnings": [*self._warnings, *warnings],
            "kernels": IN_USE,
            "steps": gathered.steps,
            "measures": {k: value for k, value in row.measures.items() if k not in of_costs},
            "gradient_scale": rule.gradient_scale,
            "spent_budget": ending.spent_budget,
            "unmet": list(rule.unmet(last)),
        }
        result = Result(last.mean, columns_of(self._trace), json_safe(summary))
        result.minimiser, result.network = rule.minimiser, plan.network.saved()
        result.rest_of_model = plan.setup.measured.problem.block.rest_of_the_model()
        if folder is not None:
            result.folder = folder.path
            folder.write_result(replace(result, iterates=gathered.iterates))
            if self._job.plot:
                result.plot(folder.path / CONVERGENCE_PLOT)
        above = None if rule.tolerance else excess(row.gap, rule)
        notes = [*closing, *advice.next_steps()]
        if status == "interrupted" and self._can_resume:
            notes.append("to go on, repeat the command with --resume and this folder as --out.")
        self._console.closing(result, ending.interrupted_by, above, notes)
        return result

    def _require_known(self, until: Condition | None, reference: Reference) -> None:
        if until is None:
            return
        if until.column in ("gap", "relative_gap") and reference.optimum is None:
            raise InputError(
                f"--until names {until.column}, but F* is unknown ({reference.why_not})."
            )
        if until.column == "distance" and reference.minimiser is None:
            cause = reference.why_not or "F seems to have many minimisers"
            raise InputError(f"--until names distance, but x* is unknown ({cause}).")
        if until.column in ("rows", "epochs") and not self._plan.problem.has_rows:
            raise InputError(f"--until names {until.column}, but the Objective has none.")
        known = measures_of(self._rule.start, self._rule, self._plan)
        if until.column in ("train_accuracy", "test_accuracy") and until.column not in known:
            raise InputError(f"--until names {until.column}, which this run does not measure.")

    def _add_column(self, cost: str, measures: Iterable[str]) -> None:
        """When a cost is first paid, or where the run began without its column."""
        was_paid = self.checkpoint and getattr(self.checkpoint.progress.counts, cost, True)
        earlier = {cost: math.nan if was_paid else 0}
        self._trace = [row._replace(measures={**row.measures, **earlier}) for row in self._trace]
        if self._folder is not None:
            self._folder.start_trace(self._trace, measures)

    def _note(self, text: str) -> None:
        self._notes.append(text)
        self._console.note(text)

    def _warn_once(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
            self._note(text)

    def _note_no_optimum(self, reason: str) -> None:
        scale = "at 0" if self._rule.start is self._rule.origin else "at 0 or the start, if larger"
        self._note(
            f"F* is unknown ({reason}), so no gap is shown, and the tolerance applies to the "
            f"gradient norm relative to its value {scale}."
        )

    def _built_in_parameters(self) -> dict[str, Any]:
        """A user's method is pinned by its code instead."""
        return dict(self._plan.facts["parameters"]) if self._plan.request.built_in else {}

    def _go_on_from(self, checkpoint: Checkpoint, user_code: UserCodeWatch) -> None:
        """A run goes on as it began, even if a default has been corrected since."""
        self._identity.require_same(checkpoint.identity)
        self._notes += user_code.require_same(checkpoint.user_code)
        if unsaved := checkpoint.state.unsaved:
            raise InputError(
                f"cannot resume: the checkpoint lacks {listing(unsaved, 3)}. {_WHAT_IS_SAVED} "
                "Start again with --force in place of --resume."
            )
        self._notes += warnings_about(checkpoint.user_code)
        self._warnings += warnings_about(checkpoint.user_code)
        if not checkpoint.user_code.python and self._plan.network.has_seeded_matchings:
            self._notes.append(
                "the mpi-extra that began this run drew its matchings from --seed. From here on "
                "they follow --graph-seed."
            )
        self._trace = checkpoint.trace
        self._code = self._code if self._code == checkpoint.code else None
        self._resumed = [f"resumed at iteration {checkpoint.progress.iteration:,}."]
        current = self._built_in_parameters()
        checkpoint.parameters = {k: v for k, v in checkpoint.parameters.items() if k in current}
        self._plan.facts["parameters"] |= checkpoint.parameters
        if self._plan.setup.first_stage:
            # The parameters then follow from its constants, which are not known yet.
            return
        for name, value in checkpoint.parameters.items():
            if value != current[name] and not math.isclose(value, current[name]):
                self._notes.append(
                    f"the run keeps its {name} = {value:g}; a new run would take {current[name]:g}."
                )


def _spent_budget(ending: Ending, given: StopOptions, last: TraceRow) -> str | None:
    """The loop knows a budget of epochs only as one of gradients, and none of time."""
    is_late = last.value_of("simulated_seconds") >= (given.simulated_seconds or math.inf)
    if ending.status == "budget" and is_late:
        return "simulated_seconds"
    if given.epochs is None or ending.status != "budget" or ending.spent_budget == "rounds":
        return ending.spent_budget
    is_short = last.value_of("epochs") < given.epochs
    has_spent_gradients = ending.last.counts.local_work == given.gradients
    return "gradients" if is_short and has_spent_gradients else "epochs"


def _versions() -> dict[str, str | None]:
    packages = ["numpy", "scipy", "networkx", "mpi4py"]
    if sys.modules.get("torch"):
        packages.append("torch")
    own = {"mpi-extra": __version__, "python": platform.python_version()}
    return own | {package: _installed_version(package) for package in packages}


@cache
def _installed_version(package: str) -> str | None:
    """Cached, since reading the metadata is a large part of a small run."""
    try:
        return version(package)
    except PackageNotFoundError:
        return None
