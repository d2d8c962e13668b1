"""What makes one choice of parameters better than another, for a grid and for a search alike."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..conditions import Condition
from ..storage.comparisons import Goal, Manifest
from .bands import ACCURACIES
from .outcomes import Outcome

MAXIMISE = "max:"
# The last samples, over which an oscillating run is judged at its best.
_RECENT = 8
_ROUNDING = 1e-15


class Criterion(NamedTuple):
    goal: Goal
    tune_for: str | None = None
    """A cost of reaching the goal; or without a goal, a measure at the end of the budget."""

    @classmethod
    def of(cls, manifest: Manifest) -> Self:
        """For its strictest goal."""
        return cls(manifest.goals[-1], manifest.tune_for)

    @property
    def cost_name(self) -> str:
        return self.tune_for or "rounds"

    def cost(self, outcome: Outcome) -> float:
        """Infinite if the run falls short. At a fixed budget, all runs cost the same."""
        costs = outcome.cost_to(self.goal)
        if costs is None:
            return math.inf
        return 0.0 if self.goal is None else costs.get(self.cost_name, math.inf)

    def shortfall(self, outcome: Outcome) -> float:
        """How badly the run ends. It decides between runs of equal cost."""
        if isinstance(self.goal, Condition):
            return self.goal.shortfall(outcome.final(self.goal.column))
        measure = outcome.result.main_measure if outcome.result else "relative_gap"
        if self.goal is None and self.tune_for:
            measure = self.tune_for
        value = outcome.final(measure.removeprefix(MAXIMISE))
        if math.isnan(value):
            return math.inf
        if measure == "relative_gap" and value < _ROUNDING:
            # Such gaps are noise, so the run whose agents agree best is the better.
            return _ROUNDING * min(1.0, outcome.final("consensus_error"))
        return -value if measure.startswith(MAXIMISE) or measure in ACCURACIES else value

    def progress(self, outcome: Outcome) -> float:
        """The share of the way to the goal that a run has come, on the scale of a linear rate."""
        goal = self.goal
        with np.errstate(all="ignore"):
            if isinstance(goal, Condition):
                values = outcome.column(goal.column)
                is_falling = "<" in goal.relation and goal.bound > 0
                left = np.log(values / goal.bound) if is_falling else values - goal.bound
                share = 1 - np.min(left[-_RECENT:] / left[0])
            else:
                assert goal is not None
                ratios = [values / bound for values, bound in outcome.conditions(goal).values()]
                share = 1 + np.log(np.max(ratios, axis=0)[-_RECENT:].min()) / math.log(goal)
        return float(share) if np.isfinite(share) else -math.inf
