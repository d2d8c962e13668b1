"""Saved cells, grouped by setting and method."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import NamedTuple

from ..storage.comparisons import Entry, Label, shown_label
from ..storage.runs import RunRecord, read_run
from ..storage.searches import SearchRecord
from .criterion import Criterion
from .outcomes import Curves, Outcome


class Tuning(NamedTuple):
    """What tuning chose for a method, and what all its trials cost."""

    kind: str
    """``grid`` or ``auto``."""
    choice: str
    trials: int
    rounds: int
    gradients: int
    seconds: float


@dataclass(frozen=True)
class Case:
    """One setting: for each method, the outcome of each seed at its best step size."""

    setting: str
    outcomes: dict[str, list[Outcome]]
    tunings: dict[str, Tuning] = field(default_factory=dict)
    """For each method that was tuned."""

    @property
    def coordinates(self) -> dict[str, Label]:
        entry = next(iter(self.outcomes.values()))[0].entry
        return {"graph": entry.graph or "default", "mu": entry.mu, **entry.swept}

    def curves(self) -> Curves:
        found = {k: [o.result for o in seeds if o.result] for k, seeds in self.outcomes.items()}
        return {label: runs for label, runs in found.items() if runs}

    def without_runs(self) -> dict[str, str]:
        """The status of each method that has no curve."""
        curves = self.curves()
        return {k: seeds[0].status for k, seeds in self.outcomes.items() if k not in curves}

    def first_runs(self) -> dict[str, RunRecord]:
        firsts = {label: seeds[0].result for label, seeds in self.outcomes.items()}
        return {label: result for label, result in firsts.items() if result is not None}


def shows_rows(cases: Iterable[Case]) -> bool:
    return any(run.shows_rows for case in cases for run in case.first_runs().values())


def shows_epochs(cases: Iterable[Case]) -> bool:
    return any(run.shows_epochs for case in cases for run in case.first_runs().values())


def has_clock(cases: Iterable[Case]) -> bool:
    return any(
        run.counts["simulated_seconds"] is not None
        for c in cases
        for run in c.first_runs().values()
    )


def _read_outcome(out: Path, entry: Entry, with_iterates: bool) -> Outcome:
    if entry.is_pending(out):
        return Outcome(entry, "pending")
    if (reason := entry.why_not_applicable(out)) is not None:
        return Outcome(entry, "does not apply", reason=reason)
    result = read_run(out / entry.folder, with_iterates)
    return Outcome(entry, result.status, result)


def read_cases(
    out: Path, entries: Iterable[Entry], criterion: Criterion, with_iterates: bool = False
) -> dict[str, Case]:
    grouped: dict[str, dict[str, dict[float, list[Outcome]]]]
    grouped = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for entry in entries:
        outcome = _read_outcome(out, entry, with_iterates)
        grouped[entry.setting][entry.label][entry.step_scale].append(outcome)
    cases = {setting: Case(setting, {}) for setting in grouped}
    for setting, methods in grouped.items():
        for label, by_step in methods.items():
            steps = list(by_step.values())
            best = min(steps, key=lambda seeds: _demerit(seeds, criterion))
            cases[setting].outcomes[label] = best
            if search := best[0].entry.search:
                cases[setting].tunings[label] = _search_tuning(SearchRecord.load(out / search))
            elif len(steps) > 1:
                cases[setting].tunings[label] = _grid_tuning(steps, best[0].entry.step_scale)
    return cases


def swept_in(cases: Sequence[Case]) -> list[str]:
    names = cases[0].coordinates
    return [name for name in names if len({c.coordinates[name] for c in cases}) > 1]


def slices_along(cases: Sequence[Case], option: str) -> dict[str, list[Case]]:
    """Settings that differ in that option alone, under a title that gives the others."""
    others = [name for name in swept_in(cases) if name != option]
    slices: dict[str, list[Case]] = {}
    for case in cases:
        words = (f"{name} = {shown_label(case.coordinates[name])}" for name in others)
        slices.setdefault(", ".join(words), []).append(case)
    return slices


def overlaid(cases: Sequence[Case], option: str) -> list[Case]:
    """Each slice as one setting, in which every value of the option has curves of its own."""
    merged = []
    for title, alike in slices_along(cases, option).items():
        outcomes = {}
        for label in alike[0].outcomes:
            # A method that lacks a swept parameter has the same cells for every value.
            if len({case.outcomes[label][0].entry.folder for case in alike}) == 1:
                outcomes[label] = alike[0].outcomes[label]
                continue
            for case in alike:
                value = shown_label(case.coordinates[option])
                outcomes[f"{label}, {option} = {value}"] = case.outcomes[label]
        merged.append(Case(title, outcomes))
    return merged


def _demerit(seeds: list[Outcome], criterion: Criterion) -> tuple[float, ...]:
    """Orders step sizes: by divergence, then by the median cost, then by how well they end.
    One that is still pending comes first, so that no choice is made before all have run."""
    return (
        -sum(outcome.status == "pending" for outcome in seeds),
        sum(outcome.status == "diverged" for outcome in seeds),
        median(map(criterion.cost, seeds)),
        median(map(criterion.shortfall, seeds)),
    )


def _grid_tuning(steps: list[list[Outcome]], chosen: float) -> Tuning:
    runs = [outcome.result.summary for seeds in steps for outcome in seeds if outcome.result]
    return Tuning(
        kind="grid",
        choice=f"step x{chosen:g}",
        trials=len(steps),
        rounds=sum(run["rounds"] for run in runs),
        gradients=sum(run["gradients"] + run["solves"] for run in runs),
        seconds=sum(run["seconds"] for run in runs),
    )


def _search_tuning(record: SearchRecord) -> Tuning:
    choice = " ".join(f"{name}={value}" for name, value in (record.chosen or {}).items())
    return Tuning(
        kind="auto",
        choice="" if record.chosen is None else choice or "the defaults",
        trials=len(record.trials),
        rounds=sum(trial.rounds for trial in record.trials),
        gradients=sum(trial.gradients for trial in record.trials),
        seconds=sum(trial.seconds for trial in record.trials),
    )
