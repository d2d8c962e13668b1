"""Trace columns against costs. Figures are made without pyplot, so they need no display."""

import warnings
from collections.abc import Mapping, Sequence
from io import BytesIO
from itertools import product
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .. import counters
from ..arrays import Array
from ..errors import InputError, listing, unknown
from ..storage.files import atomic_file, in_existing_folder
from ..storage.runs import RunRecord
from . import PLOT_FORMATS
from .bands import ACCURACIES, FALLING, Band, band_of, is_runaway
from .console import shortened
from .outcomes import COST_NAMES, Curves
from .styles import Style, styles_for
from .ticks import cost_ticks

COSTS = (*COST_NAMES, "iteration")
TITLES = {
    **{name: cost.title for name, cost in counters.COSTS.items() if cost.traced},
    "objective": "objective F(mean)",
    "distance": "relative distance to x*",
    **{name: name.replace("_", " ") for name in ("relative_gap", "consensus_error")},
    **{name: name.replace("_", " ") for name in ("gradient_norm", "test_loss", *ACCURACIES)},
    **counters.DERIVED_COSTS,
}
DASHES = ("-", (0, (4, 3)), (0, (1, 2.5)), (0, (6, 3, 1, 3)))
_MARKER_SPACING = 0.2
_LONGEST_LABEL = 60


class PlotRequest(NamedTuple):
    """What a user asks of a figure."""

    x: Sequence[str]
    y: Sequence[str] = ()
    labels: Mapping[str, str] | Sequence[str] = ()
    title: str | None = None
    log_x: bool = False
    overlay: str | None = None
    """A swept option whose values share a panel."""

    @classmethod
    def of(cls, x: Any, y: Any, labels: Any, title: str | None, log_x: bool) -> Self:
        """One text may stand for a list of it."""
        x, y, labels = ([v] if isinstance(v, str) else v or () for v in (x, y, labels))
        return cls(list(x or ["rounds"]), list(y), labels, title, log_x)

    def legend(self, own: Sequence[str]) -> dict[str, str]:
        """The text for each of the curves' own labels."""
        if isinstance(self.labels, Mapping):
            for stray in self.labels.keys() - set(own):
                raise unknown("curve to label:", stray, own)
            return {label: str(self.labels.get(label, label)) for label in own}
        if self.labels and len(self.labels) != len(own):
            raise InputError(
                f"{len(self.labels)} labels are given for these curves: {listing(own, 30)}."
            )
        return dict(zip(own, map(str, self.labels or own), strict=True))


class Chart(Figure):
    def savefig(self, *args: Any, **kwargs: Any) -> None:
        # Publishers refuse Matplotlib's usual Type 3 fonts.
        with rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure although pyplot was never loaded."""
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def literal(text: str) -> str:
    """Users' text is never taken for mathematics."""
    return text.encode(errors="backslashreplace").decode().replace("$", r"\$")


def title_of(column: str) -> str:
    return literal(TITLES.get(column, column))


def panel_grid(rows: int, columns: int) -> tuple[Figure, list[list[Axes]]]:
    figure = Chart(
        figsize=(max(4.2 * columns, 6.0), 3.1 * rows + 1.1), dpi=110, layout="constrained"
    )
    return figure, figure.subplots(rows, columns, squeeze=False).tolist()


