"""Choosing the figures of a comparison."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..errors import InputError, listing, unknown
from ..storage.comparisons import Goal, shown_label
from ..storage.files import slug, storing
from .cases import Case, overlaid, shows_epochs, shows_rows, slices_along, swept_in
from .comparison_table import ComparisonTable
from .outcomes import USUAL_COSTS
from .plots import (
    COSTS,
    PlotRequest,
    curves_figure,
    main_column,
    require_columns,
    save_figure,
    styles_of,
)
from .sweep_plot import sweep_figure

_MOST_SETTINGS = 24
_SLICES_IN_A_FILE = 6


def comparison_figure(
    table: ComparisonTable, request: PlotRequest, where: Mapping[str, Any], tolerance: float | None
) -> Figure:
    every_case, option = _as_requested(table.cases, request), _swept_option(table, request)
    cases = _as_requested(_chosen(table.cases, where), request)
    if option:
        slices = slices_along(cases, option)
        _require_few(len(slices))
        return _sweep_figure(every_case, slices, request, _goal(table, tolerance))
    if tolerance is not None:
        raise InputError("a tolerance applies only to a plot against a swept option.")
    settings = {c.setting: c.curves() for c in cases if c.curves()}
    _require_few(len(settings))
    runs = [run for curves in settings.values() for seeds in curves.values() for run in seeds]
    request = request._replace(y=request.y or [main_column(runs)])
    absent = {case.setting: case.without_runs() for case in cases}
    everything = cases if request.overlay else every_case
    return curves_figure(settings, request, [case.curves() for case in everything], absent)


def curve_labels(table: ComparisonTable, request: PlotRequest) -> list[str]:
    cases = _as_requested(table.cases, request)
    return list(dict.fromkeys(label for case in cases for label in case.curves()))


def draw_all(
    table: ComparisonTable,
    folder: Path,
    kind: str,
    request: PlotRequest | None = None,
    tolerance: float | None = None,
) -> list[Path]:
    """A figure for each setting and for each swept option, or only those that `request.x` names."""
    request = request or PlotRequest(())
    cases, option = _as_requested(table.cases, request), _swept_option(table, request)
    everything = [case.curves() for case in cases]
    if tolerance is not None and request.x and not option:
        raise InputError("a tolerance applies only to a plot against a swept option.")
    named = [*request.y, f"by-{request.overlay}"] if request.overlay else request.y
    ending = "".join(f"-{slug(name)}" for name in named) + f".{kind}"
    paths: list[Path] = []
    work = "rows" if shows_rows(table.cases) else "gradients"
    work = "epochs" if shows_epochs(table.cases) else work

    def save(figure: Figure, name: str) -> None:
        with storing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        paths.append(folder / (name + ending))
        save_figure(figure, paths[-1])

    for number, (case, curves) in enumerate(zip(cases, everything, strict=True), 1):
        if curves and not option:
            is_timed = all(r.counts["simulated_seconds"] for rs in curves.values() for r in rs)
            usual = {"gradients": work, "seconds": "simulated_seconds" if is_timed else "seconds"}
            asked = request._replace(x=request.x or [usual.get(c, c) for c in USUAL_COSTS])
            absent = {case.setting: case.without_runs()}
            figure = curves_figure({case.setting: curves}, asked, everything, absent)
            save(figure, f"{number}-{slug(case.setting)}".rstrip("-"))
    if not any(everything) or (request.x and not option):
        return paths
    options = [option] if option else swept_in(cases)
    goal = _goal(table, tolerance)
    for name in options:
        slices = list(slices_along(cases, name).items())
        asked = request._replace(
            x=[name], y=request.y or (("rounds", work, "bytes") if goal else ())
        )
        for part, first in enumerate(range(0, len(slices), _SLICES_IN_A_FILE), start=1):
            figure = _sweep_figure(cases, dict(slices[first:][:_SLICES_IN_A_FILE]), asked, goal)
            save(figure, f"sweep-{slug(name)}-{part}" if part > 1 else f"sweep-{slug(name)}")
    return paths


def _sweep_figure(
    cases: Sequence[Case], slices: dict[str, list[Case]], request: PlotRequest, goal: Goal
) -> Figure:
    everything = [case.curves() for case in cases]
    runs = [run for curves in everything for seeds in curves.values() for run in seeds]
    require_columns(request.y, runs)
    if goal is None:
        # At a fixed budget the runs differ in where they end, and not in what they cost.
        request = request._replace(y=request.y or [main_column(runs)])
    texts = request.legend(list(dict.fromkeys(label for curves in everything for label in curves)))
    return sweep_figure(slices, request, goal, styles_of(*everything), texts)


def _goal(table: ComparisonTable, tolerance: float | None) -> Goal:
    """The given tolerance, or else the strictest goal that a run has reached."""
    if tolerance is not None:
        tightest = min(table.manifest.tolerances, default=0.0)
        if not tightest <= tolerance < math.inf:
            raise InputError(f"the runs stopped at {tightest:g}, so {tolerance:g} is not known.")
        return tolerance
    outcomes = [o for case in table.cases for seeds in case.outcomes.values() for o in seeds]
    goals = table.manifest.goals
    reached = [goal for goal in goals if any(outcome.cost_to(goal) for outcome in outcomes)]
    return reached[-1] if reached else goals[0]


def _as_requested(cases: Sequence[Case], request: PlotRequest) -> Sequence[Case]:
    if request.overlay is None:
        return cases
    if request.overlay not in swept_in(cases):
        raise unknown("swept option to overlay:", request.overlay, swept_in(cases))
    if request.overlay in request.x:
        raise InputError(f"{request.overlay} cannot be both overlaid and on the x axis.")
    return overlaid(cases, request.overlay)


def _swept_option(table: ComparisonTable, request: PlotRequest) -> str | None:
    swept = swept_in(table.cases)
    for stray in (name for name in request.x if name not in (*COSTS, *swept)):
        raise unknown("cost or swept option", stray, [*COSTS, *swept])
    options = [name for name in request.x if name not in COSTS]
    if options and len(request.x) > 1:
        raise InputError(f"a plot against {options[0]} has that alone on its x axis.")
    return options[0] if options else None


def _chosen(cases: Sequence[Case], where: Mapping[str, Any]) -> list[Case]:
    for name, value in where.items():
        if name not in cases[0].coordinates:
            raise unknown("swept option", name, swept_in(cases))
        known = dict.fromkeys(shown_label(case.coordinates[name]) for case in cases)
        cases = [c for c in cases if shown_label(c.coordinates[name]) == shown_label(value)]
        if not cases:
            raise InputError(f"no setting has {name} = {value}; they have {listing(known, 30)}.")
    if not any(case.curves() for case in cases):
        raise InputError("there is nothing to draw, since no cell has a result.")
    return list(cases)


def _require_few(settings: int) -> None:
    if settings > _MOST_SETTINGS:
        raise InputError(f"{settings} panels are too many for a figure: choose some with `where`.")
