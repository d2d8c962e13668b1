"""A rank's part of the problem, with the nonsmooth term that the options ask for."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .. import limits
from ..arrays import Indices
from ..errors import InputError
from ..methods.base import Method
from ..monitor.measured import Measured
from ..network.local import Spectrum
from ..options import OracleOptions
from ..problems.hosted import HostedProblem
from ..ranks.group import Group
from .problem import Problem

if TYPE_CHECKING:
    from ..problems.custom import CustomBlock
    from ..problems.terms import NonsmoothTerm


def hosted_problem(
    group: Group,
    problem: Problem,
    options: OracleOptions,
    method: Method[Any],
    hosted: Indices,
    spectrum: Spectrum,
) -> HostedProblem:
    agents = spectrum.agents
    factors_fit = (
        group.merged(problem.block.solving_size(), max) * agents <= limits.DENSE_ENTRIES // 10
    )
    return HostedProblem(
        hosted=hosted,
        agents=agents,
        block=problem.block,
        term=_nonsmooth_term(options, problem),
        held_out=problem.held_out,
        L=problem.L,
        has_closed_form=method.solves_exactly or factors_fit,
        has_server=spectrum.has_server,
    )


def measured_part(problem: HostedProblem, attackers: list[int], gathers_iterates: bool) -> Measured:
    if gathers_iterates:
        remedy = "Use --metric, which needs only the agents' mean."
        limits.require_memory(32 * problem.agents * problem.block.dim, "--agent-metric", remedy)
    if not (attackers or problem.has_server):
        return Measured(problem, gathers_iterates=gathers_iterates)
    if attackers and attackers[-1] >= problem.clients:
        raise InputError(
            f"--attackers names agent {attackers[-1]}, but they go from 0 to {problem.clients - 1}."
        )
    if len(attackers) == problem.clients:
        raise InputError("--attackers names every agent, so none is left to measure.")
    from ..problems.honest import honest_part

    is_honest = problem.holds_data & ~np.isin(problem.hosted, attackers)
    honest = honest_part(problem, is_honest, problem.clients - len(attackers))
    return Measured(honest, is_honest, gathers_iterates)


def term_notes(options: OracleOptions, problem: Problem) -> list[str]:
    notes = []
    if options.l1 and options.constraint == "simplex":
        notes.append("on the simplex the 1-norm is always 1, so --l1 only adds a constant to F.")
    if options.nonsmooth_terms and problem.facts.get("intercept"):
        term = options.nonsmooth_terms[-1]
        notes.append(f"the intercept is an entry of x like any other, so {term} applies to it.")
    return notes


def _nonsmooth_term(options: OracleOptions, problem: Problem) -> "NonsmoothTerm | None":
    if not (options.nonsmooth_terms or problem.has_own_term):
        return None
    # Imported here so that other runs do not pay for them.
    from ..problems.sets import set_of
    from ..problems.terms import BuiltInTerm, OwnTerm

    if problem.has_own_term:
        return OwnTerm(cast("CustomBlock", problem.block))
    return BuiltInTerm(options.l1, set_of(options.constraint) if options.constraint else None)
