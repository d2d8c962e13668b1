"""A saved cell, and what it cost to reach a goal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Flags
from ..conditions import Condition
from ..storage.comparisons import Entry, Goal
from ..storage.runs import RunRecord
from ..storage.summary import is_from_other_code
from ..storage.trace import COUNTED_COLUMNS, FURTHER_COSTS

USUAL_COSTS = ("rounds", "gradients", "messages", "bytes", "seconds")
COST_NAMES = (*USUAL_COSTS, *FURTHER_COSTS)
Runs = Mapping[str, RunRecord]
Curves = Mapping[str, Sequence[RunRecord]]
"""For each label, the runs of its seeds."""


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    status: str
    """A run's status, ``does not apply`` or ``pending``."""
    result: RunRecord | None = None
    reason: str = ""

    def cost_to(self, goal: Goal) -> dict[str, float] | None:
        """The costs at the first sample that meets the goal."""
        if self.result is None or self.status == "diverged":
            return None
        trace, met = self.result.trace, self._meets(goal)
        if not met.any():
            return None
        at = int(met.argmax())
        costs = {name: float(trace[name][at]) for name in COST_NAMES if name in trace}
        for name in FURTHER_COSTS:
            # Without its column, a cost was never paid, or an older release counted only its total.
            total = self.result.counts[name]
            if name not in trace and total is not None and (total == 0 or at == len(met) - 1):
                costs[name] = total
        return {name: cost for name, cost in costs.items() if not math.isnan(cost)}

    def unmet(self, goal: Goal) -> dict[str, float]:
        """The final values of the conditions that a run misses, unless it met them all."""
        if self.result is None or self.status == "diverged" or goal is None or self.cost_to(goal):
            return {}
        if isinstance(goal, Condition):
            return {goal.column: self.final(goal.column)}
        conditions = self.conditions(goal).items()
        return {name: float(v[-1]) for name, (v, bound) in conditions if not v[-1] <= bound}

    def column(self, name: str) -> Array:
        """A cost that the run never paid has no column in its trace."""
        assert self.result is not None
        absent = 0.0 if name in COUNTED_COLUMNS else math.nan
        return self.result.trace.get(name, np.full(len(self.result.trace["iteration"]), absent))

    def _meets(self, goal: Goal) -> Flags:
        """For each sample."""
        assert self.result is not None
        if goal is None:
            return np.asarray(self.column("iteration") == self.column("iteration")[-1])
        if isinstance(goal, Condition):
            return np.asarray(goal.holds_for(self.column(goal.column)))
        met: Flags = np.logical_and.reduce(
            [values <= bound for values, bound in self.conditions(goal).values()]
        )
        # The run's own stop counts in any case.
        met[-1] |= self.status == "converged" and self.result.summary["options"]["tol"] <= goal
        return met

    @property
    def spent_budget(self) -> str | None:
        """Such as ``300 rounds``, if a budget ended the run."""
        if self.result is None or (name := self.result.summary.get("spent_budget")) is None:
            return None
        return f"{self.result.summary['options'][name]:,.12g} {name}"

    def conditions(self, tolerance: float) -> dict[str, tuple[Array, float]]:
        """Those of --tol. For each: its value at every sample, and its bound."""
        assert self.result is not None
        trace, summary, solution = self.result.trace, self.result.summary, self.result.solution
        if self.result.lacks_optimum:
            relative = trace["gradient_norm"] / summary["gradient_scale"]
            optimality = {"relative gradient norm": (relative, tolerance)}
        else:
            optimality = {"gap": (trace["relative_gap"], tolerance)}
        agreement = trace["consensus_error"], tolerance * float(solution @ solution)
        return optimality | {"consensus error": agreement}

    def only_bounds(self, goal: Goal) -> bool:
        """Format 1 has no gradient norms, so without F* a looser tolerance's cost is unknown."""
        if self.result is None or "gradient_norm" in self.result.trace or goal is None:
            return False
        summary = self.result.summary
        is_looser = not isinstance(goal, Condition) and (summary["options"]["tol"] or 0) < goal
        return summary["optimum"] is None and is_looser

    def final(self, column: str) -> float:
        """NaN where it is not known, or the run diverged."""
        if self.result is None or self.status == "diverged":
            return math.nan
        return float(self.column(column)[-1])

    @property
    def is_stale(self) -> bool:
        return self.result is not None and is_from_other_code(self.result.summary)

    @property
    def warnings(self) -> list[str]:
        return list(self.result.summary.get("warnings", ())) if self.result else []

    @property
    def notes(self) -> list[str]:
        """Those that a table's own columns do not already show."""
        notes = self.result.summary["notes"] if self.result else []
        shown: tuple[str, ...] = ("resumed at",)
        if self.status == "budget":
            shown += ("the objective is", "the tolerance was not reached", "--until was not")
        return [note for note in notes if not note.startswith(shown)]

    @property
    def final_gap(self) -> float:
        """Relative, as in table.csv."""
        gap = None if self.result is None else self.result.summary["relative_gap"]
        return math.inf if gap is None or self.status == "diverged" else float(gap)
