"""The table of a comparison in each of its forms, made from the saved cells alone."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from ..errors import listing, unknown
from ..storage.comparisons import Label, Manifest, shown_goal, shown_label
from ..storage.files import write_text
from ..storage.trace import FIXED_COLUMNS, FURTHER_COSTS
from . import tables
from .cases import Case, has_clock, read_cases, shows_epochs, shows_rows
from .comparison_row import AT_MOST_NOTE, Columns, Row
from .criterion import MAXIMISE, Criterion

_IN_PLACE_OF_THE_GAP = ("distance", "objective", "gradient_norm")
_PENDING = "some cells are pending: they belong to other shards, or the same command goes on."
_MOST_NOTES = 12


def stale_warning(cells: int) -> str:
    return (
        f"{cells} finished cells are stale: another version of mpi-extra made them, and this one "
        "may give other results. --refresh runs only those again."
    )


class ComparisonTable:
    def __init__(self, manifest: Manifest, cases: Sequence[Case]) -> None:
        self.manifest, self.cases = manifest, cases
        outcomes = [o for case in cases for seeds in case.outcomes.values() for o in seeds]
        repeated = [label for case in cases for label in _fold_repeats(case)]
        self._blocks = {
            case.setting: [
                Row(seeds, goal, manifest.links, case.tunings.get(label))
                for goal in manifest.goals
                for label, seeds in case.outcomes.items()
            ]
            for case in cases
        }
        self._rows = [row for block in self._blocks.values() for row in block]
        columns = (name for o in outcomes if o.result for name in o.result.trace)
        self._measures = [
            name for name in dict.fromkeys(columns) if name not in (*FIXED_COLUMNS, *FURTHER_COSTS)
        ]
        self._columns: dict[bool, Columns] = {}
        self.warnings = list(manifest.notes)
        if any(outcome.status == "pending" for outcome in outcomes):
            self.warnings.append(_PENDING)
        if repeated:
            names = listing(dict.fromkeys(repeated))
            self.warnings.append(f"the seeds change nothing for {names}, so they count as one.")
        if stale := {outcome.entry.folder for outcome in outcomes if outcome.is_stale}:
            self.warnings.append(stale_warning(len(stale)))
        bounded = any(row.at_most for row in self._rows)
        self.notes = [*self.warnings, *_budget_notes(self._rows), *_cell_notes(cases)]
        if bounded:
            self.notes.append(AT_MOST_NOTE)
        self.notes.append(_tuning_note(cases, Criterion.of(manifest)))

    @classmethod
    def read(cls, manifest: Manifest, out: Path, with_iterates: bool = False) -> Self:
        cases = read_cases(out, manifest.entries, Criterion.of(manifest), with_iterates)
        return cls(manifest, list(cases.values()))

    def records(self) -> list[dict[str, Label]]:
        return [row.for_csv(self._measures) for row in self._rows]

    def shown_rows(self) -> list[tuple[Case, dict[str, str]]]:
        """The rows for people, in the order of the records."""
        blocks = ((case, self._for_people(self._blocks[case.setting])) for case in self.cases)
        return [(case, row) for case, rows in blocks for row in rows]

    def write(self, out: Path) -> None:
        write_text(out / "table.csv", tables.comma_separated(self.records()))
        write_text(out / "table.md", tables.markdown(*self._grid(), self.notes))
        write_text(out / "table.tex", self.latex(None))

    def latex(self, columns: Sequence[str] | None) -> str:
        header, rows = self._grid([columns] if isinstance(columns, str) else columns)
        return tables.latex(header, [[_compact(cell) for cell in row] for row in rows])

    def html(self) -> str:
        return tables.html(*self._grid())

    def for_terminal(self) -> str:
        shown = {setting: self._for_people(block) for setting, block in self._blocks.items()}
        parts = (
            f"{name}\n{tables.aligned([*rows[0]], _stacked(rows))}" for name, rows in shown.items()
        )
        return "\n\n".join([*parts, "\n".join(f"note: {note}" for note in self.notes)]).rstrip()

    def _for_people(self, rows: list[Row], every_measure: bool = False) -> list[dict[str, str]]:
        if every_measure not in self._columns:
            self._columns[every_measure] = self._columns_with(every_measure)
        return [row.for_people(self._columns[every_measure]) for row in rows]

    def _columns_with(self, every_measure: bool) -> Columns:
        manifest = self.manifest
        asked_for = [name for name in self._measures if name not in ("distance", "gradient_norm")]
        measures = self._measures if every_measure else asked_for
        if manifest.goals == [None]:
            runs = [run for case in self.cases for run in case.first_runs().values()]
            of_runs = {run.main_measure for run in runs}
            main = next((name for name in _IN_PLACE_OF_THE_GAP if name in of_runs), "relative_gap")
            aims = [manifest.tune_for.removeprefix(MAXIMISE)] if manifest.tune_for else []
            measures = list(dict.fromkeys([main, "consensus_error", *measures, *aims]))
        return Columns(
            measures=measures,
            goal_is_condition=not manifest.tolerances,
            rows=every_measure or (shows_rows(self.cases) and not shows_epochs(self.cases)),
            epochs=every_measure or shows_epochs(self.cases),
            clock=every_measure or has_clock(self.cases),
            step=any(entry.step_scale != 1 for entry in manifest.entries),
            search=any(entry.search for entry in manifest.entries),
        )

    def _grid(self, columns: Sequence[str] | None = None) -> tuple[list[str], list[list[str]]]:
        """Chosen columns may also be swept options, or be named as in table.csv."""
        rows: list[dict[str, str]] = []
        for case in self.cases:
            swept = {name: shown_label(label) for name, label in case.coordinates.items()}
            block = self._for_people(self._blocks[case.setting], every_measure=bool(columns))
            rows += ({"setting": case.setting, **(swept if columns else {}), **r} for r in block)
        header = []
        for name in columns or rows[0]:
            forms: tuple[str, ...] = (name, f"final {name}", name.replace("final_", "final ", 1))
            if name in ("gap", "final_gap"):
                forms += ("final relative_gap",)
            if not (found := [form for form in forms if form in rows[0]]):
                raise unknown("column", name, rows[0])
            header.append(found[0])
        titles = [
            name.replace("test_", "test ").replace("simulated_", "simulated ") for name in header
        ]
        return titles, [[row[name] for name in header] for row in rows]


def _fold_repeats(case: Case) -> list[str]:
    """Keeps one seed of each method whose seeds all gave the same run, and names those."""
    repeated = []
    for label, seeds in case.outcomes.items():
        runs = [o.result for o in seeds if o.result is not None]
        ends = {run.solution.tobytes() + run.trace["objective"].tobytes() for run in runs}
        if len(runs) == len(seeds) > 1 and len(ends) == 1 and runs[0].summary["iterations"]:
            del seeds[1:]
            repeated.append(label)
    return repeated


def _tuning_note(cases: Sequence[Case], criterion: Criterion) -> str:
    tunings = [tuning for case in cases for tuning in case.tunings.values()]
    if not tunings:
        return (
            "this table is untuned: each method has its default parameters, or those that were "
            "set. Defaults suit some methods better than others; --tune auto tunes all alike."
        )
    aim = f"the fewest {criterion.cost_name} to {shown_goal(criterion.goal)}"
    if criterion.goal is None:
        aim = f"the best final {(criterion.tune_for or 'gap').removeprefix(MAXIMISE)}"
    return (
        f"each method with parameters had {max(tuning.trials for tuning in tunings)} trials in "
        f"each setting, for {aim}. Tuning took {sum(tuning.rounds for tuning in tunings):,} rounds "
        "in all, which the costs above leave out."
    )


def _budget_notes(rows: Sequence[Row]) -> list[str]:
    labels: dict[str, dict[str, None]] = {}
    for row in rows:
        for budget in row.spent_budgets():
            labels.setdefault(budget, {})[row.label] = None
    notes = []
    for budget, ended in labels.items():
        flag = "--" + budget.split()[-1].replace("_", "-")
        notes.append(
            f"the budget of {budget} ended {listing(ended)} short of a tolerance; {flag} sets "
            "another."
        )
    return notes


def _cell_notes(cases: Sequence[Case]) -> list[str]:
    """What the cells' runs would have printed, once each, and named if one method says it."""
    sayers: dict[str, list[tuple[str, str]]] = {}
    for case in cases:
        for label, (first, *_) in case.outcomes.items():
            for note in dict.fromkeys(first.notes):
                sayers.setdefault(note, []).append((label, case.setting))
    reasons = (seeds[0].reason for case in cases for seeds in case.outcomes.values())
    notes, of_one_method = [*dict.fromkeys(filter(None, reasons))], []
    for note, cells in sayers.items():
        (label, setting), *others = cells
        if any(other != label for other, _ in others):
            notes.append(note)
        else:
            of_one_method.append(f"{label}{'' if others else f' on {setting}'}: {note}")
    notes += of_one_method
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more are in the cells' summary.json."]
    return notes


def _compact(cell: str) -> str:
    """A range with its unit once, so that a table fits a page."""
    number = r"([\d.,]+(?:e[+-]\d+)?)"
    spread = re.fullmatch(rf"(at most )?{number}(%| \w+|) \({number}\3 to {number}\3\)", cell)
    return spread.expand(r"\1\2 (\4--\5)\3") if spread else cell


def _stacked(block: list[dict[str, str]]) -> list[list[str]]:
    """Ranges go on a line below their medians, so that the table fits a terminal."""
    lines = []
    for row in block:
        halves = [re.fullmatch(r"(.+) \((.+ to .+)\)(.*)", cell) for cell in row.values()]
        lines.append([h[1] + h[3] if h else c for h, c in zip(halves, row.values(), strict=True)])
        if any(halves):
            lines.append([h[2].replace(" to ", "-") if h else "" for h in halves])
    return lines
