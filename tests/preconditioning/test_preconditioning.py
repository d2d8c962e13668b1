import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from dense import Ridge
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn import datasets
from sklearn.linear_model import ElasticNet, LogisticRegression
from stepping import method_of

from mpi_extra import InputError, Objective, compare, solve
from mpi_extra.loop.preconditioned import PreconditionedStepper
from mpi_extra.methods import METHODS
from mpi_extra.preconditioning.transform import Transform
from mpi_extra.studies import figures, leaderboard
from mpi_extra.studies.paper import GEOMETRIC, RANDOM, Setting, settings

BEST = {"method": "restarted-pd", "precondition": "auto"}
RAW = {"graph": nx.karate_club_graph(), "intercept": True, "mu": 0.01}
CANCER = RAW | {"data": datasets.load_breast_cancer(return_X_y=True), "loss": "logistic"}
pytestmark = pytest.mark.filterwarnings("ignore:the objective is", "ignore:the run ended")


def badly_scaled(seed=0, dim=6, **more):
    p = Ridge.random(seed, rows=12, dim=dim, **more)
    return Ridge((p.A + 1) * np.geomspace(1, 1e3, dim), p.b, p.graph, p.mu)


def chosen(result):
    return result.summary["preconditioner"]["chosen"]


@given(st.integers(0, 10**6), st.integers(1, 7), st.integers(0, 7))
def test_a_transform_has_its_inverse_and_its_transpose(seed, dim, rank):
    random, rank = np.random.default_rng(seed), min(rank, dim)
    directions = np.linalg.qr(random.normal(size=(dim, dim)))[0][:rank]
    T = Transform(10 ** random.uniform(-2, 2, dim), directions, random.uniform(0.01, 3, rank))
    matrix = T.to_x(np.eye(dim)).T
    np.testing.assert_allclose(T.to_z(matrix.T), np.eye(dim), atol=1e-10)
    np.testing.assert_allclose(T.pulled(np.eye(dim)), matrix, atol=1e-10)
    assert T.least_stretch <= np.linalg.svd(matrix)[1][-1] * (1 + 1e-9)


@given(st.integers(0, 10**6), st.integers(1, 14))
def test_on_any_graph_the_agents_find_the_L_of_the_whitened_problem(seed, agents):
    p = badly_scaled(seed, agents=agents)
    result = solve(**p.options, precondition="full", rounds=100)
    own = [a.T @ a + p.mu * np.eye(p.n) for a in p.A]
    largest = max(np.linalg.eigvals(np.linalg.solve(np.mean(own, 0), h)).real.max() for h in own)
    assert result.summary["told"]["L"] == pytest.approx(largest, rel=1e-6)
    height = nx.eccentricity(p.graph, 0)
    assert result.summary["preconditioner"]["rounds"] == (7 * height + 1) * (agents > 1)


@pytest.mark.parametrize("rule", ["auto", "diagonal", "full", "rank:5"])
@pytest.mark.parametrize("compress", [None, "quantize:4"])
def test_the_answer_and_the_trace_are_in_the_users_own_x(rule, compress):
    p = badly_scaled()
    options = BEST | {"precondition": rule, "compress": compress, "x0": np.ones(p.n)}
    result = solve(**p.options, **options, rounds=2500)
    np.testing.assert_allclose(result.solution, p.optimum, rtol=1e-6)
    relative = np.linalg.norm(1 - p.optimum) / np.linalg.norm(p.optimum)
    assert result.trace["distance"][0] == pytest.approx(relative)


@pytest.mark.parametrize("method", sorted({*METHODS} - {"ada", "ssda", "msda", "acc-vr-extra"}))
@pytest.mark.filterwarnings("ignore:the features are unscaled")
def test_every_primal_method_gains(method):
    options = badly_scaled().options | {"method": method, "rounds": 300, "gradients": 3000}
    plain, helped = (solve(**options, precondition=rule) for rule in (None, "auto"))
    assert helped.summary["gap"] < plain.summary["gap"]


