"""Gradients from batches of rows: the estimates, their cost, and the methods made for them."""

from collections import Counter
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from dense import Ridge
from hypothesis import given
from hypothesis import strategies as st
from jobs import require_same_run
from scipy import sparse
from stepping import started, step

from mpi_extra import InputError, Objective, compare, load, solve
from mpi_extra.kernels import batches
from mpi_extra.methods import ALIASES, METHODS, built_in
from mpi_extra.oracles import estimators

ESTIMATORS = ["sgd", "svrg", "saga"]
LOSSES = ["least-squares", "logistic", "huber", "softmax"]


def shards(seed, row_counts, loss="least-squares", is_sparse=False):
    random = np.random.default_rng(seed)
    rows = [random.normal(size=(n, 4)) * (random.random((n, 4)) < 0.8) for n in row_counts]
    labels = {"logistic": 2, "softmax": 3}.get(loss, 5)
    data = [(sparse.csr_array(A) if is_sparse else A, np.arange(len(A)) % labels) for A in rows]
    return {"data": data, "loss": loss, "graph": "ring", "mu": 0.3}


def by_rows(p, **more):
    def make(i, agents):
        A, b = p.A[i], p.b[i]
        parts = {"rows": len(b), "row_gradients": lambda x, k: A[k] * (A[k] @ x - b[k])[:, None]}
        value, gradient = lambda x: np.sum((A @ x - b) ** 2) / 2, lambda x: A.T @ (A @ x - b)
        return replace(Objective(value, gradient, dim=p.n, L=p.L - p.mu, **parts), **more)

    return {"problem": make, "graph": p.graph, "mu": p.mu}


@given(*map(st.sampled_from, (ESTIMATORS, LOSSES, [False, True], [1, 2, 3])), st.integers(0, 999))
def test_the_mean_over_all_batches_is_the_gradient(estimator, loss, is_sparse, batch, seed):
    options, random = shards(seed, [5, 0, 2], loss, is_sparse), np.random.default_rng(seed)
    with (
        started(**options) as exact,
        started(**options, batch=batch, estimator=estimator) as running,
    ):
        for _ in range(random.integers(1, 9)):
            running.agent.gradient(x := random.normal(size=running.agent.zeros().shape))
        x, estimates = random.normal(size=x.shape), []
        before = {
            name: array.copy() for name, array in running.oracle_context.memory.stored().items()
        }
        for first in combinations(range(5), batch):
            for last in combinations(range(2), min(2, batch)):
                with pytest.MonkeyPatch.context() as patch:
                    patch.setattr(estimators, "draw_rows", lambda *_, r=first + last: np.array(r))
                    estimates.append(running.agent.gradient(x))
                running.oracle_context.memory.restore(before)
        np.testing.assert_allclose(np.mean(estimates, axis=0), exact.agent.gradient(x), atol=1e-12)
        # Far from its target, a Huber row's slope does not change.
        assert loss == "huber" or np.std(estimates, axis=0)[0].max() > 1e-4


@pytest.mark.parametrize("draw", [batches.draw_rows, batches._draw_rows])
def test_all_batches_are_equally_likely(draw):
    luck = np.random.default_rng(0).random((20_000, 3))
    drawn = Counter(map(frozenset, draw(luck, np.full(20_000, 5)).reshape(-1, 3).tolist()))
    assert set(drawn) == set(map(frozenset, combinations(range(5), 3)))
    assert all(abs(count - 2000) < 150 for count in drawn.values())
    row_counts = np.arange(20_000) % 9
    np.testing.assert_array_equal(draw(luck, row_counts), batches._draw_rows(luck, row_counts))


def test_agents_and_steps_draw_independently():
    data = [(np.eye(2), np.ones(2))] * 30
    with started(data=data, graph="ring", batch=1) as running:
        drawn = np.array(
            [running.agent.gradient(running.agent.zeros())[:, 0] != 0 for _ in range(900)]
        )
    assert abs(drawn.mean() - 0.5) < 0.01
    assert np.abs(np.corrcoef(np.hstack([drawn[1:], drawn[:-1]]).T) - np.eye(60)).max() < 0.15


@given(st.booleans(), st.sampled_from([1, 3]), st.integers(0, 999))
def test_the_kernels_products_are_numpys(is_sparse, classes, seed):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(9, 7)) * (random.random((9, 7)) < 0.6)
    layout = batches.Layout(
        sparse.csr_array(rows) if is_sparse else rows, *np.array([[4, 4, 0], [5, 0, 4]])
    )
    chosen = np.array([4, 0, 4, 3, 1]), np.array([0, 3, 3, 5])
    x, weights = random.normal(size=(3, 7 * classes)), random.normal(size=(5, classes))
    ours, twin = batches.row_products(layout), batches.RowProducts(layout)
    np.testing.assert_allclose(ours.scores(x, *chosen), twin.scores(x, *chosen), atol=1e-13)
    np.testing.assert_allclose(*(p.pulled_back(weights, *chosen) for p in (ours, twin)), atol=1e-13)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_rows_counted_are_those_that_a_users_function_was_asked_for(estimator):
    p, asked = Ridge.random(rows=12), []
    options = by_rows(p) | {"batch": 3, "estimator": estimator, "method": "extra"}

    def watched(i, agents):
        inner = by_rows(p)["problem"](i, agents)
        return replace(
            inner, row_gradients=lambda x, k: asked.extend(k) or inner.row_gradients(x, k)
        )

    solve(**options | {"problem": watched}, rounds=0)
    in_set_up, result = len(asked), solve(**options | {"problem": watched}, rounds=200)
    assert result.counts["rows"] * p.m == pytest.approx(len(asked) - 2 * in_set_up)
    expected = {"sgd": 600, "saga": 12 + 199 * 3, "svrg": pytest.approx(1812, rel=0.05)}
    assert result.trace["rows"][-1] == expected[estimator]
    built = solve(**p.options, batch=3, estimator=estimator, method="extra", rounds=200)
    np.testing.assert_allclose(result.iterates, built.iterates, atol=1e-9)


