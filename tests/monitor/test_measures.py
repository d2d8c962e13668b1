"""x*, each agent's answer, users' metrics and held-out data."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dense import Ridge
from hypothesis import given
from hypothesis import strategies as st
from jobs import require_same_run
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, log_loss
from sklearn.preprocessing import StandardScaler

from mpi_extra import InputError, load, solve

RING = {"agents": 3, "graph": "ring", "mu": 0.1, "plot": False}


@given(st.integers(0, 999), st.sampled_from([0.0, 0.1]), st.integers(0, 30))
def test_the_distance_is_that_of_the_iterates_from_the_closed_form(seed, mu, rounds):
    p = Ridge.random(seed, mu=mu)
    result = solve(**p.options, method="extra", x0="random", rounds=rounds)
    np.testing.assert_allclose(result.minimiser, p.optimum, atol=1e-12)
    np.testing.assert_allclose(result.iterates.mean(axis=0), result.solution, atol=1e-14)
    expected = np.sqrt(((result.iterates - p.optimum) ** 2).sum() / p.m) / np.linalg.norm(p.optimum)
    assert result.trace["distance"][-1] == pytest.approx(expected, rel=1e-9)
    assert result.summary["measures"] == {"distance": result.trace["distance"][-1]}


@pytest.mark.parametrize("dim", [8, 700])
@pytest.mark.parametrize("mu", [0.0, 1e-3])
@pytest.mark.parametrize("repeated_column", [False, True])
def test_the_minimiser_is_given_only_where_it_is_the_only_one(dim, mu, repeated_column):
    random = np.random.default_rng(0)
    A, b = random.normal(size=(3 * dim, dim)), random.normal(size=3 * dim)
    A[:, 1] = A[:, 0] if repeated_column else A[:, 1]
    result = solve(**RING | {"mu": mu}, data=(A, b), rounds=1)
    assert result.summary["optimum"] is not None
    if repeated_column and not mu:
        assert result.minimiser is None and np.isnan(result.trace["distance"]).all()
        assert any("many minimisers" in note for note in result.summary["notes"])
    else:
        exact = np.linalg.solve(A.T @ A + 3 * mu * np.eye(dim), A.T @ b)
        np.testing.assert_allclose(result.minimiser, exact, atol=1e-9)


def test_measures_reach_neither_the_method_nor_its_counts():
    p = Ridge.random()

    def spoils(x):
        x[:] = 99
        return 1.0

    plain = solve(**p.options, rounds=50)
    measured = solve(**p.options, rounds=50, metrics=[spoils], test_data=(p.rows, -p.targets))
    assert measured.counts == plain.counts
    np.testing.assert_array_equal(measured.iterates, plain.iterates)
    np.testing.assert_array_equal(measured.solution, plain.solution)


def test_all_of_it_is_stored_and_goes_on_after_a_resume():
    p = Ridge.random()
    metrics = {'=first, "x"': lambda x: x[0], "größe": np.linalg.norm}
    options = p.options | {"metrics": metrics, "test_fraction": 0.25, "plot": False}
    whole = solve(**options, rounds=40, out="whole")
    for rounds in (13, 40):
        solve(**options, rounds=rounds, out="parts", resume=True)
    require_same_run("parts", "whole")
    stored = load("parts")
    assert list(stored.trace)[10:] == [
        "distance",
        "rows",
        "test_loss",
        *metrics,
        "broadcasts",
        "epochs",
    ]
    assert stored.trace["größe"][-1] == np.linalg.norm(whole.solution)
    np.testing.assert_array_equal(stored.iterates, whole.iterates)
    np.testing.assert_array_equal(stored.minimiser, whole.minimiser)
    with Path("parts/trace.csv").open(encoding="utf-8") as file:
        assert next(csv.reader(file))[-4] == '\'=first, "x"'
    with pytest.raises(InputError, match="the metric 'größe' changed"):
        solve(**options | {"metrics": dict([*metrics.items()][:1])}, out="parts", resume=True)


def test_metrics_come_from_files_on_the_command_line(cli):
    Path("m.py").write_text("def first(x):\n    return x[0]\n\ndef last(x):\n    return x[-1]\n")
    flags = ["--metric", "m.py:first", "--metric", "end=m.py:last"]
    assert cli("run", "--agents", 3, "--dim", 4, "--rounds", 9, *flags, "--out", "o")[0] == 0
    result = load("o")
    assert [result.trace[name][-1] for name in ("first", "end")] == [*result.solution[[0, -1]]]


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ({"gap": sum}, "cannot be named 'gap'"),
        ({"two\nlines": sum}, "one line of text"),
        ({"m": 3}, "must be a function"),
        ({"m": lambda x: x}, "must return one number"),
        ({"m": lambda x: x[99]}, "fails at the start: IndexError"),
        ([lambda x: 1, lambda x: 2], "same name"),
        ("gone.py:f", "no such file"),
    ],
)
def test_a_bad_metric_is_refused_and_spoils_no_earlier_run(metrics, message):
    solve(**RING, dim=2, rounds=3, out="o")
    with pytest.raises(InputError, match=message):
        solve(**RING, dim=2, metrics=metrics, out="o", force=True)
    assert load("o").counts["rounds"] == 3


def test_a_metric_that_fails_later_costs_only_its_own_values():
    with pytest.warns(UserWarning, match="'m' is empty where it raised ZeroDivisionError"):
        result = solve(**RING, dim=2, rounds=20, metrics={"m": lambda x: 1 / int(not x.any())})
    np.testing.assert_array_equal(result.trace["m"], [1, np.nan, np.nan])


def test_held_out_rows_are_scaled_as_the_training_rows_were():
    X, y = load_breast_cancer(return_X_y=True)
    train, test = slice(400), slice(400, None)
    fit = {"loss": "logistic", "standardize": True, "intercept": True, "method": "restarted-pd"}
    tested = (X[test] * 1.2, y[test])
    result = solve(
        **RING | {"mu": 1}, **fit, data=(X[train], y[train]), test_data=tested, tol=1e-14
    )
    scaler = StandardScaler().fit(X[train])

    def rows(features):
        return np.column_stack([scaler.transform(features), np.ones(len(features))])

    model = LogisticRegression(C=1 / 3, fit_intercept=False, solver="newton-cg", tol=1e-12)
    model.fit(rows(X[train]), y[train])
    np.testing.assert_allclose(result.minimiser, model.coef_[0], atol=1e-9)
    found = result.summary["measures"]
    assert found["test_accuracy"] == accuracy_score(y[test], model.predict(rows(tested[0])))
    assert found["test_loss"] == pytest.approx(
        log_loss(y[test], model.predict_proba(rows(tested[0]))), rel=1e-5
    )


@given(st.integers(0, 99), st.sampled_from([0.1, 0.25, 0.5]), st.booleans())
def test_a_fraction_is_held_out_of_the_fit_and_of_the_scaling(seed, fraction, as_shards):
    """Each row has a feature of its own, so the fit shows which rows it saw."""
    X, y = np.eye(40), np.arange(1.0, 41)
    data = [(X[:20], y[:20]), (X[20:], y[20:])] if as_shards else (X, y)
    options = {"data": data, "agents": 2, "test_fraction": fraction, "seed": seed, "rounds": 5}
    result = solve(**options, mu=0.1)
    unseen = result.minimiser == 0
    assert unseen.sum() == result.summary["problem"]["test_rows"] == 40 * fraction
    assert result.trace["test_loss"][-1] == pytest.approx(np.mean(y[unseen] ** 2 / 2))
    scaling = solve(**options, mu=0.1, standardize=True).summary["problem"]["scaling"]
    np.testing.assert_array_equal(np.equal(scaling["mean"], 0), unseen)


def frame(rows, seed):
    random = np.random.default_rng(seed)
    columns = {"a": random.normal(size=rows), "kind": random.choice([*"pq"], rows)}
    return pd.DataFrame(
        columns | {"b": random.normal(size=rows), "y": random.choice([*"ny"], rows)}
    )


TABLE = RING | {"loss": "logistic", "target": "y", "categorical": "kind", "rounds": 30}


def test_a_test_file_is_matched_by_its_columns_names():
    frame(30, 0).to_csv("train.csv", index=False)
    test = frame(20, 1)
    test.loc[0, "kind"] = "new"
    test[["y", "b", "kind", "a"]].to_csv("test.csv", index=False, sep=";")
    result = solve(**TABLE, data="train.csv", test_data="test.csv")
    rows = np.column_stack([test.a, test.b, test.kind == "p", test.kind == "q"])
    right = (rows @ result.solution > 0) == (test.y == "y")
    assert result.trace["test_accuracy"][-1] == right.mean()
    assert any("holds new, which the training data lacks" in n for n in result.summary["notes"])


@pytest.mark.parametrize("density", [0.05, 0.9])
def test_a_libsvm_test_file_may_be_wider_or_narrower(density):
    X, y = sparse.random(60, 30, density, "csr", random_state=0), np.arange(60.0) % 7
    dump_svmlight_file(X[:40, :20], y[:40], "train", zero_based=False)
    for width in (10, 30):
        dump_svmlight_file(X[40:, :width], y[40:], "test", zero_based=False)
        result = solve(**RING, data="train", test_data="test", rounds=30)
        shared = min(width, len(result.solution))
        errors = X[40:, :shared] @ result.solution[:shared] - y[40:]
        assert result.trace["test_loss"][-1] == pytest.approx(np.mean(errors**2) / 2)
        assert any("are not used" in note for note in result.summary["notes"]) == (width == 30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test_fraction": 1}, "between 0 and 1"),
        ({"test_fraction": 0.001}, "none to test on"),
        ({"test_fraction": 0.999}, "none to train on"),
        ({"test_fraction": 0.2, "test_data": frame(9, 1)}, "only one"),
        ({"test_data": frame(9, 1).rename(columns={"a": "c"})}, "feature columns: a, c"),
        ({"test_data": frame(9, 1).assign(y="maybe")}, "labels 'maybe', which the training"),
        ({"test_data": frame(0, 1)}, "no rows"),
        ({"test_data": "gone.csv"}, "no such file"),
    ],
)
def test_bad_test_data_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(**TABLE, data=frame(30, 0), **options)


def test_a_cost_in_until_is_sampled_finely():
    # A round of this ring is 8 messages of 24 bytes.
    options = {"method": "extra", "graph": "ring", "agents": 4, "dim": 3, "plot": False}
    result = solve(**options, until=f"bytes>={192 * 23}")
    assert result.counts["rounds"] == 23 and not result.summary["warnings"]
    with pytest.warns(UserWarning, match="well over its budget"):
        solve(**options, until=f"bytes>={192 * 23}", monitor_every=50)


def test_a_step_that_passes_the_epochs_is_reported():
    with pytest.warns(UserWarning, match="spent 50 epochs, well over its budget of 1:"):
        solve(method="fedavg", parameters={"local_steps": 50}, agents=4, dim=3, epochs=1)
