"""All that the page shows, as data for its script."""

from collections.abc import Sequence
from typing import Any

from ...storage.runs import RunRecord
from ...storage.trace import COUNTED_COLUMNS
from .. import tables
from ..bands import FALLING, is_runaway
from ..cases import Case
from ..comparison_table import ComparisonTable
from ..outcomes import Outcome
from ..plots import COSTS, TITLES, main_column, styles_of
from .curves import encoded_traces
from .networks import Drawings
from .repeating import command_of

# Plotly's names for Matplotlib's markers.
_SYMBOLS = {
    **{"o": "circle", "s": "square", "D": "diamond", "d": "diamond-tall", "p": "pentagon"},
    **{"^": "triangle-up", "v": "triangle-down", "<": "triangle-left", ">": "triangle-right"},
    **{"1": "y-down", "2": "y-up", "3": "y-left", "4": "y-right", "8": "octagon", "*": "star"},
    **{"x": "x-thin", "+": "cross-thin", "X": "x", "P": "cross", "h": "hexagon", "H": "hexagon2"},
}
_UNFINISHED = ("pending", "interrupted")
_THINNED = "long traces are thinned on this page, and keep their peaks. trace.csv has every sample."


def content_of(title: str, table: ComparisonTable, notes: list[str], warnings: list[str]) -> Any:
    cases = table.cases
    runs = [run for case in cases for seeds in case.curves().values() for run in seeds]
    traces, drawings = encoded_traces(runs), Drawings()
    columns = {id(run): own for run, own in zip(runs, traces.columns, strict=True)}
    styles = styles_of(*(case.curves() for case in cases))
    known = list(dict.fromkeys(name for own in traces.columns for name in own))

    def method(case: Case, label: str) -> dict[str, Any]:
        seeds, found = case.outcomes[label], case.curves().get(label, [])
        about = {"label": label, "flags": _flags(seeds), "reason": seeds[0].reason, "runs": []}
        if not found:
            return about
        command, remark = command_of(found[0].summary)
        return about | {
            "colour": styles[label].colour,
            "symbol": f"{_SYMBOLS[styles[label].marker]}-open",
            "runs": [_run(run, columns[id(run)]) for run in found],
            "seeds": [outcome.entry.seed for outcome in seeds if outcome.result],
            "parameters": _parameters(found[0]),
            "tuning": _tuning(case, label),
            "command": command,
            "remark": remark,
            "versions": _versions(found[0]),
            "network": drawings.place_of(found[0]),
            "root": found[0].summary["network"].get("tree", {"root": None})["root"],
            "warnings": list(dict.fromkeys(text for outcome in seeds for text in outcome.warnings)),
        }

    settings = [
        {"name": case.setting, "methods": [method(case, label) for label in case.outcomes]}
        for case in cases
    ]
    return {
        "title": title,
        "settings": settings,
        "arrays": traces.arrays,
        "costs": [name for name in COSTS if name in known],
        "measures": [name for name in known if name not in COSTS],
        "titles": {name: TITLES.get(name, name) for name in known},
        "falling": FALLING,
        "x": "epochs" if runs and all(run.shows_epochs for run in runs) else "rounds",
        "y": main_column(runs) if runs else None,
        "networks": drawings.all,
        "table": _table(table),
        "csv": tables.comma_separated(table.records()),
        "latex": table.latex(None),
        "warnings": warnings,
        "notes": [n for n in notes if n not in warnings]
        + ([_THINNED] if traces.is_thinned else []),
    }


def _run(run: RunRecord, columns: dict[str, int]) -> dict[str, Any]:
    unpaid = [name for name in COUNTED_COLUMNS if name not in run.trace and run.counts[name] == 0]
    return {"status": run.status, "runaway": is_runaway(run), "columns": columns, "unpaid": unpaid}


def _flags(seeds: Sequence[Outcome]) -> list[str]:
    counts = {
        "diverged": sum(outcome.status == "diverged" for outcome in seeds),
        "unfinished": sum(outcome.status in _UNFINISHED for outcome in seeds),
        "does not apply": sum(outcome.status == "does not apply" for outcome in seeds),
        "stale": sum(outcome.is_stale for outcome in seeds),
    }
    return [
        flag if count == len(seeds) else f"{flag} in {count} of {len(seeds)} seeds"
        for flag, count in counts.items()
        if count
    ]


def _parameters(run: RunRecord) -> str:
    summary: Any = run.summary
    given = {name: v for name, v in summary["told"].items() if v not in (None, summary[name])}
    values = (summary["parameters"] | given).items()
    shown = (f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}" for k, v in values)
    return ", ".join(shown) or "none"


def _tuning(case: Case, label: str) -> str:
    if (tuning := case.tunings.get(label)) is None:
        return "not tuned"
    way = "on a grid" if tuning.kind == "grid" else "by a search"
    cost = f"{tuning.trials} trials of {tuning.rounds:,} rounds in all"
    return f"tuned {way}, in {cost}: {tuning.choice}"


def _versions(run: RunRecord) -> str:
    summary = run.summary
    versions = [f"{name} {number}" for name, number in summary["versions"].items() if number]
    ranks = f"{summary['ranks']:,} ranks" if summary["ranks"] > 1 else "one process"
    return ", ".join([*versions, *filter(None, [summary["mpi"].get("library")]), ranks])


def _table(table: ComparisonTable) -> dict[str, Any]:
    """Each cell is its text and the value by which it sorts."""
    rows = []
    for (case, cells), record in zip(table.shown_rows(), table.records(), strict=True):
        flags = _flags(case.outcomes[str(record["method"])])
        status = [] if record["status"] == "pending" else [str(record["status"])]
        if record["status"] == "budget spent" and "unfinished" in flags:
            status = []
        if record["rounds"] is None or record["status"] not in ("reached", "budget spent"):
            # That cell holds the status, with how far the runs came.
            status, cells["rounds"] = status and [cells["rounds"]], ""
        status = [word for word in status if not any(flag.startswith(word) for flag in flags)]
        row = {
            "setting": case.setting,
            "method": "",
            "status": ", ".join([*status, *flags]),
        } | cells
        rows.append(
            {
                "setting": case.setting,
                "flagged": bool(flags),
                "cells": [[text, _sort_key(name, text, record)] for name, text in row.items()],
            }
        )
    return {
        "header": [name.replace("_", " ") if name in COSTS else name for name in row],
        "rows": rows,
    }


def _sort_key(column: str, text: str, record: dict[str, Any]) -> object:
    special = {"final relative_gap": "final_gap", "step": "step_scale"}
    special["rounds of tuning"] = "tuning_rounds"
    if column == "gradients" and text.endswith("solves"):
        return record["solves"]
    name = special.get(column, column.replace(": ", "_", 1).replace("final ", "final_", 1))
    value = record.get(name) if column != "status" else text
    return None if not text else text if value is None else value