def test_whole_gradients_count_rows_too():
    options = shards(0, [5, 0, 2]) | {"method": "extra", "rounds": 30}
    whole, covered = solve(**options), solve(**options, batch=10**30, estimator="svrg")
    assert whole.counts["rows"] == covered.counts["rows"] == 70 and "rows" not in whole.counts
    np.testing.assert_allclose(covered.iterates, whole.iterates, atol=1e-13)
    assert "every gradient is whole" in str(covered.summary["notes"])
    unknown = solve(**by_rows(Ridge.random(), rows=None, row_gradients=None), rounds=1)
    assert unknown.counts["rows"] is None and "rows" not in unknown.trace


def test_sagas_table_is_one_number_a_row():
    with started(**shards(0, [50, 0, 20], "logistic"), estimator="saga") as running:
        assert running.oracle_context.memory.stored()["sampling table"].shape == (70, 1)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("method", ["gt-saga", "vr-extra", "acc-vr-extra"])
def test_variance_reduction_is_exact_with_uneven_and_empty_shards(method, loss):
    result = solve(**shards(1, [14, 0, 2, 9], loss), method=method, batch=4, tol=1e-13)
    assert result.status == "converged" and result.trace["distance"][-1] < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("agents", [1, 2, 6])
@pytest.mark.parametrize("method", [m for m in METHODS if built_in(m).takes_gradients])
def test_default_steps_are_stable_where_each_row_has_a_direction_of_its_own(method, agents):
    random = np.random.default_rng(0)
    data = np.eye(10)[random.integers(10, size=150)], random.normal(size=150)
    options = {"data": data, "agents": agents, "graph": "ring", "mu": 0.01, "method": method}
    for estimator in ["svrg"] if method == "acc-vr-extra" else ESTIMATORS:
        gaps = solve(**options, batch=1, estimator=estimator, gradients=2000).trace["relative_gap"]
        assert gaps[-1] < (10 if estimator == "sgd" else 1)


@pytest.mark.parametrize("alias", ALIASES)
def test_an_alias_is_its_method_with_its_estimator(alias):
    method, estimator = ALIASES[alias].method, ALIASES[alias].estimator
    options = Ridge.random(rows=9).options | {"rounds": 20}
    named, spelled = (
        solve(**options, method=alias),
        solve(**options, method=method, estimator=estimator),
    )
    np.testing.assert_array_equal(named.iterates, spelled.iterates)
    assert ("the batch is 3" in str(named.summary["notes"])) == (
        alias not in ("pg-extra", "diging")
    )


def test_acc_vr_extra_follows_its_rule():
    p, anchors = Ridge.random(rows=8), []
    with started(**p.options, method="acc-vr-extra", batch=2) as running:
        method, agent, estimates = running.method, running.agent, []
        alpha, t1, t2, estimate = method.alpha, method.theta1, method.theta2, agent.gradient
        agent.gradient = lambda y: estimates.append((y, estimate(y))) or estimates[-1][1]
        x, z, w, v, q = *(p.zeros() for _ in range(4)), p.mu * alpha / t1
        for _ in range(60):
            found, y = step(running), t1 * z + t2 * w + (1 - t1 - t2) * x
            np.testing.assert_allclose(estimates[-1][0], y, atol=1e-12)
            ahead = (q * y + z - (alpha * estimates[-1][1] + v) / t1 - p.G @ z / 2) / (1 + q)
            anchors.append(moved := np.abs(running.state.w - w).max(axis=1) > 1e-12)
            w = np.where(moved[:, None], x, w)
            x, z, v = y + t1 * (ahead - z), ahead, v + t1 * p.G @ ahead / 2
            np.testing.assert_allclose(found, x, atol=1e-12)
    assert abs(np.mean(anchors) - 2 / 8) < 0.06


def test_local_steps_and_momentum():
    p, settings = Ridge.random(), {"local_steps": 3, "momentum": 0.8, "alpha": 0.02}
    x, u = p.zeros(), p.zeros()
    for k in range(1, 31):
        u = 0.8 * u + 0.2 * p.g(x)
        x = (x if k % 3 else p.W @ x) - 0.02 * u
    result = solve(**p.options, method="dsgd", batch=4, parameters=settings, rounds=10)
    np.testing.assert_allclose(result.iterates, x, atol=1e-13)
    assert result.counts["gradients"] == 30


