"""--l1, --constraint and a user's prox, against scikit-learn, SciPy and the published rules."""

from pathlib import Path

import numpy as np
import pytest
from dense import Ridge
from hypothesis import given
from hypothesis import strategies as st
from jobs import require_same_run
from scipy import optimize, sparse
from sklearn.datasets import load_breast_cancer, load_svmlight_file
from sklearn.linear_model import ElasticNet, Lasso, LogisticRegression
from sklearn.preprocessing import scale
from stepping import method_of, started, step

from mpi_extra import InputError, Objective, compare, solve
from mpi_extra.methods import METHODS, built_in
from mpi_extra.problems.sets import set_of
from mpi_extra.problems.terms import BuiltInTerm

PROXIMAL = [name for name in METHODS if built_in(name).proximal]
SETS = ["nonnegative", "box:-0.05:0.1", "box:0.2:inf", "ball:0.2", "simplex"]
TIGHT = {"fit_intercept": False, "tol": 1e-14, "max_iter": 10**6}


def soft(x, reach):
    return np.sign(x) * np.maximum(np.abs(x) - reach, 0)


def require_same_fit(result, expected):
    assert 0 < np.count_nonzero(expected) < len(expected)
    for found in (result.solution, result.minimiser):
        np.testing.assert_allclose(found, expected, atol=1e-6)
        np.testing.assert_array_equal(found != 0, expected != 0)


def by_scipy(p, spec, l1=0.0):
    """In the positive and negative parts of x, which make the norm smooth."""
    name, *numbers = spec.split(":")
    x_of, numbers = lambda w: w[: p.n] - w[p.n :], list(map(float, numbers))
    low, high = numbers if name == "box" else (-9 if name == "ball" else 0, 9)
    rules = [optimize.NonlinearConstraint(x_of, low, min(high, 9))]
    if name == "ball":
        rules = [optimize.NonlinearConstraint(lambda w: x_of(w) @ x_of(w), -1, numbers[0] ** 2)]
    if name == "simplex":
        rules += [optimize.NonlinearConstraint(lambda w: x_of(w).sum(), 1, 1)]

    def value_and_slope(w):
        slope = p.g(np.tile(x_of(w), (p.m, 1))).mean(axis=0)
        return p.F(x_of(w)) + l1 * w.sum(), np.hstack([slope, -slope]) + l1

    how = {"bounds": [(0, 9)] * 2 * p.n, "constraints": rules, "tol": 1e-15, "method": "SLSQP"}
    found = optimize.minimize(value_and_slope, np.full(2 * p.n, 0.01), jac=True, **how)
    return x_of(found.x), found.fun


@pytest.mark.parametrize("method", ["pg-extra", "acc-extra", "nids", "admm"])
@pytest.mark.parametrize("mu", [0, 2.0])
def test_lasso_and_elastic_net_on_wine(public_data, method, mu):
    file, graph = public_data / "winequality-red.csv", public_data / "Abilene.graphml"
    rows, l1 = np.loadtxt(file, delimiter=","), 3.0
    model = ElasticNet(11 * (l1 + mu) / len(rows), l1_ratio=l1 / (l1 + mu), **TIGHT)
    options = {"data": file, "graph": graph, "standardize": True, "rounds": 3000}
    result = solve(**options, method=method, l1=l1, mu=mu)
    require_same_fit(result, model.fit(scale(rows[:, :-1]), rows[:, -1]).coef_)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Inconsistent values")
@pytest.mark.parametrize("method", ["extra", "acc-extra", "nids"])
def test_l1_logistic_regression_on_heart(public_data, method):
    file, graph = public_data / "heart_scale", public_data / "Abilene.graphml"
    X, y = load_svmlight_file(file)
    model = LogisticRegression(penalty="l1", l1_ratio=1, C=1 / 5.5, solver="saga", **TIGHT)
    result = solve(
        data=file, graph=graph, loss="logistic", method=method, l1=0.5, mu=0, rounds=4000
    )
    require_same_fit(result, model.fit(X.toarray(), y).coef_[0])


@pytest.mark.parametrize("l1", [0.0, 0.2])
@pytest.mark.parametrize("spec", SETS)
def test_each_constraint_matches_scipy(spec, l1):
    p = Ridge.random(dim=8)
    expected, value = by_scipy(p, spec, l1)
    result = solve(**p.options, method="extra", constraint=spec, l1=l1, rounds=1000)
    np.testing.assert_allclose([result.solution, result.minimiser], [expected] * 2, atol=1e-6)
    assert result.summary["optimum"] == pytest.approx(value, rel=1e-9)
    answers = np.vstack([result.iterates, result.solution])
    np.testing.assert_allclose(set_of(spec).nearest(answers), answers, rtol=0, atol=1e-15)
    np.testing.assert_array_equal(result.solution == 0, np.abs(expected) < 1e-7)


