"""Whether the parts of a run combine. Refusals, advice and the manual's tables all ask here."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from ..errors import InputError, NotApplicableError
from ..layers import Assumption, Part
from ..methods import is_built_in_class
from ..methods.published import PublishedMethod
from .combination import Combination

_NEEDS_A_TREE = "the agents agree along a tree of links that must all work, both ways and in step"
_SUMS_NEED_A_TREE = "its sums need a tree of links that all work, both ways and in step"


class Conflict(NamedTuple):
    reason: str
    error: type[InputError] = NotApplicableError
    """A comparison goes on without a cell that does not apply, and stops at any other error."""


class Preconditioning(Part):
    flag = "--precondition"
    requires = {
        Assumption.DELIVERY: _NEEDS_A_TREE,
        Assumption.FIDELITY: "the agents must agree on T exactly",
        Assumption.SYNCHRONY: _NEEDS_A_TREE,
        Assumption.SYMMETRY: _NEEDS_A_TREE,
        Assumption.FIXED_GRAPH: _NEEDS_A_TREE,
        Assumption.EXACT_GRADIENTS: "their variance under T is not known",
        Assumption.CONVEXITY: "the curvature at the start says little",
    }


class SpanningTree(Part):
    requires = {
        Assumption.DELIVERY: _SUMS_NEED_A_TREE,
        Assumption.FIDELITY: "all agents must get the root's message exactly",
        Assumption.SYNCHRONY: _SUMS_NEED_A_TREE,
        Assumption.SYMMETRY: _SUMS_NEED_A_TREE,
        Assumption.FIXED_GRAPH: _SUMS_NEED_A_TREE,
    }

    def __init__(self, method: str) -> None:
        self.flag = method


def conflict_in(run: Combination) -> Conflict | None:
    """Why the run is refused, if it is."""
    among_parts = (
        Conflict(reason, InputError) for part in run.parts() for reason in _unmet_by(part, run)
    )
    conflicts = chain(among_parts, _of_the_method(run), _of_the_problem(run))
    if run.options.precondition:
        conflicts = chain(conflicts, map(Conflict, _against_preconditioning(run)))
    return next(conflicts, None)


def known_weakness(run: Combination) -> str | None:
    """How the method fails on these links, if that is known."""
    declared = vars(run.method)
    for imperfection, links in run.imperfections().items():
        if imperfection in declared.get("diverges_with", ()):
            verb = "can" if imperfection == "frequent failure" else "is known to"
            return f"{run.name} {verb} diverge with {links}."
        if imperfection in declared.get("stalls_with", ()):
            return f"{run.name} is known to stop short of the optimum with {links}."
    return None


def works(run: Combination) -> bool:
    return conflict_in(run) is None and known_weakness(run) is None


def _unmet_by(part: Part, run: Combination) -> Iterator[str]:
    for assumption, reason in part.requires.items():
        if other := run.violator_of(assumption):
            yield f"{part.flag} cannot be combined with {other.flag}: {reason}."


def _of_the_method(run: Combination) -> Iterator[Conflict]:
    name, method, options = run.name, run.method, run.options
    if method.uses_tree:
        yield from map(Conflict, _unmet_by(SpanningTree(name), run))
    elif run.has_server:
        yield Conflict(f"{name} has no coordinator, so --server does not apply to it.")
    is_exact = issubclass(method, PublishedMethod) and method.needs_exact_gradients
    needs = {
        Assumption.EXACT_GRADIENTS: is_exact,
        Assumption.SYMMETRY: method.needs_symmetric_w and not method.directions,
        Assumption.DOUBLE_STOCHASTICITY: not method.directions,
        Assumption.SYNCHRONY: not method.asynchronous,
        Assumption.UNBIASED_COMPRESSION: method.needs_unbiased_compression,
        Assumption.UNSCALED_GRADIENTS: not method.tolerates_step_decay,
    }
    for assumption, is_needed in needs.items():
        if is_needed and (other := run.violator_of(assumption)):
            yield Conflict(f"{name} needs {assumption.value}, which it lacks under {other.flag}.")
    if run.given_direction and method.directions and run.given_direction not in method.directions:
        needed = "column" if run.given_direction == "pull" else "row"
        yield Conflict(f"{name} needs a {needed}-stochastic matrix, which --weights is not.")
    if run.implied_estimator and options.estimator not in (None, run.implied_estimator):
        yield Conflict(
            f"{name} estimates by {run.implied_estimator}, against --estimator {options.estimator}."
        )
    for declared in run.oracle_options.declared():
        concerns_gradients = declared.layer or declared.name == "schedule"
        if concerns_gradients and getattr(options, declared.name) and not method.takes_gradients:
            yield Conflict(f"{name} takes no gradients, so {declared.flag} does not apply to it.")


def _of_the_problem(run: Combination) -> Iterator[Conflict]:
    name, method, options = run.name, run.method, run.options
    if issubclass(method, PublishedMethod) and method.only_averages and not run.is_consensus:
        yield Conflict(f"{name} only averages the agents' starts, so it needs --problem consensus.")
    if run.has_own_prox and (options.l1 or options.constraint):
        flag = "--l1" if options.l1 else "--constraint"
        yield Conflict(
            "the objective has a prox of its own, and that of a sum does not follow from its "
            f"parts': move {flag} into it.",
            InputError,
        )
    # A user's method need not declare its prox: the loop sees whether it calls one.
    if run.is_composite and is_built_in_class(method) and not method.proximal:
        yield Conflict(f"{name} has no proximal form, so it cannot treat {_nonsmooth_term(run)}.")
    if run.has_own_prox and is_built_in_class(method) and method.uses_tree:
        yield Conflict(
            f"{name} needs the prox of all the agents' terms together, which is unknown."
        )
    is_stochastic = run.violator_of(Assumption.EXACT_GRADIENTS) is not None
    estimator = run.oracle_options.estimator
    if run.is_model and not method.takes_gradients:
        yield Conflict(f"{name} takes no gradients, so it cannot train a --model.")
    if run.is_model and estimator == "saga":
        yield Conflict("saga keeps a gradient for each row, so it cannot train a --model.")
    if run.has_own_sampling and (options.batch or estimator not in (None, "sgd")):
        flag = "--batch" if options.batch else str(estimator)
        yield Conflict(f"a stochastic_gradient draws its own batches, so {flag} does not apply.")
    if is_stochastic and not (run.has_rows or run.has_own_sampling):
        sampler = name if run.implied_estimator else "--batch" if options.batch else "--estimator"
        yield Conflict(
            f"{sampler} samples rows, so each Objective needs rows and row_gradients, or a "
            "stochastic_gradient."
        )
    if method.solves_exactly and not run.has_exact_solve:
        yield Conflict(
            f"{name} solves each agent's problem exactly, which is possible for the built-in "
            "least-squares loss only."
        )
    # Against noise, an accelerated method is given a positive mu in any case.
    has_mu = run.strongly_convex or (is_stochastic and method.accelerated)
    if method.needs_strong_convexity and not has_mu:
        yield Conflict(f"{name} needs mu > 0.")


def _nonsmooth_term(run: Combination) -> str:
    if run.has_own_prox:
        return "the objective's own nonsmooth term"
    return "the " + " and ".join(run.options.nonsmooth_terms)


def _against_preconditioning(run: Combination) -> Iterator[str]:
    rule = run.options.precondition or ""
    yield from _unmet_by(Preconditioning(), run)
    if issubclass(run.method, PublishedMethod) and run.method.only_averages:
        yield f"--precondition cannot be combined with {run.name}, which ignores the objectives."
    if run.method.solves_exactly:
        yield (
            f"--precondition cannot be combined with {run.name}: its local solves have no closed "
            "form under T."
        )
    is_dense = rule.startswith(("full", "rank"))
    if (run.prox_couples_entries and rule != "auto") or (run.is_composite and is_dense):
        term = f"--constraint {run.options.constraint}"
        if run.has_own_prox:
            term = "your own prox"
        elif run.options.l1 and not run.prox_couples_entries:
            term = "--l1"
        yield (
            f"--precondition {rule} cannot be combined with {term}, whose prox is unknown under "
            "that T."
        )