def test_a_users_method_and_objective_need_no_change():
    p, calls = badly_scaled(), []

    def make(i, agents):
        def gradient(x):
            calls.append(i)
            return p.A[i].T @ (p.A[i] @ x - p.b[i]) + p.mu * x

        def value(x):
            return (np.sum((p.A[i] @ x - p.b[i]) ** 2) + p.mu * x @ x) / 2

        return Objective(value, gradient, dim=p.n)

    def diffusion(agent, s):
        stepped = s.x - agent.gradient(s.x) / agent.constants.L
        s.x = agent.mix(stepped + s.other)
        s.other = s.x - stepped

    options = {"problem": make, "graph": p.graph, "precondition": "auto", "monitor_every": 0}
    solve(**options, rounds=0)
    unpaid = calls.count(0)
    result = solve(**options, method=method_of(diffusion), rounds=1500)
    np.testing.assert_allclose(result.solution, p.optimum, rtol=1e-6)
    assert result.summary["preconditioner"]["gradients"] == 2 * p.n
    assert calls.count(0) - 2 * unpaid == result.counts["gradients"]


def test_auto_takes_the_simplest_that_will_do():
    random, short = np.random.default_rng(0), {"agents": 4, "rounds": 100} | BEST
    for dim, expected in ((8, "full"), (300, "rank 1")):
        X, y = random.normal(size=(4000, dim)), random.normal(size=4000)
        kinds = (X, X * np.geomspace(1, 1e3, dim), X + 3)
        found = [chosen(solve(data=(rows, y), **short)) for rows in kinds]
        assert found == ["none", "diagonal", expected]


def test_fifty_thousand_sparse_features():
    random = np.random.default_rng(0)
    X = sparse.random_array((400, 50_000), density=4e-4, rng=random, format="csr")
    X = sparse.hstack([X, 30 + random.normal(size=(400, 2))], format="csr")
    options = {"data": (X, random.normal(size=400)), "agents": 3, "mu": 1, "tol": 1e-8} | BEST
    result = solve(**options, rounds=400)
    assert result.status == "converged" and "rank" in chosen(result)


