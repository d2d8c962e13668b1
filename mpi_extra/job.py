"""One run from options to result: plan, loop, record. The last place that sees all the options."""

import signal
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .checkpointing.user_code import UserCodeWatch
from .conditions import Condition
from .declaration import Role
from .kernels import release_arrays
from .loop.loop import Loop
from .monitor.sample import Sample
from .options import JobOptions, Options, StopOptions
from .planning.columns import require_column, require_no_clash
from .planning.network_cache import NetworkCache
from .planning.oracles import with_epochs_as_gradients
from .planning.plan import Plan
from .planning.planner import PlanOptions, make_plan
from .plugins import Plugin, is_user_code
from .ranks.group import Group
from .ranks.signals import TIME_WARNING, catching
from .reference.optimum import Reference
from .report.result import Result
from .stopping.rule import StoppingRule
from .storage.checkpoints import Checkpoint

if TYPE_CHECKING:
    from .report.recorder import RunRecorder


class StudyContext(NamedTuple):
    """What a run has from the study that it is a part of, if any."""

    job_started: float | None = None
    """A time limit counts from here."""
    networks: NetworkCache | None = None
    shared_reference: Path | None = None
    """A folder for the reference solve of all runs that have this F."""
    give_up: Condition | None = None
    """For a trial of a search: when it can no longer win."""


_ALONE = StudyContext()


def run(
    group: Group, options: Options, warnings: Sequence[str] = (), study: StudyContext = _ALONE
) -> Result:
    """Every rank calls this with checked options."""
    started, group.collectives, group.bytes = time.monotonic(), 0, 0
    deadline = (study.job_started or started) + float(options.max_time or "inf")
    group.stall_timeout = float(options.stall_timeout)
    with ExitStack() as cleanup:
        with group.patiently():
            plan, loop = set_up(group, options, cleanup, study)
            plan.warnings[:0] = warnings
            recorder = group.kept_on_root(lambda: _recorder(options, plan, loop, cleanup))
            stored = loop.checkpointer.resume(None if group.rank else recorder.checkpoint)
        cleanup.enter_context(loop.monitor.opened())
        origin, start = loop.initial_samples(_needs_gradient(options))
        reference = _reference(plan, stored)
        rule = _stopping_rule(options, plan, reference, origin, start)
        rule.give_up = study.give_up
        loop.monitor.measure_gradient(rule.needs_gradient_norm)
        if not rule.is_model:
            given = loop.running.starting_point.given
            rule.gradient_step = loop.monitor.squared_gradient_step(given())
        with group.patiently():
            controller = group.kept_on_root(lambda: recorder.begin(rule, reference, deadline))
        with catching(signal.SIGINT, signal.SIGTERM):
            ending = loop.run(controller)
        is_composite = plan.setup.problem.term is not None
        if is_composite and group.on_root(lambda: rule.is_close(ending.last, ending.status)):
            mean = loop.monitor.after_proximal_step(ending.last.mean)
            ending = ending._replace(last=ending.last._replace(mean=mean))
        with group.patiently():
            result = group.on_root(lambda: recorder.finish(ending, started))
    result.is_root, result.iterates = group.rank == 0, ending.gathered.iterates
    result.maker = options.model
    return result


def set_up(
    group: Group, options: Options, cleanup: ExitStack, study: StudyContext = _ALONE
) -> tuple[Plan, Loop]:
    """Checks all input, and brings the method to its start. Writes nothing."""
    # Overflow is how divergence looks, and the monitor reports that once.
    cleanup.enter_context(np.errstate(all="ignore"))
    cleanup.enter_context(catching(*TIME_WARNING))
    if condition := options.condition:
        group.on_root(lambda: require_column("--until", condition.column, options))
    if options.epochs is not None or options.clock:
        group.on_root(lambda: require_no_clash(options))
    if options.model is not None:
        from .planning.model import one_thread, require_torch

        group.together(require_torch)
        cleanup.enter_context(one_thread())
    parts = PlanOptions._make(map(options.only, PlanOptions.__annotations__.values()))
    plan = make_plan(group, parts, study.networks or NetworkCache(), study.shared_reference)
    # glibc returns large freed arrays to the system, and each step would fault them in again.
    # It stops doing so for sizes up to that of the largest block freed so far, at most 32 MiB.
    np.empty(31 * 2**20, dtype=np.uint8)
    stop = group.together(lambda: with_epochs_as_gradients(parts.stop, plan.setup.epoch))
    # A coordinator's iterations are few, and only a sample sees that time or bytes are spent.
    has_few_iterations = plan.setup.method.uses_tree and options.model is None
    needs_samples = stop.sampled_budgets.keys() - {"epochs"}
    if stop.monitor_every is None and (has_few_iterations or needs_samples):
        stop = replace(stop, monitor_every="fine")
    loop = group.together(lambda: Loop(group, plan.setup, stop))
    cleanup.callback(loop.running.link.close)
    cleanup.callback(release_arrays)
    loop.start(_watch_user_code(plan, options))
    return plan, loop


def _needs_gradient(options: Options) -> bool:
    until = options.condition
    return options.tolerance is not None or bool(until and until.column == "gradient_norm")


def _watch_user_code(plan: Plan, options: Options) -> UserCodeWatch:
    if options.out is None or (options.checkpoint_every == 0 and not options.resume):
        return UserCodeWatch(plan.group, method=None, objectives=None, rules={})
    method = None if plan.request.built_in else plan.setup.method
    given = {d.name: getattr(options, d.name) for d in options.declared() if d.role is Role.RULE}
    rules = {name: Plugin(name, rule).loaded for name, rule in given.items() if is_user_code(rule)}
    objectives = None if options.problem is None else plan.problem.objectives
    return UserCodeWatch(plan.group, method, objectives, rules)


def _recorder(options: Options, plan: Plan, loop: Loop, cleanup: ExitStack) -> "RunRecorder":
    # Imported here so that only rank 0 pays for them.
    from .report.console import Console
    from .report.recorder import RunRecorder
    from .storage.identity import Identity

    job, stop = options.only(JobOptions), options.only(StopOptions)
    identity = Identity.of(options, plan.facts, plan.fingerprints())
    console = Console(job, stop, options.wants_usable_answer)
    return RunRecorder(options, plan, identity, loop.running.user_code, console, cleanup)


def _reference(plan: Plan, stored: Checkpoint | None) -> Reference:
    """A resumed run keeps the F* of its trace."""
    if stored and stored.optimum is None:
        return Reference(None, "the first run had none")
    if stored and stored.minimiser is not None and plan.reference_source.given_minimiser is None:
        return Reference(stored.optimum, minimiser=stored.minimiser)
    found = plan.reference_source.reference
    return found._replace(optimum=stored.optimum) if stored else found


def _stopping_rule(
    options: Options, plan: Plan, reference: Reference, origin: Sample, start: Sample
) -> StoppingRule:
    return StoppingRule(
        origin=origin,
        start=start,
        optimum=reference.optimum,
        minimiser=reference.minimiser,
        tolerance=options.tolerance,
        wants_usable=options.wants_usable_answer,
        targets=plan.problem.targets,
        precision=plan.problem.block.precision,
        is_optimum_given=reference.is_given,
        surely_convex=plan.problem.block.convex is True,
        until=options.condition,
        own_term=plan.problem.has_own_term,
        budgets=options.measured_budgets,
        is_model=plan.problem.block.is_model,
    )