def panels(count: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure, grid = panel_grid(-(-count // columns), columns)
    every = [axes for row in grid for axes in row]
    for spare in every[count:]:
        spare.remove()
    return figure, every[:count]


def styles_of(*settings: Curves) -> dict[str, Style]:
    return styles_for({k: runs[0].summary["method"] for c in settings for k, runs in c.items()})


def _overlay_styles(settings: Sequence[Curves], option: str) -> dict[str, Style]:
    """Where several methods are overlaid, colour says the method, and dashes the option's value."""
    runs = {label: seeds for curves in settings for label, seeds in curves.items()}
    parts = {label: label.partition(f", {option} = ") for label in runs}
    values = list(dict.fromkeys(value for _, _, value in parts.values() if value))
    of_methods = styles_of({method: runs[label] for label, (method, _, _) in parts.items()})
    if len(of_methods) == 1 or len(values) > len(DASHES):
        return styles_of(*settings)
    return {
        label: of_methods[method]._replace(dashes=values.index(value) if value else 0)
        for label, (method, _, value) in parts.items()
    }


def line_style(style: Style) -> dict[str, Any]:
    hollow = {"markersize": 5, "markerfacecolor": "none", "markeredgewidth": 1.1}
    return {"color": style.colour, "marker": style.marker, "linewidth": 1.5, **hollow}


def draw_curves(
    axes: Axes,
    curves: Curves,
    cost: str,
    column: str,
    styles: Mapping[str, Style] | None = None,
    absent: Mapping[str, str] | None = None,
) -> None:
    """Markers are staggered and a curve on top of another is dashed, so that none is hidden.
    `absent` gives the status of each method that has no run."""
    styles = styles or styles_of(curves)
    bands = {label: band_of(runs, cost, column) for label, runs in curves.items()}
    left_out = _without_a_curve(bands, cost, column)
    bands = {label: band for label, band in bands.items() if label not in left_out}
    note_left_out(axes, {**(absent or {}), **left_out})
    tame = {label: [run for run in curves[label] if not is_runaway(run)] for label in bands}
    framed = [band_of(runs, cost, column) for runs in tame.values() if runs] or [*bands.values()]
    _frame(axes, framed, column)
    drawn: list[Band] = []
    for index, (label, band) in enumerate(bands.items()):
        hidden = sum(_coincide(axes, band, other) for other in drawn)
        look = line_style(styles[label])
        look["linestyle"] = DASHES[(styles[label].dashes or hidden) % len(DASHES)]
        if len(band.x) > 2:
            stagger = _MARKER_SPACING * (index + 0.5) / len(bands), _MARKER_SPACING
            look |= {"markevery": stagger} if len(bands) > 1 else {"marker": ""}
        seen = _near_view(axes, band)
        (line,) = axes.plot(band.x[seen], band.middle[seen], label=label, **look)
        diverged = sum(run.status == "diverged" for run in curves[label])
        line.set_gid("diverged" if 2 * diverged > len(curves[label]) else None)
        if len(curves[label]) > 1:
            shade = {"color": look["color"], "alpha": 0.18, "linewidth": 0}
            axes.fill_between(band.x, band.low, band.high, _on_axis(axes, band), **shade)
        drawn.append(band)
    cost_ticks(axes, cost)
    axes.set(xlabel=title_of(cost), ylabel=title_of(column))
    axes.grid(alpha=0.3)


def _without_a_curve(bands: Mapping[str, Band], cost: str, column: str) -> dict[str, str]:
    """With the reasons. A panel with nothing at all to show says so in its middle instead."""
    reasons = {}
    has_values = any(np.isfinite(band.middle).any() for band in bands.values())
    for label, band in bands.items():
        if len(bands) > 1 and not band.x[-1] > 0:
            reasons[label] = f"no {cost}"
        elif has_values and not np.isfinite(band.middle).any():
            reasons[label] = "zero or unknown" if column in FALLING else "unknown"
    return reasons


def note_left_out(axes: Axes, reasons: Mapping[str, str]) -> None:
    """Under the x axis, where it hides no curve."""
    labels: dict[str, list[str]] = {}
    for label, reason in reasons.items():
        labels.setdefault(reason, []).append(shortened(label, 30))
    if labels:
        parts = (f"{', '.join(names)} ({reason})" for reason, names in labels.items())
        axes.annotate(
            literal(fill(f"not shown: {'; '.join(parts)}", 56)),
            xy=(0.5, 0),
            xycoords=axes.xaxis.label,
            xytext=(0, -3),
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=8,
            color="0.3",
        )


def _frame(axes: Axes, bands: list[Band], column: str) -> None:
    """Fixes the scales and limits to show these."""
    shown = [_on_axis(axes, band) for band in bands]
    parts = [(b.x[k], b.low[k], b.high[k]) for b, k in zip(bands, shown, strict=True)]
    costs = np.concatenate([np.zeros(0), *(part[0] for part in parts)])
    values = np.concatenate([np.zeros(0), *(ends for part in parts for ends in part[1:])])
    values = values[np.abs(values) < 1e99]
    if not len(values):
        text = "zero throughout" if column == "consensus_error" else "not known"
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
        return
    low, high = values.min(), values.max()
    if column in FALLING or (column not in (*COSTS, *ACCURACIES) and 0 < 100 * low < high):
        axes.set_yscale("log")
    axes.update_datalim([(costs.min(), low), (costs.max() or 1, high)])
    axes.autoscale_view()
    axes.autoscale(False)


def _near_view(axes: Axes, band: Band) -> Any:
    """Markers are spaced along the whole line, so one far out of view would crowd them."""
    heights = _heights(axes, band.middle)
    inside = (heights > -1) & (heights < 2)
    return (inside | np.roll(inside, 1)) & _on_axis(axes, band)


def _on_axis(axes: Axes, band: Band) -> Any:
    return (band.x > 0) | (axes.get_xscale() != "log")


def _heights(axes: Axes, y: Array) -> Array:
    """From 0 at the bottom of the panel to 1 at its top."""
    bottom, top, *heights = axes.yaxis.get_transform().transform(np.append(axes.get_ylim(), y))
    return np.asarray((np.array(heights) - bottom) / (top - bottom))


def _coincide(axes: Axes, band: Band, other: Band) -> bool:
    grid = np.linspace(0, min(band.x[-1], other.x[-1]), 50)
    first, second = (np.interp(grid, b.x, _heights(axes, b.middle)) for b in (band, other))
    return bool(np.mean(np.abs(first - second) < 0.004) > 0.7)


def add_legend(figure: Figure, texts: Mapping[str, str] | None = None) -> None:
    """One for all the panels. `texts` replace the curves' own labels."""
    drawn: dict[str, list[Line2D]] = {}
    for line in (line for axes in figure.axes for line in axes.lines):
        if not str(line.get_label()).startswith("_child"):
            drawn.setdefault(str(line.get_label()), []).append(line)
    labels = []
    for label, lines in drawn.items():
        text = shortened((texts or {}).get(label, label), _LONGEST_LABEL)
        has_diverged = all(line.get_gid() == "diverged" for line in lines)
        labels.append(f"{text} (diverged)" if has_diverged else text)
    longest = max(map(len, labels), default=1)
    columns = max(1, min(len(drawn), int(figure.get_figwidth() / (0.08 * longest + 0.7))))
    # The space keeps Matplotlib from hiding a label that starts with an underscore.
    figure.legend(
        [lines[0] for lines in drawn.values()],
        [f" {literal(label)}" for label in labels],
        loc="outside lower center",
        ncols=-(-len(drawn) // -(-len(drawn) // columns)) if drawn else 1,
        frameon=False,
    )


def add_title(figure: Figure, title: str) -> None:
    if title:
        figure.suptitle(literal(fill(title, int(10 * figure.get_figwidth()))))


def add_panel_title(axes: Axes, title: str) -> None:
    axes.set_title(literal(fill(title, 40)), fontsize=9)


def main_column(runs: Sequence[RunRecord]) -> str:
    """The one that the tolerance bounds, as far as all the runs have it."""
    if all(run.is_consensus and run.minimiser is not None for run in runs):
        return "distance"
    if all(run.summary["optimum"] is not None for run in runs):
        return "relative_gap"
    return "gradient_norm" if all("gradient_norm" in run.trace for run in runs) else "objective"


def second_column(runs: Sequence[RunRecord]) -> str:
    has_accuracy = all("model" in r.summary["problem"] and "test_accuracy" in r.trace for r in runs)
    return "test_accuracy" if has_accuracy else "consensus_error"


def require_columns(wanted: Sequence[str], runs: Sequence[RunRecord]) -> None:
    known = list(dict.fromkeys(name for run in runs for name in run.trace))
    for column in wanted:
        if column not in known:
            raise unknown("trace column", column, known)
        if all(np.isnan(run.trace.get(column, np.nan)).all() for run in runs):
            raise InputError(f"the column {column} is empty: the runs' notes say why.")


def _require_counted(cost: str, runs: Sequence[RunRecord]) -> None:
    for run in runs:
        is_counted = (
            np.isfinite(run.trace[cost]).all() if cost in run.trace else run.counts[cost] == 0
        )
        if not is_counted:
            cause = "it had no --clock" if cost == "simulated_seconds" else "it is older"
            if cost in ("rows", "epochs"):
                cause += ", or its Objective has no rows"
            raise InputError(f"a run has not counted {cost}: {cause}.")


def curves_figure(
    settings: Mapping[str, Curves],
    request: PlotRequest,
    everything: Sequence[Curves] = (),
    absent: Mapping[str, Mapping[str, str]] | None = None,
) -> Figure:
    """A panel for each setting, column and cost. `everything` is all that the figure's siblings
    show, so that they can share its styles and labels. `absent` has the methods without a run in
    each setting."""
    runs = [run for curves in settings.values() for seeds in curves.values() for run in seeds]
    for stray in (cost for cost in request.x if cost not in COSTS):
        raise unknown("cost", stray, COSTS)
    for cost in request.x:
        _require_counted(cost, runs)
    everything = everything or list(settings.values())
    require_columns(request.y, [r for c in everything for seeds in c.values() for r in seeds])
    costs, columns = request.x, request.y or (main_column(runs), second_column(runs))
    each, overlay = len(costs) * len(columns), request.overlay
    styles = _overlay_styles(everything, overlay) if overlay else styles_of(*everything)
    texts = request.legend(list(dict.fromkeys(label for c in everything for label in c)))
    across = len(costs) if len(costs) > 1 else each if each > 1 else min(3, len(settings))
    figure, grid = panels(len(settings) * each, 2 if (each, len(settings)) == (1, 4) else across)
    for axes, (setting, column, cost) in zip(grid, product(settings, columns, costs), strict=True):
        axes.set_xscale("log" if request.log_x else "linear")
        draw_curves(axes, settings[setting], cost, column, styles, (absent or {}).get(setting))
        if len(settings) > 1:
            add_panel_title(axes, setting)
    seeds = max(len(of_method) for curves in settings.values() for of_method in curves.values())
    parts = list(settings) if len(settings) == 1 else []
    if seeds > 1:
        parts.append(f"median and range of {seeds} seeds")
    title = "; ".join(filter(None, parts))
    if title or len(runs) > 1 or request.labels:
        add_legend(figure, texts)
    else:
        s = runs[0].summary
        title = (
            f"{s['method']}, {s['agents']} agents on {Path(s['network']['graph']).name}, "
            f"mu = {s['mu']:g}: {s['status']}"
        )
    add_title(figure, title if request.title is None else request.title)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower().lstrip(".")
    if kind not in PLOT_FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg.")
    with atomic_file(in_existing_folder(path)) as file:
        figure.savefig(file, format=kind)
