"""The columns that a sample adds to the trace, beyond those that every trace has."""

import math

import numpy as np

from ..monitor.sample import Sample
from ..planning.plan import Plan
from ..stopping.rule import StoppingRule
from ..storage.trace import COUNTED_COLUMNS, LATER_NAMES


def measures_of(sample: Sample, rule: StoppingRule, plan: Plan) -> dict[str, float]:
    costs = _further_costs(sample, plan)
    # Last, so that the columns of earlier releases keep their places.
    later = {name: costs.pop(name) for name in LATER_NAMES if name in costs}
    measures = {"distance": _distance(sample, rule)} | costs
    if rule.needs_gradient_norm:
        measures["gradient_norm"] = sample.gradient_norm
    facts = plan.problem.facts

    def accuracy(correct: float, rows: int) -> float:
        return correct / rows if np.isfinite(sample.mean).all() else math.nan

    if "model" in facts and facts["classes"] and not plan.setup.has_attackers:
        measures["train_accuracy"] = accuracy(sample.train_right, facts["rows"])
    if rows := facts.get("test_rows"):
        measures["test_loss"] = sample.test_loss / rows
        if facts["classes"]:
            measures["test_accuracy"] = accuracy(sample.test_right, rows)
    metrics = plan.metrics.of(sample)
    return measures | metrics | {name: v for name, v in later.items() if name not in metrics}


def derived_costs(sample: Sample, plan: Plan) -> dict[str, float]:
    costs = {"epochs": sample.counts.rows / plan.total_rows} if plan.total_rows else {}
    return costs if plan.setup.times is None else costs | {"simulated_seconds": sample.time}


def _further_costs(sample: Sample, plan: Plan) -> dict[str, float]:
    """A cost gets its column once it is not 0, unless it is known from the start to matter."""
    agents = plan.setup.problem.clients
    costs = {name: sample.counts.reported(name, agents) for name in COUNTED_COLUMNS}
    is_shown = {name: cost != 0 for name, cost in costs.items()}
    is_shown["rows"], is_shown["broadcasts"] = plan.problem.has_rows, True
    is_shown["solves"] |= not plan.setup.method.takes_gradients
    shown = {name: costs[name] for name in ("rows", *COUNTED_COLUMNS) if is_shown[name]}
    return shown | derived_costs(sample, plan)


def _distance(sample: Sample, rule: StoppingRule) -> float:
    if rule.minimiser is None:
        return math.nan
    # The agents' mean squared distance is that of their mean, plus their spread around it.
    offset = sample.mean - rule.minimiser
    is_zero = rule.zero_is_optimal and not rule.origin.mean.any()
    size = 1.0 if is_zero else float(np.linalg.norm(rule.minimiser)) or 1.0
    return math.sqrt(float(offset @ offset) + sample.consensus_error) / size
