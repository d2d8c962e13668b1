"""Making the plan of a run. All ranks do this together."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..errors import NotApplicableError
from ..links.stack import link_layers
from ..loop.setup import FirstStage, RankSetup
from ..loop.starting_point import StartingPoint
from ..methods.base import Constants, Method
from ..methods.published import PublishedMethod
from ..monitor.measured import Measured
from ..network.local import Spectrum
from ..network.nodes import Nodes
from ..options import (
    AttackOption,
    ClockOptions,
    LazyOption,
    LinkOptions,
    MethodOptions,
    MetricOptions,
    NetworkOptions,
    PartOptions,
    ProblemOptions,
    ReferenceOptions,
    StartOptions,
    StopOptions,
)
from ..plugins import is_user_code
from ..problems.hosted import HostedProblem
from ..ranks.group import Group
from ..ranks.threads import crowding, own_load
from ..schedules import parsed_schedule
from ..storage.summary import is_consensus
from .combination import Combination
from .hosted_problem import hosted_problem, measured_part
from .links import slowdown
from .method import MethodRequest
from .metrics import Metrics
from .network_cache import NetworkCache
from .oracles import gradients_in_an_epoch, prepared_layers
from .plan import Plan
from .planned_network import PlannedNetwork
from .problem import Problem
from .problem_choice import problem_and_start
from .reference_source import ReferenceSource
from .start import Start

if TYPE_CHECKING:
    from .clock import NetworkTimes


class PlanOptions(NamedTuple):
    method: MethodOptions
    network: NetworkOptions
    lazy: LazyOption
    problem: ProblemOptions
    parts: PartOptions
    start: StartOptions
    metrics: MetricOptions
    reference: ReferenceOptions
    attack: AttackOption
    stop: StopOptions


def make_plan(
    group: Group, options: PlanOptions, networks: NetworkCache, shared_reference: Path | None
) -> Plan:
    request = group.together(lambda: MethodRequest(options.method))
    metrics = group.kept_on_root(lambda: Metrics(options.metrics))
    network = PlannedNetwork(
        group, lambda: networks.get(options.network, group.size, options.problem.data)
    )
    hosted, agents = network.own_part.hosted, network.spectrum.agents
    clients = agents - network.spectrum.has_server
    link_options = options.parts.only(LinkOptions)
    factor = group.together(lambda: slowdown(link_options.slow, hosted, agents))

    nodes = cast(Nodes, None if group.rank else network.whole.nodes)
    problem, start = problem_and_start(
        group, options.problem, options.start, hosted, clients, nodes
    )
    combination = _combination(options.parts, request, network.spectrum, problem)
    group.on_root(lambda: _require_compatible(combination))
    if problem.block.is_model:
        from .model import settle_smoothness

        constants = _true_constants(combination, problem, network.spectrum, start)
        settle_smoothness(group, problem, request, start, constants)
    own_part = hosted_problem(
        group, problem, options.parts, request.method, hosted, network.spectrum
    )
    gathers_iterates = group.broadcast(bool(options.metrics.agent_metrics))
    attackers = options.attack.attacking_agents
    measured = group.together(lambda: measured_part(own_part, attackers, gathers_iterates))
    measured_start = _measured_start(start, own_part, measured)
    source = ReferenceSource(
        group, options.reference, measured.problem, measured_start, shared_reference
    )
    source.read_minimiser(nodes, problem.facts, problem.notes)
    if request.needs_curvatures:
        group.on_root(lambda: _require_no_change_of_variables(options.parts))
        request.curvatures = source.curvatures()

    of_oracle = prepared_layers(group, combination, own_part)
    layers = [*link_layers(link_options), *of_oracle]

    root, height = None, 0
    if request.method.uses_tree:
        root, height = group.on_root(lambda: network.whole.centre)
    if isinstance(request.method, PublishedMethod) and request.method.answers_at_root:
        measured = measured._replace(root=root)

    def true_constants() -> Constants:
        of_problem = _true_constants(combination, problem, network.spectrum, start)
        constants = replace(of_problem, root=root, height=height)
        for layer in layers:
            constants = layer.constants(constants, request.method, combination.dim)
        return constants

    method, constants = network.configure(request, true_constants, options.lazy.lazy)
    if method.solves_exactly:
        group.together(lambda: problem.block.solve(np.zeros(own_part.shape), 1.0))
    if link_options.compress and measured.root is not None:
        group.together(lambda: _require_all_clients(method, constants))

    true = true_constants()
    needs_epoch = problem.has_rows and (problem.block.is_model or options.stop.epochs is not None)
    setup = RankSetup(
        method=method,
        constants=constants,
        problem=own_part,
        measured=measured,
        oracle_layers=of_oracle,
        network=network.own_part,
        link_options=link_options,
        slowdown=factor,
        x0=start.rows,
        seed=options.start.seed,
        schedule=options.parts.schedule,
        epoch=gradients_in_an_epoch(group, of_oracle, own_part) if needs_epoch else None,
        constants_in_doubt=() if options.parts.precondition else request.constants_in_doubt(true),
    )
    plan = Plan(
        group=group,
        setup=setup,
        request=request,
        problem=problem,
        combination=combination,
        reference_source=source,
        network=network.whole,
        start=start,
        metrics=metrics,
        total_rows=sum(group.gather(problem.block.row_count)) if problem.has_rows else 0,
        budget_of_schedule=_budget_of_schedule(options.parts.schedule, options.stop),
    )
    if options.parts.clock:
        _plan_clock(plan, options.parts)
    if options.parts.precondition:
        group.together(lambda: _plan_first_stage(plan, true))
    if group.rank == 0:
        from .notes import notes_on, warnings_on

        plan.notes += [*notes_on(plan, layers), *network.notes]
        plan.warnings += [*warnings_on(plan), *network.warnings, *source.warnings]
    _note_crowding(plan)
    return plan


def _measured_start(start: Start, problem: HostedProblem, measured: Measured) -> StartingPoint:
    if start.rows is None:
        return StartingPoint(None, measured.problem)
    return StartingPoint(measured.of(np.broadcast_to(start.rows, problem.shape)), measured.problem)


def _budget_of_schedule(rule: Any, stop: StopOptions) -> str | None:
    """Where the steps depend on the budget, a resumed run must keep it."""
    is_built_in = isinstance(rule, str) and not is_user_code(rule)
    if is_built_in and parsed_schedule("--schedule", rule).needs_budget:
        return str([stop.round_budget, stop.gradients, stop.epochs])
    return None


def _require_no_change_of_variables(options: PartOptions) -> None:
    if options.precondition:
        raise NotApplicableError(
            "mu_F and L_F are curvatures in x, which --precondition changes. It gives the method "
            "the curvatures in its own variables, as mu and L."
        )


def _require_all_clients(method: Method[Any], constants: Constants) -> None:
    from ..methods.coordinated import sampled_clients

    if sampled_clients(method, constants) < constants.agents:
        raise NotApplicableError(
            "--compress cannot be combined with sampled clients: one that misses a difference "
            "never regains the server's estimate. Leave out --compress or --set clients."
        )


def _require_compatible(combination: Combination) -> None:
    # Imported here, as the notes are, so that only rank 0 pays for it.
    from .alternatives import require_compatible

    require_compatible(combination)


def _true_constants(
    run: Combination, problem: Problem, spectrum: Spectrum, start: Start
) -> Constants:
    """Before the layers or ``--set`` have changed any."""
    return Constants(
        L=problem.L,
        mu=problem.mu,
        sigma2=spectrum.sigma2,
        lmin=spectrum.lmin,
        lmax=spectrum.lmax,
        agents=spectrum.agents - spectrum.has_server,
        server=spectrum.has_server,
        changing=spectrum.changing,
        directed=spectrum.directed,
        composite=run.is_composite,
        max_degree=spectrum.max_degree,
        common_start=start.is_common,
        decaying=run.options.schedule is not None,
        model=run.is_model,
    )


def _note_crowding(plan: Plan) -> None:
    loads = plan.group.gather(own_load())
    if crowded := plan.group.on_root(lambda: crowding(loads)):
        (plan.warnings if crowded.by_threads else plan.notes).append(crowded.text)


def _plan_clock(plan: Plan, options: PartOptions) -> None:
    def of_all_agents() -> "NetworkTimes":
        # Imported here so that only rank 0 pays for it.
        from .clock import NetworkTimes

        return NetworkTimes(options.only(ClockOptions), options.slow, plan.network)

    group = plan.group
    plan.times = whole = group.kept_on_root(of_all_agents)
    everyone = group.gather(plan.setup.problem.hosted)
    times = group.scatter(lambda rank: whole.part_for(everyone[rank]))
    plan.setup = plan.setup._replace(times=times)


def _plan_first_stage(plan: Plan, true: Constants) -> None:
    # Imported here so that other runs do not pay for it.
    from .preconditioning import constants_in_z, request_for

    request = plan.request
    if asked := request_for(plan.combination, plan.setup.problem, plan.problem, plan.notes):
        stage = FirstStage(
            asked, lambda found: request.configured(constants_in_z(found, true, request.method))
        )
        plan.setup = plan.setup._replace(first_stage=stage)


def _combination(
    options: PartOptions, request: MethodRequest, spectrum: Spectrum, problem: Problem
) -> Combination:
    return Combination(
        name=request.name,
        method=type(request.method),
        implied_estimator=request.implied_estimator,
        options=options,
        directed=spectrum.directed,
        doubly_stochastic=spectrum.doubly_stochastic,
        given_direction=spectrum.given_direction,
        time_varying=spectrum.changing,
        could_be_undirected=spectrum.could_be_undirected,
        has_server=spectrum.has_server,
        dim=problem.block.dim,
        convex=problem.block.convex,
        strongly_convex=problem.mu > 0 or request.sets("mu"),
        has_own_prox=problem.has_own_term,
        has_rows=problem.has_rows,
        has_own_sampling=problem.has_own_sampling,
        is_model=problem.block.is_model,
        is_consensus=is_consensus(problem.facts),
        has_exact_solve=problem.has_exact_solve,
    )
