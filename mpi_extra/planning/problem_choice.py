"""Which kind of problem the options ask for, with its start and its constants L and mu."""

import math
from typing import TYPE_CHECKING, cast

from ..arrays import Indices
from ..errors import InputError
from ..network.nodes import Nodes
from ..options import ProblemOptions, StartOptions
from ..ranks.group import Group
from .problem import Problem, collector_paused, synthetic_problem
from .start import Start, plan_start

if TYPE_CHECKING:
    from ..problems.custom import CustomBlock


def problem_and_start(
    group: Group,
    options: ProblemOptions,
    of_start: StartOptions,
    hosted: Indices,
    agents: int,
    nodes: Nodes,
) -> tuple[Problem, Start]:
    # Each kind is imported where it is needed, so that other runs do not pay for it.
    if options.is_consensus:
        from .consensus import consensus_problem

        problem, start = consensus_problem(group, options, of_start, hosted, nodes)
    else:
        problem = _build_problem(group, options, hosted, agents, nodes)
        start = _start_of(group, problem, of_start, hosted, nodes)
    _settle_constants(group, problem, start)
    return problem, start


def _start_of(
    group: Group, problem: Problem, options: StartOptions, hosted: Indices, nodes: Nodes
) -> Start:
    if problem.block.is_model:
        from .model import model_start

        # In a script, rank 0 alone may hold x0.
        is_random = group.broadcast(isinstance(options.x0, str) and options.x0 == "random")
        if is_random or group.broadcast(options.x0 is None):
            return model_start(group, problem, is_random, options.seed, hosted)
    return plan_start(group, options, hosted, nodes, problem.facts)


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
