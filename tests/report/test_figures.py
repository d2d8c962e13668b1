"""What a figure shows, read back from Matplotlib's own objects."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from plugins import Noisy

from mpi_extra import InputError, compare, solve
from mpi_extra.methods import METHODS
from mpi_extra.report.styles import styles_for

SMALL = {"agents": 5, "dim": 4, "graph": "ring", "mu": 0.05}


@pytest.fixture(scope="module")
def swept():
    methods = ["extra", "extra@beta=L", "extra@alpha=9/L", "apapc"]
    lists = {"agents": [3, 4, 5, 40], "seeds": range(3), "metrics": {"first": lambda x: x[0]}}
    return compare(methods, **SMALL | lists, tol=[1e-2, 1e-6])


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def overlapping_ticks(figure):
    renderer, found = FigureCanvasAgg(figure).get_renderer(), []
    figure.draw(renderer)
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        ticks = [
            t
            for t in (*axis.get_major_ticks(), *axis.get_minor_ticks())
            if low <= t.get_loc() <= high
        ]
        labels = [
            t.label1 for t in ticks if t.label1.get_text() and t.label1.get_rotation() in (0, 90)
        ]
        boxes = {label.get_text(): label.get_window_extent(renderer) for label in labels}
        found += [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])]
    return found


def test_the_curve_is_the_median_and_the_band_is_the_range():
    found = compare(["extra"], **SMALL, seeds=range(5), rounds=30, metrics={"m": np.sum})
    (axes,) = found.plot(x="bytes", y="m").axes
    runs = list(found.results.values())
    values = [run.trace["m"] for run in runs]
    np.testing.assert_array_equal(axes.lines[0].get_xdata(), runs[0].trace["bytes"])
    np.testing.assert_allclose(axes.lines[0].get_ydata(), np.median(values, axis=0))
    outline = axes.collections[0].get_paths()[0].vertices
    at_the_end = outline[outline[:, 0] == runs[0].trace["bytes"][-1], 1]
    assert {*at_the_end} == {np.min(values, axis=0)[-1], np.max(values, axis=0)[-1]}


def test_seeds_that_stop_at_different_times_end_the_curve_at_the_median_cost(swept):
    line = lines(swept.plot(where={"agents": 5}).axes[0])["apapc"]
    row = swept.table.query("agents == 5 and method == 'apapc' and tolerance == 1e-6").iloc[0]
    assert row.rounds_min < row.rounds_max
    assert line.get_xdata()[np.isfinite(line.get_ydata())][-1] == row.rounds


def test_a_cost_is_drawn_against_the_swept_value(swept):
    (axes,) = swept.plot(x="agents", y="bytes", tol=1e-2).axes
    rows = swept.table.query("method == 'apapc' and tolerance == 1e-2")
    np.testing.assert_array_equal(lines(axes)["apapc"].get_xydata(), rows[["agents", "bytes"]])
    assert np.isnan(lines(axes)["extra@alpha=9/L"].get_ydata()).all()


@pytest.mark.parametrize("y", ["relative_gap", "consensus_error", "distance", "objective", "first"])
def test_a_diverged_run_does_not_stretch_the_axes(swept, y):
    figure = swept.plot(y=y, where={"agents": 5})
    tame = compare(["extra", "apapc"], **SMALL, seeds=range(3), metrics={"first": lambda x: x[0]})
    (axes,), (alone,) = figure.axes, tame.plot(y=y).axes
    assert (axes.get_xlim(), axes.get_ylim()) == (alone.get_xlim(), alone.get_ylim())
    assert " extra@alpha=9/L (diverged)" in [text.get_text() for text in figure.legends[0].texts]


@pytest.mark.parametrize("x", ["rounds", "agents"])
def test_coinciding_curves_both_show(swept, x):
    figure = swept.plot(x=x, where={"agents": 5} if x == "rounds" else None, title="")
    figure.legends[0].remove()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels, drawn = np.asarray(canvas.buffer_rgba())[..., :3] / 255, lines(figure.axes[0])
    np.testing.assert_array_equal(drawn["extra"].get_xydata(), drawn["extra@beta=L"].get_xydata())
    for label in ("extra", "extra@beta=L"):
        assert (np.abs(pixels - to_rgb(drawn[label].get_color())).max(axis=2) < 0.08).sum() > 100


def test_a_method_keeps_its_own_colour_in_any_company():
    def colours(methods):
        (axes,) = compare(methods, **SMALL, gradients=5).plot(x="gradients").axes
        return {label: line.get_color() for label, line in lines(axes).items()}

    first, second = colours(["nids", Noisy, "extra"]), colours({"E": "extra", "mine": Noisy})
    assert (second["E"], second["mine"]) == (first["extra"], first["Noisy"])
    crowd = {name: name for name in METHODS} | {f"extra {k}": "extra" for k in range(12)}
    assert len({style.colour for style in styles_for(crowd).values()}) == len(crowd)


@pytest.mark.slow
@pytest.mark.parametrize("inches", [2.2, 3.4, 8])
def test_ticks_never_overlap(swept, inches):
    one = {"where": {"agents": 40}}
    asked = [{"x": "agents"}, {"x": "seconds", **one}, {"x": "bytes", **one}]
    for wishes in [*asked, {"x": "messages", "log_x": True, **one}]:
        figure = swept.plot(**wishes, title="")
        figure.legends[0].remove()
        figure.set_size_inches(inches, 2.6)
        assert overlapping_ticks(figure) == []
        assert len(figure.axes[0].get_xticks()) > 1


def test_labels_and_titles_are_the_users_and_stay_text(swept):
    figure = swept.plot("f.pdf", labels={"apapc": r"_$\bad{$"}, title="$a$", where={"agents": 3})
    assert figure.legends[0].texts[-1].get_text() == r" _\$\bad{\$"
    assert figure.get_suptitle() == r"\$a\$"
    assert b"/Type3" not in Path("f.pdf").read_bytes()


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({"y": "distnace"}, "Did you mean 'distance'"),
        ({"y": "test_accuracy"}, "unknown trace column"),
        ({"x": "mu"}, "unknown cost or swept option"),
        ({"x": ["agents", "rounds"]}, "that alone"),
        ({"x": "agents", "tol": 1e-9}, "stopped at 1e-06"),
        ({"tol": 1e-2}, "only to a plot against a swept option"),
        ({"labels": ["one"]}, "1 labels are given for these curves"),
        ({"labels": {"nids": "N"}}, "unknown curve"),
        ({"where": {"agents": 7}}, "they have 3, 4, 5, 40"),
    ],
)
def test_a_wish_that_cannot_be_met_is_refused(swept, wishes, message):
    with pytest.raises(InputError, match=message):
        swept.plot(**wishes)


def test_the_command_draws_columns_labels_and_sweeps(cli):
    sweep = ["--agents", "3,4", "--dim", 2, "--mu", 0.1, "--methods", "extra,extra@beta=2*L"]
    assert cli("compare", *sweep, "--rounds", 40, "--out", "o", "--no-plot")[0] == 0
    assert cli("plot", "o", "--x", "agents", "--format", "svg")[0] == 0
    assert Path("o/plots/sweep-agents.svg").exists()
    label = ["--label", "extra@beta=2*L=Wide, a=b"]
    assert cli("plot", "o", "--y", "distance", "--x", "bytes", *label, "--out", "f.svg")[0] == 0
    for words in ("Wide, a=b", "relative distance to x*", "bytes"):
        assert words in Path("f.svg").read_text()
    for method in ("extra", "nids"):
        solve(**SMALL, method=method, rounds=9, out=method, plot=False)
    assert cli("plot", "extra", "nids", "--labels", "Old,New", "--out", "g.svg")[0] == 0
    assert "New" in Path("g.svg").read_text()
