"""Comparisons at a fixed budget or up to any measure, variants of any option, and overlays."""

import warnings
from pathlib import Path

import networkx as nx
import pytest
from sklearn.datasets import load_iris

from mpi_extra import InputError, compare, load, solve
from mpi_extra.methods.nids import Nids

SMALL = {"agents": 6, "graph": "ring", "dim": 8, "mu": 0.05}
IRIS = {"data": load_iris(return_X_y=True), "loss": "softmax", "agents": 5, "graph": "ring"}
IRIS |= {"mu": 0.1, "test_fraction": 0.2, "standardize": True, "intercept": True}


@pytest.mark.slow
def test_a_fixed_budget_gives_one_row_with_the_final_measures():
    found = compare(["extra", "dgd"], **SMALL, tol=None, rounds=[40, 80], out="c")
    assert list(found.table.status) == ["budget spent"] * 4 and found.table.tolerance.isna().all()
    for row in found.table.itertuples():
        run = solve(**SMALL, method=row.method, rounds=row.rounds_budget)
        assert (row.rounds, row.bytes) == (row.rounds_budget, run.counts["bytes"])
        assert row.final_gap == pytest.approx(run.summary["relative_gap"])
        assert row.final_consensus_error == pytest.approx(run.summary["consensus_error"])
    assert "final relative_gap" in repr(load("c")) and "not reached" not in repr(found)
    assert found.plot(x="rounds_budget").axes[0].get_ylabel() == "final relative gap"


def test_tol_none_works_on_the_command_line(cli):
    size = ["--agents", 4, "--dim", 3, "--tol", "none", "--rounds", 30, "--no-plot"]
    assert cli("compare", *size, "--out", "c")[0] == cli("run", *size, "--out", "r")[0] == 0
    assert {*load("c").table.rounds} == {load("r").counts["rounds"]} == {30}


@pytest.mark.parametrize(
    "until", ["test_accuracy>=0.9", "distance < 1e-3", "gradient_norm<=0.01", "bytes>1e5"]
)
def test_a_run_stops_at_the_first_sample_that_passes(until):
    result = solve(**IRIS, method="extra", until=until, monitor_every=1)
    passes = eval(until, dict(result.trace))
    assert result.status == "reached" and passes[-1] and not passes[:-1].any()


@pytest.mark.slow
def test_a_comparison_tabulates_the_cost_of_passing():
    found = compare(["extra", "dgd"], **IRIS, until="distance<=0.01", rounds=3000, out="c")
    extra, dgd = found.table.itertuples()
    alone = solve(**IRIS, method="extra", until="distance<=0.01", monitor_every="fine")
    assert (extra.until, extra.status) == ("distance<=0.01", "reached")
    assert extra.rounds == alone.counts["rounds"]
    assert (dgd.status, dgd.unmet, dgd.spent_budget) == ("not reached", "distance", "3,000 rounds")
    assert load("c").table.equals(found.table)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"until": "distance"}, "a column, <= or >=, and a number"),
        ({"until": "distance<=nan"}, "a column, <= or >=, and a number"),
        ({"until": "distanse<=1"}, "Did you mean 'distance'"),
        ({"until": "test_loss<=1"}, "needs --test-data or --test-fraction"),
        ({"until": "gap<=1", "optimum": "none"}, "--optimum none leaves unknown"),
        ({"parameters": {"alpha": "1/L_G"}}, "must be a number such as"),
        ({"methods": ["extra", "nids@drop=2"]}, "--drop must be at least 0 and below 1"),
        ({"methods": ["extra", "nids@graph=rign"]}, "Did you mean 'ring'"),
        ({"methods": ["extra", "nids@loss=huber"]}, "must share loss"),
        (
            {"methods": ["extra@graph=grid:2x3", "nids@graph=grid:2x2"], "agents": None},
            "4, 6 nodes",
        ),
    ],
)
def test_bad_input_is_refused_before_any_cell(more, cause):
    with pytest.raises(InputError, match=cause):
        compare(**SMALL | more, out="c")
    assert not Path("c/cells").exists()


def test_a_variant_may_differ_in_its_link_its_oracle_or_its_graph():
    variants = {
        "extra@compress=quantize:4": {"compress": "quantize:4"},
        "extra@drop=0.2@on-loss=stale": {"drop": 0.2, "on_loss": "stale"},
        "extra@graph=star@weights=metropolis": {"graph": "star", "weights": "metropolis"},
        "push-pull@directed=true": {"directed": True},
        "extra@l1=0.01": {"l1": 0.01},
    }
    with pytest.warns(UserWarning, match="extra@l1=0.01 has its own l1"):
        found = compare(list(variants), **SMALL, tol=None, rounds=30)
    for (label, _, _), run in found.results.items():
        with warnings.catch_warnings(action="ignore"):
            alone = solve(**SMALL | variants[label], method=label.split("@")[0], rounds=30)
        assert run.iterates.tobytes() == alone.iterates.tobytes()


def test_a_variants_graph_file_sets_the_number_of_agents_for_all():
    nx.write_edgelist(nx.path_graph(7), "path.txt", data=False)
    found = compare(["extra@graph=ring", "extra@graph=path.txt"], dim=3, tol=None, rounds=5)
    assert [run.summary["edges"] for run in found.results.values()] == [7, 6]


@pytest.mark.slow
def test_an_overlay_has_a_curve_for_each_value_on_one_pair_of_axes(cli):
    sweep = {"compress": ["none", "quantize:4"], "parameters": {"beta": ["L", "L/2"]}}
    found = compare(["extra", "nids"], **SMALL, **sweep, tol=None, rounds=30, out="c", plot=False)
    (axes,) = found.plot(x="bytes", overlay="compress", where={"beta": "L"}).axes
    ends = {line.get_label(): line.get_xdata()[-1] for line in axes.lines}
    assert len(ends) == 4 and ends["extra, compress = none"] == 30 * 12 * 8 * 8
    assert ends["extra, compress = quantize:4"] == 30 * 12 * 8
    labels = [line.get_label() for line in found.plot(overlay="beta").axes[0].lines]
    assert labels == ["extra, beta = L", "extra, beta = L/2", "nids"]
    assert cli("plot", "c", "--overlay", "compress")[0] == 0
    assert len(list(Path("c/plots").glob("*by-compress.png"))) == 3
    assert "Did you mean 'compress'" in cli("plot", "c", "--overlay", "compres")[1]


def test_a_class_takes_its_own_settings_as_a_pair():
    settings = {"compress": "quantize:4", "alpha": 0.1, "drop": 0}
    found = compare({"pair": (Nids, settings)}, **SMALL, tol=None, rounds=30)
    alone = solve(
        **SMALL, method="nids", compress="quantize:4", parameters={"alpha": 0.1}, rounds=30
    )
    (run,) = found.results.values()
    assert run.iterates.tobytes() == alone.iterates.tobytes()
    assert run.summary["parameters"]["c"] == 5


def test_an_overlay_keeps_a_methods_colour_and_dashes_the_values():
    found = compare(["extra", "nids"], **SMALL, drop=[0, 0.3], tol=None, rounds=30)
    first, second, third, _ = found.plot(overlay="drop").axes[0].lines
    assert first.get_color() == second.get_color() != third.get_color()
    assert first.get_linestyle() != second.get_linestyle()
