"""What a user must hear at the end of a run, beyond its status.

Options are suggested only if the run would accept them, which planning/compatibility.py decides.
"""

import math
from dataclasses import dataclass

from ..declaration import flag
from ..loop.ending import Ending
from ..methods import without_alias
from ..methods.published import PublishedMethod
from ..options import StopOptions
from ..planning.alternatives import weakness_and_remedy
from ..planning.compatibility import known_weakness, works
from ..planning.plan import Plan
from ..stopping.rule import StoppingRule
from ..storage.trace import TraceRow
from .trends import has_levelled_off, is_growing, start_of_floor

_NOTABLE_EXCESS = 0.01
_NOTABLE_OVERSHOOT = 1.1
# In rounds or gradients: a run that ended sooner was not slow.
_SLOW_IF_UNFINISHED = 100
_SLOW_IF_CONVERGED = 2000
_WORTH_PRECONDITIONING = 1000
_PRECONDITIONED = "--method restarted-pd --precondition auto"


@dataclass(frozen=True)
class Advice:
    ending: Ending
    plan: Plan
    trace: list[TraceRow]
    rule: StoppingRule
    budget: StopOptions
    can_resume: bool

    def warnings(self) -> list[str]:
        if self.ending.status == "diverged":
            return [self._divergence()]
        found = (
            self._excess_over_the_optimum(),
            self._lack_of_progress(),
            self._disagreement(),
            *self._overspending(),
            self._lack_of_mixing(),
            self._stationary_start(),
            self._missing_iterates(),
        )
        warnings = [text for text in found if text is not None]
        for name, error in self.plan.metrics.failures.items():
            warnings.append(f"the metric {name!r} is empty where it raised {error}")
        return warnings

    def why_not_reached(self) -> str | None:
        unmet = self.rule.unmet(self.ending.last)
        if until := self.rule.until:
            unmet[until.column] = self.trace[-1].value_of(until.column), until.bound
        if self.ending.spent_budget is None or not unmet:
            return None
        conditions = " and ".join(
            f"the {name} is {value:.2g} (needed: {bound:.2g})"
            for name, (value, bound) in unmet.items()
        )
        name, goal = self.ending.spent_budget, "the tolerance" if self.rule.tolerance else "--until"
        budgets = {**self._budgets(), **self.budget.measured_budgets}
        return (
            f"{goal} was not reached: {conditions}, and the budget of "
            f"{budgets[name]:,.12g} {name.replace('_', ' ')} ended the run."
        )

    def next_steps(self) -> list[str]:
        """For a run that its budget has ended short of the tolerance."""
        run = self.plan.combination
        if self.why_not_reached() is None or self._at_noise_floor():
            return []
        if known_weakness(run) or is_growing(self.trace) or self._disagreement():
            return []
        more = f"more {flag(self.ending.spent_budget or 'rounds')}"
        steps = [f"go on with {more} and --resume." if self.can_resume else f"try {more}."]
        is_slow = self.trace[-1].rounds >= _WORTH_PRECONDITIONING
        if is_slow and self._may_precondition() and not self._slow_features():
            steps.append(f"for far fewer rounds, try {_PRECONDITIONED}.")
        return steps

    def _divergence(self) -> str:
        text = f"{self.plan.request.name} diverged by iteration {self.trace[-1].iteration:,}"
        if self.rule.is_model and not math.isfinite(loss := self.trace[-1].objective):
            text += f": the loss is {'NaN' if math.isnan(loss) else 'infinite'}"
        if self.rule.are_far_apart(self.ending.last) and self.rule.distance(self.ending.last) < 1:
            text += ": the agents flew apart, although their mean stayed near the optimum"
        return f"{text}. {self._divergence_remedy()}"

    def _divergence_remedy(self) -> str:
        run, method, constants = (
            self.plan.combination,
            self.ending.method,
            self.plan.setup.constants,
        )
        if weakness := weakness_and_remedy(run):
            return weakness
        check = "check any L or parameter that you gave."
        if remedy := method.divergence_remedy(constants):
            return f"Try {remedy}, and {check}"
        if method.step_parameter:
            scale = self.plan.request.step_scale / 4
            return f"Try a smaller step (--step-scale {scale:g}), and {check}"
        if self.plan.request.built_in:
            return f"Try a smaller step (--set L={4 * constants.L:.3g}), and {check}"
        return f"Try a smaller step, and {check}"

    def _excess_over_the_optimum(self) -> str | None:
        rule, last = self.rule, self.trace[-1]
        # A budget alone promises no accuracy.
        if self.ending.status in ("interrupted", "reached") or not rule.tolerance:
            return None
        if (above := excess(last.gap, rule)) is None:
            return None
        if self.ending.status != "converged":
            return f"the objective is {above}."
        needed = max(last.relative_gap * rule.usable_gap / last.gap, 1e-99)
        return (
            f"the objective is {above}. The tolerance is relative to F(0) - F*; for a closer "
            f"answer, give --tol 1e{math.floor(math.log10(needed))}."
        )

    def _lack_of_progress(self) -> str | None:
        plan, status, name = self.plan, self.ending.status, self.plan.request.name
        if self._at_noise_floor():
            return self._noise_floor()
        if status != "converged" and is_growing(self.trace):
            return f"the gap is growing, so {name} may be diverging. {self._divergence_remedy()}"
        if plan.setup.first_stage and not plan.facts["preconditioner"] and status == "budget":
            return f"the run ended in its first stage, so {name} took no step."
        return self._slow_features()

    def _at_noise_floor(self) -> bool:
        method, constants = self.plan.setup.method, self.plan.setup.constants
        if self.ending.status != "budget" or known_weakness(self.plan.combination):
            return False
        if isinstance(method, PublishedMethod) and method.has_client_drift(constants):
            return False
        has_constant_step = not (constants.decaying or method.has_diminishing_step())
        estimator = self.plan.combination.oracle_options.estimator or "sgd"
        is_plain_sgd = estimator == "sgd" and constants.noise > 0
        return is_plain_sgd and has_constant_step and has_levelled_off(self.trace)

    def _noise_floor(self) -> str:
        run, remedies = self.plan.combination, []
        plain = run.with_method(without_alias(run.name)) if self.plan.request.built_in else run
        if works(plain.with_options(estimator="saga")):
            method = "" if plain.name == run.name else f"--method {plain.name} with "
            remedies.append(f"{method}--estimator saga or svrg")
        decay = float(f"{max(start_of_floor(self.trace), 10):.0e}")
        if works(run.with_options(step_decay=decay)):
            remedies.append(f"--step-decay {decay:g}")
        remedies.append("a larger --batch")
        # Without convexity a plateau may yet end.
        outlook = "will not" if self.rule.optimum is not None else "may not"
        return (
            f"{run.name} has reached the noise floor of its stochastic gradients, so more rounds "
            f"{outlook} help. Try {', or '.join(remedies)}."
        )

    def _slow_features(self) -> str | None:
        last, why_slow = self.trace[-1], self.plan.problem.why_slow
        is_done = self.ending.status == "converged" or last.relative_gap <= 1e-12
        slow_from = _SLOW_IF_CONVERGED if is_done else _SLOW_IF_UNFINISHED
        if not why_slow or self.plan.setup.first_stage:
            return None
        if max(last.rounds, last.gradients) < slow_from:
            return None
        remedy = "--standardize --intercept"
        if self.plan.problem.facts.get("sparse"):
            remedy = "--standardize"
        if self._may_precondition():
            remedy += f", or on the same problem {_PRECONDITIONED}"
        return f"{why_slow} Try {remedy}."

    def _may_precondition(self) -> bool:
        run = self.plan.combination
        if run.options.precondition or run.options.compress or self.rule.optimum is None:
            return False
        return works(run.with_method("restarted-pd").with_options(precondition="auto"))

    def _disagreement(self) -> str | None:
        last = self.ending.last
        if not self.rule.are_far_apart(last):
            return None
        return (
            f"the agents are far apart (consensus error {last.consensus_error:.2g}), so the "
            f"objective at their mean says little. {self._divergence_remedy()}"
        )

    def _overspending(self) -> list[str]:
        counts = self.ending.last.counts
        spent = {"rounds": counts.rounds, "gradients": counts.local_work}
        counted = [
            f"the run spent {spent[name]:,} {name}, which is {spent[name] - budget:,} over its "
            f"budget of {budget:,}: a step cannot be stopped halfway, and its cost is known only "
            "once it has run."
            for name, budget in self._budgets().items()
            if spent[name] > budget
        ]
        # A budget that only the samples watch is nearly always passed by a little.
        sampled = [
            f"the run spent {cost:,.4g} {name.replace('_', ' ')}, well over its budget of "
            f"{budget:,.4g}: it can stop only after a whole step, and at a sample."
            for name, budget in self.budget.sampled_budgets.items()
            if (cost := self.trace[-1].value_of(name)) > budget * _NOTABLE_OVERSHOOT > 0
        ]
        return counted + sampled

    def _budgets(self) -> dict[str, int]:
        given = {"rounds": self.budget.round_budget, "gradients": self.budget.gradients}
        return {name: budget for name, budget in given.items() if budget is not None}

    def _lack_of_mixing(self) -> str | None:
        last, first_stage = self.trace[-1], self.plan.facts["preconditioner"]
        own_rounds = last.rounds - (first_stage["rounds"] if first_stage else 0)
        if last.iteration and not own_rounds and self.plan.setup.problem.agents > 1:
            return f"{self.plan.request.name} has not mixed at all, so each agent worked alone."
        return None

    def _stationary_start(self) -> str | None:
        rule = self.rule
        if rule.optimum is not None or rule.surely_convex or rule.start.gradient_norm != 0:
            return None
        remedy = "Try --x0 random." if self.ending.takes_start else "Start the method elsewhere."
        return f"F's gradient is 0 at the start, perhaps at a saddle. {remedy}"

    def _missing_iterates(self) -> str | None:
        if self.ending.gathered.iterates is None:
            return "the agents' iterates would not fit on rank 0, so only their mean is kept."
        return None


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
