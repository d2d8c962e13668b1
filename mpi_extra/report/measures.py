"""The columns that a sample adds to the trace, beyond those that every trace has."""

import math

import numpy as np

from ..monitor.sample import Sample
from ..planning.plan import Plan
from ..stopping.rule import StoppingRule
from ..storage.trace import FURTHER_COSTS


def measures_of(sample: Sample, rule: StoppingRule, plan: Plan) -> dict[str, float]:
    costs = _further_costs(sample, plan)
    # Last, so that the columns of earlier releases keep their places.
    of_sending = {name: costs.pop(name) for name in ("broadcasts", "silences") if name in costs}
    measures = {"distance": _distance(sample, rule)} | costs
    if rule.needs_gradient_norm:
        measures["gradient_norm"] = sample.gradient_norm
    facts = plan.problem.facts
    if rows := facts.get("test_rows"):
        measures["test_loss"] = sample.test_loss / rows
        if facts["classes"]:
            finite = np.isfinite(sample.mean).all()
            measures["test_accuracy"] = sample.test_right / rows if finite else math.nan
    return measures | plan.metrics.of(sample) | of_sending


def _further_costs(sample: Sample, plan: Plan) -> dict[str, float]:
    """A cost gets its column once it is not 0, unless it is known from the start to matter."""
    costs = {
        name: sample.counts.reported(name, plan.setup.problem.clients) for name in FURTHER_COSTS
    }
    is_shown = {name: cost != 0 for name, cost in costs.items()}
    is_shown["rows"], is_shown["broadcasts"] = plan.problem.has_rows, True
    is_shown["solves"] |= not plan.setup.method.takes_gradients
    return {name: costs[name] for name in ("rows", *FURTHER_COSTS) if is_shown[name]}


def _distance(sample: Sample, rule: StoppingRule) -> float:
    if rule.minimiser is None:
        return math.nan
    # The agents' mean squared distance is that of their mean, plus their spread around it.
    offset = sample.mean - rule.minimiser
    is_zero = rule.zero_is_optimal and not rule.origin.mean.any()
    size = 1.0 if is_zero else float(np.linalg.norm(rule.minimiser)) or 1.0
    return math.sqrt(float(offset @ offset) + sample.consensus_error) / size
