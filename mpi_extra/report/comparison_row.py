"""A row of a comparison's table: one method in one setting, at one goal, over its seeds."""

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from ..conditions import Condition
from ..storage.comparisons import Goal, Label, LinkModel, shown_goal
from ..storage.trace import FURTHER_COSTS
from .bands import ACCURACIES
from .cases import Tuning
from .console import byte_size, duration
from .outcomes import COST_NAMES, USUAL_COSTS, Outcome
from .predicted_time import predicted_time

AT_MOST_NOTE = (
    "F* is unknown, so a cost marked 'at most' is that of the tightest tolerance. For its own, "
    "compare with that --tol alone."
)
OWN_COLUMNS = (
    *("method", "graph", "mu", "told_mu", "step_scale", "tolerance", "status", "seeds"),
    *("seeds_reached", "final_gap", "note", "at_most", "setting", "stale", *COST_NAMES),
    *("unmet", "spent_budget", "until", "tuning", "tuned_parameters"),
)


_ALWAYS_FINAL = ("objective", "consensus_error")


class Columns(NamedTuple):
    """Which of its optional columns a table for people has."""

    measures: Sequence[str]
    goal_is_condition: bool
    rows: bool
    epochs: bool
    clock: bool
    step: bool
    search: bool


class Row:
    def __init__(
        self, seeds: list[Outcome], goal: Goal, links: Sequence[LinkModel], tuning: Tuning | None
    ) -> None:
        self._seeds, self._goal, self._links, self._tuning = seeds, goal, links, tuning
        self.label = seeds[0].entry.label
        self._costs = [self._cost_of(outcome) for outcome in seeds]
        self._reached, statuses = sum(map(bool, self._costs)), {seed.status for seed in seeds}
        status = "reached" if 2 * self._reached > len(seeds) else "not reached"
        self._status = next(
            (s for s in ("pending", "does not apply", "diverged") if s in statuses), status
        )
        self._gap = _finite(median(outcome.final_gap for outcome in seeds))
        self.at_most = self._status == "reached" and any(o.only_bounds(goal) for o in seeds)

    def for_csv(self, measures: Sequence[str]) -> dict[str, str | float | None]:
        is_at_budget = self._goal is None and self._status == "reached"
        first, entry = self._seeds[0], self._seeds[0].entry
        summary = next((o.result.summary for o in self._seeds if o.result is not None), None)
        names = (*USUAL_COSTS, "solves", *(f"predicted_{link.name}" for link in self._links))
        return {
            "method": entry.label,
            "graph": entry.graph or (summary["network"]["graph"] if summary else None),
            "mu": entry.mu,
            "told_mu": summary["told"]["mu"] if summary else None,
            "step_scale": entry.step_scale,
            "tolerance": None if isinstance(self._goal, Condition) else self._goal,
            "status": "budget spent" if is_at_budget else self._status,
            "seeds": len(self._seeds),
            "seeds_reached": self._reached,
            "final_gap": self._gap,
            **_ranges({name: self._spread(name) for name in names}),
            "note": " ".join(
                [first.reason, *first.warnings, AT_MOST_NOTE if self.at_most else ""]
            ).strip(),
            "at_most": int(self.at_most),
            "setting": entry.setting,
            "stale": int(any(outcome.is_stale for outcome in self._seeds)),
            **_ranges({name: self._spread(name) for name in FURTHER_COSTS if name not in names}),
            **entry.swept,
            **_ranges({f"final_{name}": self._final(name) for name in measures}),
            "unmet": " and ".join(self._unmet()) or None,
            "spent_budget": " or ".join(self.spent_budgets()) or None,
            "until": str(self._goal) if isinstance(self._goal, Condition) else None,
            **_ranges({f"final_{name}": self._final(name) for name in _ALWAYS_FINAL}),
            **self._tuning_for_csv(),
        }

    def for_people(self, columns: Columns) -> dict[str, str]:
        def shown(name: str, form: Callable[[float], str] = "{:,.0f}".format) -> str:
            if self._status != "reached" or _finite(self._spread(name)[0]) is None:
                return ""
            middle, low, high = self._spread(name)
            top = "never" if high == math.inf else form(high)
            spread = "" if form(low) == top else f" ({form(low)} to {top})"
            return f"at most {form(middle)}{spread}" if self.at_most else form(middle) + spread

        def final(name: str) -> str:
            form = "{:.1%}".format if name in ACCURACIES else "{:.3g}".format
            middle, low, high = (form(value) for value in self._final(name))
            if "nan" in middle:
                return ""
            return middle if low == high else f"{middle} ({low} to {high})"

        entry, status = self._seeds[0].entry, self._status
        if unmet := self._unmet():
            first = next(iter(unmet))
            status += f" ({first} {unmet[first]:.1e})"
        work = shown("gradients")
        if self._status == "reached" and (solves := self._spread("solves")[0]):
            work = f"{shown('solves')} solves" if math.isfinite(solves) else "solves not recorded"
        cells = {}
        if self._goal is not None:
            cells["until" if columns.goal_is_condition else "tolerance"] = shown_goal(self._goal)
        cells["method"] = entry.label
        if columns.step:
            cells["step"] = f"x{entry.step_scale:g}"
        cells |= {"rounds": shown("rounds") or status, "gradients": work}
        if columns.rows:
            cells["rows"] = shown("rows")
        if columns.epochs:
            cells["epochs"] = shown("epochs", "{:,.3g}".format)
        cells["messages"] = shown("messages")
        cells["bytes"] = shown("bytes", lambda size: byte_size(size, self._spread("bytes")[0]))
        cells["seconds"] = shown("seconds", "{:.3g}".format)
        if columns.clock:
            cells["simulated_seconds"] = shown("simulated_seconds", _three_digits)
        for link in self._links:
            cells[f"predicted: {link.name}"] = shown(f"predicted_{link.name}", duration)
        cells |= {f"final {name}": final(name) for name in columns.measures}
        if columns.search:
            tuning = self._tuning
            cells["tuned"] = self._with_values(tuning.choice) if tuning else "nothing to tune"
            cells["rounds of tuning"] = f"{tuning.rounds:,}" if tuning else ""
        return cells

    def _with_values(self, choice: str) -> str:
        """Beside each multiple of a default, the number that the first seed ran on."""
        if (run := self._seeds[0].result) is None:
            return choice
        values = run.summary["told"] | run.summary["parameters"]
        words = []
        for setting in choice.split():
            name = setting.partition("=")[0]
            is_relative = "*default" in setting and name in values
            words.append(f"{setting} ({values[name]:.3g})" if is_relative else setting)
        return " ".join(words)

    def _tuning_for_csv(self) -> dict[str, Label]:
        tuning = self._tuning or Tuning("none", "", trials=0, rounds=0, gradients=0, seconds=0.0)
        return {
            "tuning": tuning.kind,
            "tuned_parameters": tuning.choice or None,
            "tuning_trials": tuning.trials,
            "tuning_rounds": tuning.rounds,
            "tuning_gradients": tuning.gradients,
            "tuning_seconds": tuning.seconds,
        }

    def spent_budgets(self) -> list[str]:
        """Those that ended its runs short of the tolerance."""
        if self._status != "not reached":
            return []
        short = (seed for seed, cost in zip(self._seeds, self._costs, strict=True) if not cost)
        return list(dict.fromkeys(seed.spent_budget for seed in short if seed.spent_budget))

    def _unmet(self) -> dict[str, float]:
        """The conditions that the runs miss, with their median final values."""
        if self._status != "not reached":
            return {}
        values: dict[str, list[float]] = {}
        for seed in self._seeds:
            for name, value in seed.unmet(self._goal).items():
                values.setdefault(name, []).append(value)
        names = sorted(values, key=lambda name: name == "consensus error")
        return {name: median(values[name]) for name in names}

    def _final(self, column: str) -> tuple[float, float, float]:
        values = [outcome.final(column) for outcome in self._seeds]
        return float(np.median(values)), float(np.min(values)), float(np.max(values))

    def _cost_of(self, outcome: Outcome) -> dict[str, float]:
        cost, run = outcome.cost_to(self._goal), outcome.result
        if cost is None or run is None:
            return {}
        times = {f"predicted_{k.name}": predicted_time(k, cost, run.summary) for k in self._links}
        return cost | times

    def _spread(self, name: str) -> tuple[float, float, float]:
        # A seed that falls short counts as infinitely costly, so it cannot flatter the median.
        values = [cost.get(name, math.inf) for cost in self._costs]
        return median(values), min(values), max(values)


def _three_digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def _ranges(spreads: dict[str, tuple[float, float, float]]) -> dict[str, float | None]:
    return {
        name + suffix: _finite(value)
        for name, spread in spreads.items()
        for suffix, value in zip(("", "_min", "_max"), spread, strict=True)
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
