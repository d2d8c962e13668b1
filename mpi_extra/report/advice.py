"""What a user must hear at the end of a run, beyond its status."""

import math

import numpy as np

from ..loop.ending import Ending
from ..loop.stopping import StoppingRule
from ..planning.plan import Plan
from ..storage.trace import TraceRow

_NOTABLE_EXCESS = 0.01
# In rounds or gradients: a run that ended sooner was not slow.
_SLOW_IF_UNFINISHED = 100
_SLOW_IF_CONVERGED = 2000
_SAMPLES_OF_A_FLOOR = 5


def closing_advice(
    ending: Ending, plan: Plan, trace: list[TraceRow], rule: StoppingRule
) -> list[str]:
    status, method, last, advice = ending.status, plan.request.name, trace[-1], []
    remedy, why_slow = _divergence_remedy(ending, plan), plan.problem.why_slow
    if status == "diverged":
        return [f"{method} diverged by iteration {last.iteration:,}. {remedy}"]
    # A budget alone promises no accuracy.
    if status != "interrupted" and rule.tolerance and (above := excess(last.gap, rule)):
        advice.append(f"the objective is {above}.")
        if status == "converged":
            needed = last.relative_gap * rule.usable_gap / last.gap
            advice[-1] += (
                " The tolerance is relative to F(0) - F*; for a closer answer, give --tol "
                f"1e{math.floor(math.log10(max(needed, 1e-99)))}."
            )
    if status == "budget" and at_noise_floor(plan, trace):
        advice.append(
            f"{method} has reached the noise floor of its sampled gradients, so more rounds will "
            f"not help. Try --estimator saga or svrg, --step-decay {_decay_for(trace):g}, or a "
            "larger --batch."
        )
    elif status != "converged" and _is_growing(trace):
        advice.append(f"the gap is growing, so {method} may be diverging. {remedy}")
    elif plan.preconditioning and not plan.facts["preconditioner"]:
        advice += [f"the run ended in its first stage, so {method} took no step."] * (
            status == "budget"
        )
    elif why_slow and not plan.preconditioning and _was_slow(status, last):
        advice.append(why_slow)
    if last.iteration and not last.rounds and plan.share.told.agents > 1:
        advice.append(f"{method} has not mixed at all, so each agent worked alone.")
    if rule.optimum is None and not rule.surely_convex and rule.start.gradient_norm == 0:
        advice.append("F's gradient is 0 at the start, perhaps at a saddle. Try --x0 random.")
    if ending.gathered.iterates is None:
        advice.append("the agents' iterates would not fit on rank 0, so only their mean is kept.")
    failures = plan.metrics.failures.items()
    return advice + [
        f"the metric {name!r} is empty where it raised {why}" for name, why in failures
    ]


def at_noise_floor(plan: Plan, trace: list[TraceRow]) -> bool:
    """Whether, in its later half, a plainly sampled run scatters by more than it falls."""
    kind = plan.share.oracle
    if kind.estimator != "sgd" or not plan.oracle.noise or kind.decay:
        return False
    if getattr(plan.share.method, "decay", 0):
        return False
    later = [_distance(row) for row in trace if 2 * row.iteration >= trace[-1].iteration]
    levels = np.log(np.maximum(later, 1e-300))
    if len(levels) < _SAMPLES_OF_A_FLOOR or not np.isfinite(levels).all() or later[-1] < 1e-14:
        return False
    first, second = map(np.median, np.array_split(levels, 2))
    changes = np.diff(levels)
    return bool(abs(first - second) <= 1.5 * changes.std() and 0.2 <= np.mean(changes > 0) <= 0.8)


def _distance(row: TraceRow) -> float:
    return row.measures.get("gradient_norm", row.relative_gap)


def _decay_for(trace: list[TraceRow]) -> float:
    """About the iteration at which the floor was reached."""
    floor = np.median([_distance(row) for row in trace[len(trace) // 2 :]])
    reached = next((row.iteration for row in trace if _distance(row) <= 2 * floor), 0)
    return float(f"{max(reached, 10):.0e}")


def _divergence_remedy(ending: Ending, plan: Plan) -> str:
    method, told, scale = ending.method, plan.share.told, plan.request.step_scale
    smaller = (
        f"--step-scale {scale / 4:g}" if method.step_parameter else f"--set L={4 * told.L:.3g}"
    )
    remedy = method.divergence_remedy(told) or f"a smaller step ({smaller})"
    return f"Try {remedy}, and check any L or parameter that you gave."


def excess(gap: float, rule: StoppingRule) -> str | None:
    """How far the objective is above F*, if that is more than 1%."""
    optimum = rule.optimum
    if optimum is None or not rule.allowed_gap(_NOTABLE_EXCESS) < gap < math.inf:
        return None
    if abs(optimum) <= rule.zero:
        return f"{gap:.3g} above F*, which is about 0"
    if gap > _NOTABLE_EXCESS * abs(optimum):
        return f"{percent(gap / abs(optimum))} above F*"
    return f"above F* by {percent(gap / rule.targets.variation)} of the targets' variance"


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{100 * share:,.0f}%"


def _was_slow(status: str, last: TraceRow) -> bool:
    work = max(last.rounds, last.gradients)
    done = status == "converged" or last.relative_gap <= 1e-12
    return bool(work >= (_SLOW_IF_CONVERGED if done else _SLOW_IF_UNFINISHED))


def _is_growing(trace: list[TraceRow]) -> bool:
    """Accelerated methods oscillate, so the peaks of whole quarters of the run are compared."""
    length = max(1, trace[-1].iteration)
    gaps = [
        [r.relative_gap for r in trace if min(4 * r.iteration // length, 3) == k] for k in (1, 2, 3)
    ]
    if min(map(len, gaps)) < 3:
        return False
    second, third, last = (float(np.max(part)) for part in gaps)
    return last > 1e-9 and last > 1.5 * third > 1.5**2 * second