def test_a_lasso_takes_a_diagonal_and_keeps_its_zeros():
    p, l1 = badly_scaled(), 20.0
    result = solve(**p.options, method="nids", precondition="auto", l1=l1, rounds=4000)
    weight = p.m * (l1 + p.mu)
    model = ElasticNet(weight / len(p.rows), l1_ratio=p.m * l1 / weight, fit_intercept=False)
    expected = model.set_params(tol=1e-14, max_iter=10**5).fit(p.rows, p.targets).coef_
    assert chosen(result) == "diagonal" and 0 in expected
    np.testing.assert_allclose(result.solution, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"precondition": "full", "l1": 1}, "full cannot be combined with --l1"),
        ({"precondition": "diagonal", "constraint": "simplex"}, "with --constraint simplex"),
        ({"precondition": "rank:9"}, "more than 5 unknowns"),
        ({"precondition": "rank:0"}, "rank"),
        ({"precondition": "ful"}, "mean 'full'"),
        ({"drop": 0.1}, "with --drop"),
        ({"link_failure": 0.1}, "with --link-failure"),
        ({"directed": True, "method": "push-pull"}, "with --directed"),
        ({"batch": 1}, "with stochastic gradients"),
        ({"method": "ssda"}, "with ssda"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        solve(**{"agents": 4, "graph": "ring", "dim": 5, "precondition": "auto"} | options)


def test_a_renewal_pays_and_the_answer_is_scikit_learns():
    fixed = solve(**CANCER | BEST | {"precondition": "full"}, tol=1e-10)
    renewed = solve(**CANCER, **BEST, tol=1e-10)
    assert renewed.summary["preconditioner"]["renewals"] == 1
    assert 1.5 * renewed.counts["rounds"] < fixed.counts["rounds"] < 3000
    X, y = CANCER["data"]
    model = LogisticRegression(C=1 / 0.34, fit_intercept=False, solver="newton-cholesky", tol=1e-13)
    expected = model.fit(np.column_stack([X, np.ones(len(X))]), y).coef_[0]
    np.testing.assert_allclose(solve(**CANCER, **BEST, rounds=2500).solution, expected, atol=1e-6)


def test_a_renewal_whose_L_is_too_small_is_given_up(monkeypatch):
    start_method = PreconditionedStepper._start_method

    def reckless(stepper, found, x=None):
        is_bold = np.isfinite(stepper._reviews.gap)
        start_method(stepper, found._replace(L=found.L / (30 if is_bold else 1)), x)

    monkeypatch.setattr(PreconditionedStepper, "_start_method", reckless)
    result = solve(**CANCER, **BEST, tol=1e-10)
    assert (result.status, result.summary["preconditioner"]["renewals"]) == ("converged", 2)


@pytest.mark.parametrize("budget", ["rounds", "gradients"])
def test_no_budget_is_exceeded_and_any_resume_is_exact(budget):
    options = CANCER | BEST | {"compress": "quantize:4", "plot": False, "monitor_every": 0}
    whole = solve(**options, **{budget: 1100})
    for limit in (5, 15, 21, 40, 405, 420, 830, 900, 950, 1100):
        part = solve(**options, **{budget: limit}, out="parts", resume=True)
        assert limit - 100 < part.counts[budget] <= limit
    assert part.summary["preconditioner"] == whole.summary["preconditioner"]
    assert (part.counts, part.summary["preconditioner"]["renewals"]) == (whole.counts, 1)
    np.testing.assert_array_equal(part.iterates, whole.iterates)


def test_the_monitor_has_no_say():
    often, never = (solve(**CANCER, **BEST, rounds=900, monitor_every=k) for k in (1, 0))
    np.testing.assert_array_equal(often.iterates, never.iterates)


def test_a_slow_run_suggests_it_and_a_run_with_it_says_what_it_chose(cli):
    command = ("run", "--agents", 8, "--dim", 80, "--no-plot", "--tol", 1e-12, "--rounds", 1000)
    assert "try --method restarted-pd --precondition auto" in cli(*command)[1]
    output = cli(*command, "--precondition", "auto")[1]
    assert "preconditioner: full, for" in output and "try --method" not in output


def test_a_comparison_may_give_it_to_one_method():
    methods = ["extra", "extra@precondition=auto"]
    table = compare(**badly_scaled().options, methods=methods, tol=1e-8, rounds=2000).table
    assert list(table["status"]) == ["not reached", "reached"]


def test_unscaled_data_takes_under_3000_rounds(public_data):
    penguins = {"data": public_data / "penguins.csv", "target": "species", "loss": "softmax"}
    for problem in (
        {"data": datasets.load_diabetes(return_X_y=True, scaled=False)},
        {"data": public_data / "winequality-red.csv"},
        penguins | {"categorical": ["island", "sex"], "drop_missing": True},
    ):
        assert solve(**RAW, **problem, **BEST, tol=1e-10, rounds=3000).status == "converged"


@pytest.mark.slow
@pytest.mark.parametrize("setting", settings((*RANDOM, *GEOMETRIC), (1e-6, 1e-8, 0.0)), ids=str)
def test_the_papers_settings_take_at_most_750_rounds(setting):
    assert solve(**setting.options(), **BEST, tol=1e-10, rounds=750).status == "converged"


@pytest.mark.slow
def test_with_four_bits_it_takes_150_times_fewer_bytes_than_acc_extra():
    options = Setting("er:0.1", 1e-6).options() | {"tol": 1e-10}
    ours, theirs = solve(**options, **BEST, compress="quantize:4"), solve(**options)
    assert ours.status == "converged" and 150 * ours.counts["bytes"] < theirs.counts["bytes"]


@pytest.mark.slow
def test_the_leaderboard_has_each_method_with_and_without_it(cli, monkeypatch):
    monkeypatch.setattr(leaderboard, "_PAPER", [Setting("er:0.1", 1e-6)])
    monkeypatch.setattr(leaderboard, "_TUNED", ["diabetes on Florentine families"])
    for name in leaderboard.ENTRANTS.keys() - {*figures._HEADLINERS, "nids", "nids + auto"}:
        monkeypatch.delitem(leaderboard.ENTRANTS, name)
    code, output = cli("reproduce", "leaderboard", "--quick", "--rounds", 300, "--out", "o")
    assert code == 0, output
    page = Path("o/leaderboard.md").read_text()
    assert (page.count("| nids |"), page.count("| nids + auto |")) == (5, 3)
    parts = page.split("## With a coordinator")
    assert [part.count("| Defaults | Tuned alike |") for part in parts] == [2, 2]
    assert re.search(r"\| restarted-pd \+ auto \| \(.*?\) \| 2\d\d / [\d.]+ MB \|\n", page)
