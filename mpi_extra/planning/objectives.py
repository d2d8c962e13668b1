"""Building a user's objectives, each on the rank that owns it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import DOUBLE, Array, Indices
from ..errors import InputError
from ..methods import FIRST_CHOICES
from ..options import ProblemOptions
from ..plugins import describe_exception, load_plugin
from ..problems.custom import CustomBlock, Objective
from ..problems.inspection import Inspection, inspect_objective, probe_points, smoothness_at
from ..ranks.group import Group
from .problem import Problem, require_memory


def custom_problem(group: Group, options: ProblemOptions, hosted: Indices, agents: int) -> Problem:
    make = group.together(lambda: _factory(options.problem))
    built = group.together(
        lambda: {agent: _build(make, agent, agents) for agent in hosted[hosted < agents].tolist()}
    )
    objectives = {agent: objective for agent, (objective, _) in built.items()}
    dims = group.by_agent({agent: objective.dim for agent, objective in objectives.items()})
    dim = group.on_root(lambda: _common_dimension(dims))
    group.together(lambda: require_memory(len(hosted), dim))
    inspections = [inspection for _, inspection in built.values()]
    smoothness = max((i.smoothness for i in inspections), default=0.0)
    least_mu = group.merged(min((o.mu for o in objectives.values()), default=np.inf), min)
    stand_in = {agents: _no_data(dim, least_mu)} if hosted[-1] == agents else {}
    block = CustomBlock(objectives | stand_in, smoothness, options.ridge)
    block.precision = group.merged(max((i.precision for i in inspections), default=DOUBLE), max)
    block.convex = None if group.merged(all(o.convex for o in objectives.values()), all) else False
    name = options.problem if isinstance(options.problem, str) else getattr(make, "__name__", "own")
    problem = Problem(block, {"source": name, "loss": "own objective", "dim": dim})
    problem.objectives = objectives
    problem.has_own_term = group.merged(any(o.prox for o in objectives.values()), any)
    own_sampling = [o.stochastic_gradient is not None for o in objectives.values()]
    problem.has_own_sampling = group.merged(own_sampling, _all_or_none)
    problem.has_rows = group.merged(block.by_rows is not None, all)

    # The values also show a change in what no checksum reaches, such as a file that is read.
    points = probe_points(dim)
    reports = {
        agent: (objective.L is None, _signature(objective, points))
        for agent, objective in objectives.items()
    }
    everyone = group.by_agent(reports)
    problem.fingerprints["the objective or its data"] = [
        v for _, values in everyone for v in values
    ]
    problem.facts["probe_value"] = sum(values[0] for _, values in everyone) / agents
    if any(estimated for estimated, _ in everyone):
        problem.notes.append(
            "L is estimated from the curvature near 0 and at the start. If it grows further out, "
            "give Objective's L."
        )
    if block.convex is False:
        simplest = " or ".join(FIRST_CHOICES[:2])
        problem.notes.append(f"no method here is proved for a nonconvex F. Try {simplest} first.")
    if block.precision != DOUBLE:
        problem.notes.append(
            "the objective computes in float32, so F* and the gap are good to about 1e-7 of F."
        )
    return problem


def _all_or_none(by_rank: list[list[bool]]) -> bool:
    found = {has_one for of_rank in by_rank for has_one in of_rank}
    if len(found) > 1:
        raise InputError("only some agents' objectives have a stochastic_gradient: give all one.")
    return found.pop()


def _no_data(dim: int, mu: float) -> Objective:
    """For a server. It has the others' mu, so as not to lower what the method is given."""
    return Objective(lambda x: 0.0, np.zeros_like, dim=dim, L=mu, mu=mu, rows=0)


def _signature(objective: Objective, points: list[Array]) -> list[float]:
    values = [float(objective.value(x.copy())) for x in points]
    if prox := objective.prox:
        moved = (np.asarray(prox(size * x, 0.1)) for x in points for size in (1.0, 100.0))
        values += [float(np.abs(x - 1).sum()) for x in moved]
    return values


def raise_smoothness_to_start(block: CustomBlock, x0: Array) -> None:
    """Where L is estimated, the curvature at each agent's start counts too."""
    starts = np.broadcast_to(x0, (len(block.objectives), block.dim))
    for (agent, objective), start in zip(block.objectives.items(), starts, strict=True):
        if objective.L is None:
            with _blaming(agent):
                found = smoothness_at(objective, start.copy(), block.precision)
            block.smoothness = max(block.smoothness, found + block.ridge)


def _factory(problem: Any) -> Callable[[int, int], Any]:
    make = load_plugin(problem) if isinstance(problem, str) else problem
    if not callable(make):
        raise InputError("the problem must be a function make(agent, agents) -> Objective.")
    return make  # type: ignore[no-any-return]


def _build(
    make: Callable[[int, int], Any], agent: int, agents: int
) -> tuple[Objective, Inspection]:
    with _blaming(agent):
        objective = make(agent, agents)
        return objective, inspect_objective(objective)


@contextmanager
def _blaming(agent: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"agent {agent}: {error}") from error
    except MemoryError:
        raise
    except Exception as error:
        cause = describe_exception(error)
        raise InputError(
            f"agent {agent}: building or trying its objective raised {cause}"
        ) from error


def _common_dimension(dims: list[int]) -> int:
    for agent, dim in enumerate(dims):
        if dim != dims[0]:
            raise InputError(f"agent {agent} has dim = {dim}, but agent 0 has dim = {dims[0]}.")
    return dims[0]