def test_proxskip_mixes_by_its_coin_and_saves_rounds():
    p = Ridge.random(mu=0.02, rows=2, dim=14)
    skipping, always = (
        solve(**p.options, method="proxskip", parameters=more, tol=1e-12) for more in ({}, {"p": 1})
    )
    share = skipping.counts["rounds"] / skipping.counts["gradients"]
    assert share == pytest.approx(skipping.summary["parameters"]["p"], rel=0.1)
    assert (
        skipping.status == "converged" and 3 * skipping.counts["rounds"] < always.counts["rounds"]
    )


@pytest.mark.parametrize("link", [{}, {"drop": 0.2}, {"compress": "quantize:4"}], ids=str)
@pytest.mark.parametrize("method", ["d2", "gt-saga", "vr-extra", "acc-vr-extra"])
def test_a_resumed_run_equals_an_unbroken_one(method, link):
    options = shards(0, [9, 0, 2, 7]) | link | {"method": method, "step_decay": 50, "plot": False}
    solve(**options, gradients=60, out="whole")
    for budget in (0, 1, 23, 60):
        solve(**options, gradients=budget, out="parts", resume=True)
    require_same_run("parts", "whole")


@pytest.mark.parametrize("method", ["dsgd", "d2", "dsgt"])
def test_a_noise_floor_is_named_and_its_remedies_work(cli, method):
    p = Ridge.random(rows=20, mu=1.0)
    np.savetxt("rows.csv", np.column_stack([p.rows, p.targets]), delimiter=",")
    flags = ["run", "--data", "rows.csv", "--agents", 6, "--mu", 1, "--method", method, "--no-plot"]
    flags += ["--batch", 2, "--rounds", 3000, "--tol", 1e-9]
    output = cli(*flags, "--out", "plain")[1]
    assert "noise floor" in output and "more --rounds" not in output
    decay = output.partition("--step-decay ")[2].partition(",")[0]
    assert "noise floor" not in cli(*flags, "--step-decay", decay, "--out", "decayed")[1]
    floor, decayed = (np.median(load(o).trace["gap"][-8:]) for o in ("plain", "decayed"))
    assert decayed < floor / 5
    early = cli(*flags, "--step-scale", 0.002)[1]
    assert "noise floor" not in early and "more --rounds" in early


def test_rows_are_a_cost_in_tables_and_plots(cli):
    methods = ["extra", "extra@estimator=saga@batch=2", "gt-svrg", "admm@batch=2"]
    found = compare(
        methods, **Ridge.random(rows=9, mu=1).options, seeds="0-1", tol=1e-6, out="o", plot=False
    )
    table = found.table.set_index("method")
    assert list(table.seeds) == [1, 2, 2, 2] and table.status.iloc[-1] == "does not apply"
    assert table.rows["extra"] == 9 * table.gradients["extra"] and "final_rows" not in table
    assert table.rows.iloc[1] == 2 * table.gradients.iloc[1] + 7
    assert "| rows |" in Path("o/table.md").read_text()
    assert found.plot(x="rows").axes[0].get_xlabel() == "row gradients per agent"
    flags = ["--agents", 3, "--dim", 4, "--mu", 1, "--methods", "nids", "--estimator", "saga"]
    assert (
        cli("compare", *flags, "--batch", "1,5", "--gradient-time", 1, "--no-plot", "--out", "p")[0]
        == 0
    )
    table = load("p").table
    np.testing.assert_allclose(table.predicted_seconds, table.rows / 10)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"rows": None, "row_gradients": None}, "each Objective needs rows and row_gradients"),
        ({"rows": None}, "so it needs rows too"),
        ({"rows": 3}, "must add up to its gradient"),
        ({"rows": -1}, "whole number"),
        ({"row_gradients": lambda x, k: x}, r"has shape \(5,\), not \(4, 5\)"),
    ],
)
def test_a_users_bad_rows_are_named(more, message):
    with pytest.raises(InputError, match=message):
        solve(**by_rows(Ridge.random(), **more), batch=2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--batch 0", "1 or more"),
        ("--batch 0.5", "whole number"),
        ("--estimator storm", "unknown estimator"),
        ("--step-decay 0", "above 0"),
        ("--method gt-saga --estimator svrg", "Use --method gradient-tracking"),
        ("--method admm --batch 2", "takes no gradients"),
        ("--method ssda --step-decay 5", "takes no gradients"),
        ("--method asy-sonata --async --step-decay 5", "cannot be combined"),
        ("--method dsgd --set momentum=1", "below 1"),
        ("--method dsgd --set local_steps=0", "1 or more"),
        ("--method proxskip --set p=2", "at most 1"),
    ],
)
def test_a_bad_value_gets_one_error_and_writes_nothing(cli, flags, message):
    code, output = cli("run", "--agents", 4, "--dim", 2, *flags.split())
    assert (code, output.count("\n")) == (2, 1) and message in output
    assert not list(Path().iterdir())
