"""--participation: a sleeping agent computes, sends and changes nothing."""

import warnings

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stepping import counts_of, method_of, started, step
from talking import two_in_three

from mpi_extra import InputError, Objective, compare, solve
from mpi_extra.methods import METHODS

P = dense.Ridge.random(agents=8, rows=9)


def drawn(iteration, agents):
    return np.random.default_rng(iteration).random(agents) < 0.6


@given(st.integers(0, 999))
def test_dgd_follows_its_rule_among_those_awake(seed):
    p = dense.Ridge.random(seed)
    x, messages, awake_in_all = p.zeros(), 0, 0
    for k in range(15):
        awake = drawn(k, p.m)
        W = (p.W - np.diag(np.diag(p.W))) * np.outer(awake, awake)
        x = x + W @ x - W.sum(axis=1)[:, None] * x - 0.01 * p.g(x) * awake[:, None]
        messages, awake_in_all = messages + np.count_nonzero(W), awake_in_all + awake.sum()
    options = {"method": "dgd", "parameters": {"alpha": 0.01}, "rounds": 15}
    result = solve(**p.options, **options, participation=drawn)
    np.testing.assert_allclose(result.iterates, x, atol=1e-12)
    assert result.counts["messages"] == messages
    assert result.counts["gradients"] == result.trace["gradients"][-1] == awake_in_all / p.m
    assert result.counts["rows"] == pytest.approx(awake_in_all * p.A.shape[1] / p.m)


def test_extra_reaches_the_minimiser_with_60_percent():
    result = solve(**P.options, method="extra", participation=0.6, tol=1e-14)
    np.testing.assert_allclose(result.iterates, np.tile(P.optimum, (P.m, 1)), atol=1e-6)
    counts = result.counts
    assert counts["gradients"] / counts["iterations"] == pytest.approx(0.6, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", [*METHODS, "dsgd", "gt-saga", "gt-svrg"])
def test_a_sleeping_agent_stays_where_it_is_and_a_resume_is_exact(method):
    options = P.options | {"method": method, "participation": two_in_three, "x0": "random"}
    with warnings.catch_warnings(action="ignore"), started(**options) as running:
        before = step(running, 3).copy()
        has_moved = (step(running) != before).any(axis=1)
    assert has_moved.any() and not has_moved[~two_in_three(3, P.m)].any()
    options |= {"participation": 0.5, "plot": False}
    with warnings.catch_warnings(action="ignore"):
        whole = solve(**options, gradients=12)
        solve(**options, gradients=1, out="o")
        resumed = solve(**options, gradients=12, out="o", resume=True)
    assert resumed.iterates.tobytes() == whole.iterates.tobytes() and resumed.counts == whole.counts
    assert 11 < whole.counts["gradients"] + whole.counts["solves"] <= 12


@pytest.mark.parametrize("estimator", [None, "sgd", "svrg", "saga", "sarah"])
def test_the_counts_are_the_calls_that_an_objective_sees(estimator):
    seen = []

    def make(i, agents):
        def row_gradients(x, rows):
            seen.append((i, len(rows)))
            return P.A[i][rows] * (P.A[i][rows] @ x - P.b[i][rows])[:, None]

        def gradient(x):
            return row_gradients(x, np.arange(9)).sum(axis=0)

        def value(x):
            return np.sum((P.A[i] @ x - P.b[i]) ** 2) / 2

        return Objective(value, gradient, dim=P.n, rows=9, row_gradients=row_gradients)

    options = {"problem": make, "graph": P.graph, "method": "extra", "estimator": estimator}
    with started(**options, participation=drawn) as running:
        rows = 0
        for k in range(10):
            seen.clear()
            step(running)
            assert {agent for agent, _ in seen} == {*np.flatnonzero(drawn(k, P.m))}
            rows += sum(count for _, count in seen)
        assert counts_of(running).rows == rows


def test_two_fields_that_come_to_share_an_array_keep_their_own_rows():
    def rule(agent, s):
        s.x = s.other = agent.mix(s.x) + 1

    method = method_of(rule, other=lambda agent: agent.zeros() - 5)
    with started(agents=3, dim=1, method=method, participation=lambda k, m: [1, 2]) as running:
        assert step(running).ravel().tolist() == [0, 1, 1]
        assert running.state.other.ravel().tolist() == [-5, 1, 1]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (0, "above 0 and at most 1"),
        ("60%", "above 0 and at most 1"),
        (lambda k, m: np.ones(3, bool), "must give 8 booleans"),
        (lambda k, m: [0, 1, 1, 0, 1, 1, 0, 1], "must give 8 booleans"),
        (lambda k, m: [8], "numbers from 0 to 7"),
        (lambda k, m: np.random.default_rng().random(m) < 0.5, "Seed its draws"),
        (lambda k, m: [0 // (k - 150)], "the participation <lambda> raised ZeroDivisionError"),
    ],
)
def test_a_bad_participation_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        solve(**P.options, participation=given, rounds=200)


def test_it_can_be_swept_over_numbers_and_functions():
    sweep = {"participation": [1, 0.5, two_in_three], "tol": None, "rounds": 30}
    found = compare(["extra"], agents=6, dim=3, **sweep)
    everyone, half, most = found.table.gradients
    assert (everyone, most) == (30, 20) and 10 < half < 20