@given(st.sampled_from(SETS), st.sampled_from([0.0, 0.3]), st.integers(0, 10**6))
def test_a_prox_is_the_best_point_and_moves_as_it_says(spec, l1, seed):
    term, random = BuiltInTerm(l1, set_of(spec)), np.random.default_rng(seed)
    x, direction = random.normal(size=(2, 1, 6)) * random.choice([0.1, 1, 5])
    found = term.prox(x, 0.4)
    rivals = term.feasible(found + random.normal(size=(60, 6)) * np.logspace(-4, 0, 60)[:, None])
    costs = [0.4 * l1 * abs(w).sum() + np.sum((w - x) ** 2) / 2 for w in (found, *rivals)]
    assert costs[0] <= min(costs) + 1e-12
    change = (term.prox(x + 1e-8 * direction, 0.4) - found) / 1e-8
    np.testing.assert_allclose(term.total_movement(x, 0.4, direction), change, atol=1e-5)


def test_pg_extra_nids_and_dgd_follow_their_two_step_forms():
    p = Ridge.random()
    lazy, alpha = (np.eye(p.m) + p.W) / 2, 1 / p.L
    rules = {
        "extra": lambda z, x, old: z + p.W @ x - lazy @ old - alpha * (p.g(x) - p.g(old)),
        "nids": lambda z, x, old: z - x + lazy @ (2 * x - old - alpha * (p.g(x) - p.g(old))),
        "dgd": lambda z, x, old: p.W @ x - alpha * p.g(x),
    }
    for name, rule in rules.items():
        old, z = p.zeros(), -alpha * p.g(p.zeros())
        with started(**p.options, method=name, l1=0.4, parameters={"alpha": "1/L"}) as running:
            for _ in range(40):
                np.testing.assert_allclose(step(running), x := soft(z, 0.4 * alpha), atol=1e-13)
                old, z = x, rule(z, x, old)


@pytest.mark.slow
@pytest.mark.parametrize("method", PROXIMAL)
def test_a_proximal_method_converges_counts_and_resumes(method):
    p = Ridge.random(mu=0.0, rows=9)
    options = p.options | {"method": method, "l1": 0.6, "plot": False}
    whole = solve(**options, gradients=1200, out="whole")
    for budget in (0, 21, 1200):
        solve(**options, gradients=budget, out="parts", resume=True)
    require_same_run("parts", "whole")
    assert whole.counts["proxes"] == 1200
    expected = Lasso(0.6 * p.m / len(p.rows), **TIGHT).fit(p.rows, p.targets).coef_
    np.testing.assert_allclose(whole.iterates - expected, 0, atol=0.5 if method == "dgd" else 1e-6)


@pytest.mark.parametrize("method", sorted({*METHODS} - {*PROXIMAL}))
def test_any_other_is_refused_with_the_names_of_those(method):
    with pytest.raises(InputError, match=f"cannot treat the l1 = 1. Use {', '.join(PROXIMAL)}"):
        solve(agents=3, dim=2, method=method, l1=1)


def test_a_users_method_must_call_the_prox():
    def descend(agent, s):
        s.x = agent.mix(s.x - 0.01 * agent.gradient(s.x))

    def project(agent, s):
        descend(agent, s)
        s.x = agent.prox(s.x, np.full(len(s.x), 0.01))

    options = Ridge.random().options | {"constraint": "nonnegative", "rounds": 50}
    assert solve(**options, method=method_of(project)).iterates.min() == 0
    with pytest.raises(InputError, match=r"has not called agent\.prox"):
        solve(**options, method=method_of(descend))
    table = compare(
        {"own": method_of(descend), "a": "apapc", "b": "nids"}, **options, tol=0.01
    ).table
    assert list(table.status)[:2] == ["does not apply"] * 2 != list(table.status)[1:]


@pytest.mark.parametrize(
    "more",
    [{"compress": "quantize:5"}, {"drop": 0.3}, {"link_failure": 0.3}, {"estimator": "saga"}],
)
def test_with_other_links_and_oracles(more):
    options = Ridge.random(mu=1.0).options | {
        "method": "extra",
        "l1": 0.3,
        "constraint": "ball:0.1",
    }
    result = solve(**options, **more, rounds=2500)
    assert result.trace["distance"][-1] < 1e-8


@pytest.mark.parametrize("kind", ["unscaled", "wide", "sparse", "softmax"])
def test_the_reference_meets_the_optimality_conditions(kind):
    random, loss, l1 = np.random.default_rng(0), "least-squares", 0.2
    X, y = random.normal(size=(30, 90)), random.normal(size=30)
    if kind == "unscaled":
        X, y = load_breast_cancer(return_X_y=True)
    if kind == "sparse":
        X, y = sparse.random(500, 700, 0.02, "csr", random_state=0), random.normal(size=500)
    if kind == "softmax":
        X, y, loss = X[:, :6], np.arange(30) % 3, "softmax"
    x = solve(
        data=(X, y), loss=loss, agents=3, mu=1e-9 * (kind == "softmax"), l1=l1, rounds=0
    ).minimiser
    if kind == "softmax":
        odds = np.exp(X @ x.reshape(3, -1).T)
        slope = ((odds / odds.sum(axis=1, keepdims=True) - np.eye(3)[y]).T @ X).ravel() / 3
    else:
        slope = X.T @ (X @ x - y) / 3
    assert 0 < np.count_nonzero(x) < len(x) and np.abs(slope[x == 0]).max() < l1
    np.testing.assert_allclose(slope[x != 0], -l1 * np.sign(x[x != 0]), atol=1e-7)


