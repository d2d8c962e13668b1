"""The plan of a run. Rank 0 alone holds the graph; each rank gets its shards and its rows of W."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..arrays import Indices
from ..digests import digest_of
from ..errors import InputError, NotApplicableError
from ..layers import Layer
from ..links.stack import link_layers
from ..loop.setup import FirstStage, RankSetup
from ..loop.starting_point import StartingPoint
from ..methods.base import Constants, Method
from ..methods.published import PublishedMethod
from ..network.local import Spectrum
from ..network.nodes import Nodes
from ..options import (
    CONSENSUS,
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
from ..ranks.group import Group
from ..ranks.threads import crowding, own_load
from ..schedules import parsed_schedule
from ..storage.summary import RunFacts
from .combination import Combination
from .hosted_problem import hosted_problem, measured_part, term_notes
from .links import PERFECT, described, link_notes, slowdown
from .method import MethodRequest, parameters_of
from .metrics import Metrics
from .network_cache import NetworkCache
from .oracles import gradients_in_an_epoch, prepared_layers
from .planned_network import PlannedNetwork
from .problem import Problem, collector_paused, synthetic_problem
from .reference_source import ReferenceSource
from .start import Start, plan_start

if TYPE_CHECKING:
    from ..problems.custom import CustomBlock
    from .clock import NetworkTimes
    from .network import Network


@dataclass(kw_only=True)
class Plan:
    """From the network on, it serves on rank 0 only."""

    group: Group
    setup: RankSetup
    request: MethodRequest
    problem: Problem
    combination: Combination
    reference_source: ReferenceSource
    network: "Network"
    start: Start
    metrics: Metrics
    total_rows: int
    """Of all the agents; 0 if they are not known."""
    budget_of_schedule: str | None = None
    times: "NetworkTimes | None" = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def facts(self) -> RunFacts:
        setup, problem = self.setup, self.problem
        terms = self.combination.options.nonsmooth_terms
        terms = ["own nonsmooth term"] if problem.has_own_term else terms
        batches = (layer.batch for layer in setup.oracle_layers if layer.batch)
        return {
            "method": self.request.name,
            "parameters": parameters_of(setup.method),
            "told": {"L": setup.constants.L, "mu": setup.constants.mu},
            "agents": self.network.clients,
            "ranks": self.group.size,
            "edges": self.network.edges,
            "L": problem.L if problem.is_L_known else math.nan,
            "mu": problem.mu,
            "sigma2": setup.constants.sigma2,
            "problem": problem.facts,
            "network": self.network.facts() | self._tree_facts(),
            "links": ", ".join(described(link_layers(setup.link_options), setup.method)) or PERFECT,
            "oracle": ", ".join(
                [*terms, *described(setup.oracle_layers, setup.method), *_schedule(setup)]
            ),
            "batch": next(batches, None),
            "preconditioner": None,
        }

    def _tree_facts(self) -> Any:
        c = self.setup.constants
        return {} if c.root is None else {"tree": {"root": c.root, "height": c.height}}

    def fingerprints(self) -> dict[str, object]:
        found = self.problem.fingerprints | self.network.fingerprints()
        found |= self.request.fingerprints() | self.metrics.fingerprints()
        if (minimiser := self.reference_source.given_minimiser) is not None:
            found["--minimiser"] = f"the point {digest_of(minimiser)[:12]}"
        if self.times:
            found["the times of the clock"] = self.times.fingerprint()
        if self.budget_of_schedule:
            found["the budget that --schedule spans"] = self.budget_of_schedule
        return found | {"--x0": self.start.fingerprint or "zeros"}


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
    problem, start = _problem_and_start(group, options, hosted, clients, nodes)
    _settle_constants(group, problem, start)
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
    starts = None
    if start.rows is not None:
        starts = measured.of(np.broadcast_to(start.rows, own_part.shape))
    source = ReferenceSource(
        group,
        options.reference,
        measured.problem,
        StartingPoint(starts, measured.problem),
        shared_reference,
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
    )
    if isinstance(rule := options.parts.schedule, str) and not is_user_code(rule):
        stop, needs_budget = options.stop, parsed_schedule("--schedule", rule).needs_budget
        plan.budget_of_schedule = (
            str([stop.round_budget, stop.gradients, stop.epochs]) if needs_budget else None
        )
    if options.parts.clock:
        _plan_clock(plan, options.parts)
    if options.parts.precondition:
        group.together(lambda: _plan_first_stage(plan, true))
    if group.rank == 0:
        plan.notes += [*_notes(plan, layers), *network.notes]
        plan.warnings += [*_warnings(plan), *network.warnings, *source.warnings]
    _note_crowding(plan)
    return plan


def _schedule(setup: RankSetup) -> list[str]:
    name = getattr(setup.schedule, "__name__", setup.schedule)
    return [] if setup.schedule is None else [f"schedule {name}"]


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
    # Imported here, as in _warnings, so that only rank 0 pays for it.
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
    plan.times, everyone = (
        group.kept_on_root(of_all_agents),
        group.gather(plan.setup.problem.hosted),
    )
    times = group.scatter(lambda rank: cast("NetworkTimes", plan.times).part_for(everyone[rank]))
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
        is_consensus=problem.facts["source"] == CONSENSUS,
        has_exact_solve=problem.has_exact_solve,
    )


def _notes(plan: Plan, layers: list[Layer]) -> list[str]:
    setup, run = plan.setup, plan.combination
    return [
        *plan.problem.notes,
        *(note for note in plan.network.notes if not plan.times or plan.times.still_holds(note)),
        *(plan.times.notes if plan.times else ()),
        *plan.start.notes,
        *plan.request.notes(),
        *_attack_notes(plan),
        *_oracle_notes(plan),
        *term_notes(run.options, plan.problem),
        *(note for layer in layers for note in layer.notes(run.dim)),
        # After a first stage, the method is configured again and gives its notes then.
        *(() if setup.first_stage else setup.method.notes(setup.constants)),
        *link_notes(
            setup.link_options, setup.times is not None, plan.group.size, setup.problem.agents
        ),
    ]


def _oracle_notes(plan: Plan) -> list[str]:
    notes, run = [], plan.combination
    if run.has_own_sampling and not run.oracle_options.estimator:
        notes.append(f"{run.name} takes exact gradients; --estimator sgd uses stochastic_gradient.")
    if run.options.schedule is not None and run.method.step_parameter is None:
        notes.append(f"{run.name} names no step_parameter, so --schedule scales its gradients.")
    return notes


def _attack_notes(plan: Plan) -> list[str]:
    setup = plan.setup
    if setup.measured.problem.agents == setup.problem.clients:
        return []
    honest = setup.measured.problem.agents
    notes = [f"F, the mean and the measures are those of the {honest:,} honest agents."]
    if plan.request.built_in and setup.link_options.channel is None:
        notes.append(
            "the attackers follow the method on their own data; --channel alters messages."
        )
    return notes


def _warnings(plan: Plan) -> list[str]:
    from .alternatives import weakness_and_remedy

    run, warnings = plan.combination, []
    if weakness := weakness_and_remedy(run):
        warnings.append(weakness)
    if plan.setup.x0 is not None and run.method.role_of_x0:
        warnings.append(
            f"{run.name} works on the dual problem, which starts at 0: --x0 is only "
            f"{run.method.role_of_x0}."
        )
    return warnings


def _problem_and_start(
    group: Group, options: PlanOptions, hosted: Indices, agents: int, nodes: Nodes
) -> tuple[Problem, Start]:
    if options.problem.is_consensus:
        from .consensus import consensus_problem

        return consensus_problem(group, options.problem, options.start, hosted, nodes)
    problem = _build_problem(group, options.problem, hosted, agents, nodes)
    x0 = options.start.x0
    if problem.block.is_model and (word := group.broadcast(_word_for(x0))):
        from .model import model_start

        return problem, model_start(group, problem, word == "random", options.start.seed, hosted)
    return problem, plan_start(group, options.start, hosted, nodes, problem.facts)


def _word_for(x0: object) -> str | None:
    return "own" if x0 is None else "random" if isinstance(x0, str) and x0 == "random" else None


def _build_problem(
    group: Group, options: ProblemOptions, hosted: Indices, agents: int, nodes: Nodes
) -> Problem:
    # In a script, rank 0 alone may hold the data.
    if group.broadcast(options.data is not None):
        from .data import data_problem

        problem = data_problem(group, options, hosted, agents, nodes)
    elif options.problem is not None:
        from .objectives import custom_problem

        problem = custom_problem(group, options, hosted, agents)
    else:
        with collector_paused():
            problem = group.together(lambda: synthetic_problem(options, hosted, agents))
    if options.huber_delta != ProblemOptions.huber_delta and options.loss != "huber":
        problem.notes.append("--huber-delta has no effect without --loss huber.")
    return problem


def _settle_constants(group: Group, problem: Problem, start: Start) -> None:
    block, x0 = problem.block, start.rows
    if block.is_model:
        problem.mu = block.convexity
        return
    if x0 is not None and block.convex is not True:
        from .objectives import raise_smoothness_to_start

        group.together(lambda: raise_smoothness_to_start(cast("CustomBlock", block), x0))
    problem.L, problem.mu = group.merged((block.smoothness, block.convexity), _common_constants)
    problem.has_exact_solve = math.isfinite(block.solving_size())


def _common_constants(constants: list[tuple[float, float]]) -> tuple[float, float]:
    smoothness = max(L for L, _ in constants)
    if not 0 < smoothness < float("inf"):
        raise InputError(f"L is {smoothness:g}: the objective has no curvature to set a step by.")
    return smoothness, min(mu for _, mu in constants)