def test_where_zero_is_optimal_or_outside():
    p = Ridge.random(mu=0.0)
    result = solve(**p.options, l1=1e4)
    assert (result.status, result.counts["rounds"]) == ("converged", 0)
    assert not result.solution.any() and not result.minimiser.any()
    for x0 in (None, "random"):
        result = solve(**p.options, constraint="box:1:2", x0=x0, rounds=0)
        assert result.iterates.min() >= 1 and result.trace["gap"][0] >= 0


def own(p, terms, **more):
    """`terms` gives an agent's nonsmooth value and prox."""

    def make(i, agents):
        nonsmooth, prox = terms(i)
        return Objective(
            lambda x: np.sum((p.A[i] @ x - p.b[i]) ** 2) / 2,
            lambda x: p.A[i].T @ (p.A[i] @ x - p.b[i]),
            **{"dim": p.n, "nonsmooth": nonsmooth, "prox": prox} | more,
        )

    return {"problem": make, "graph": p.graph, "mu": p.mu}


def norm_term(weight):
    return lambda x: weight * np.abs(x).sum(), lambda x, t: soft(x, t * weight)


@pytest.mark.parametrize("alike", [True, False])
def test_users_norms_add_up(alike):
    p = Ridge.random(dim=8)
    expected = solve(**p.options, l1=0.25, rounds=0)
    terms = own(p, lambda i: norm_term(0.25 if alike else 0.1 * i) if i or alike else (None, None))
    result = solve(**terms, method="nids", tol=1e-15)
    assert result.summary["optimum"] == pytest.approx(expected.summary["optimum"], rel=1e-13)
    np.testing.assert_allclose(result.solution, expected.minimiser, atol=1e-6)
    assert not alike or np.array_equal(result.solution == 0, expected.minimiser == 0)


def test_each_agent_may_have_a_constraint_of_its_own():
    p = Ridge.random(dim=6)

    def above(i):
        low = np.where(np.arange(6) == i, 0.1, -np.inf)
        return lambda x: 0 if (x >= low).all() else np.inf, lambda x, t: np.maximum(x, low)

    result = solve(**own(p, above), method="extra", tol=1e-9)
    expected, value = by_scipy(p, "box:0.1:inf")
    assert result.status == "converged" and result.summary["optimum"] == pytest.approx(value)
    np.testing.assert_allclose([result.solution, result.minimiser], [expected] * 2, atol=1e-5)


def test_without_an_optimum_the_proximal_step_is_the_measure():
    p = Ridge.random()
    result = solve(**own(p, lambda i: (None, None), convex=False), l1=0.3, method="extra", tol=1e-9)
    assert (result.status, result.summary["optimum"]) == ("converged", None)
    require_same_fit(solve(**p.options, l1=0.3, rounds=2000), result.solution)


@pytest.mark.parametrize(
    ("term", "more", "message"),
    [
        ((norm_term(1)[0], None), {}, "it has nonsmooth, so it needs prox"),
        ((norm_term(1)[0], lambda x, t: soft(x, 1)), {}, "prox disagrees"),
        ((norm_term(1)[0], norm_term(2)[1]), {}, "prox disagrees"),
        ((norm_term(1)[0], lambda x, t: x[1:]), {}, "prox has shape"),
        ((lambda x: np.nan, lambda x, t: x), {}, "nonsmooth value is nan"),
        (norm_term(1), {"l1": 1}, "move --l1 into it"),
        (norm_term(1), {"method": "apapc"}, "cannot treat the objective's own nonsmooth term"),
    ],
)
def test_a_users_bad_term_is_named(term, more, message):
    with pytest.raises(InputError, match=message):
        solve(**own(Ridge.random(), lambda i: term), **more)


def test_a_resume_notices_another_term():
    p, job = Ridge.random(), {"out": "o", "resume": True, "rounds": 5, "plot": False}
    solve(**own(p, lambda i: norm_term(1)), **job)
    with pytest.raises(InputError, match="cannot resume"):
        solve(**own(p, lambda i: norm_term(2)), **job)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--l1 -1", "0 or more"),
        ("--l1 nan", "finite"),
        ("--constraint box:2:1", "the lower first"),
        ("--constraint box:1", "two bounds"),
        ("--constraint box:nan:1", "two bounds"),
        ("--constraint box:inf:inf", "two bounds"),
        ("--constraint ball:0", "radius above 0"),
        ("--constraint ball:big", "radius above 0"),
        ("--constraint simplex:2", "takes no number"),
        ("--constraint nonneg", "Did you mean 'nonnegative'"),
    ],
)
def test_a_bad_value_gets_one_error_and_writes_nothing(cli, flags, message):
    code, output = cli("run", "--agents", 4, "--dim", 2, *flags.split())
    assert (code, output.count("\n")) == (2, 1) and message in output
    assert not list(Path().iterdir())
