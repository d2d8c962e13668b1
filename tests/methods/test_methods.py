import networkx as nx
import numpy as np
import pytest
from dense import Ridge, algorithm_1
from jobs import require_same_run
from method_table import TABLE
from stepping import started, step

from mpi_extra import InputError, solve
from mpi_extra.methods import METHODS

every_method = pytest.mark.parametrize("name", TABLE)


def test_the_table_has_every_method():
    assert set(TABLE) == set(METHODS)


@every_method
def test_reaches_the_closed_form_optimum(name):
    p, row = Ridge.random(mu=0.5), TABLE[name]
    budget = {"gradients": 30_000} if name == "ada" else {"rounds": 8000}
    result = solve(**p.options, method=name, parameters=row.to_converge, tol=1e-15, **budget)
    np.testing.assert_allclose(result.solution, p.optimum, atol=row.accuracy)
    assert result.summary["optimum"] == pytest.approx(p.F(p.optimum), rel=1e-14)


@pytest.mark.slow
@every_method
def test_without_strong_convexity(name):
    p, row = Ridge.random(rows=12, mu=0.0), TABLE[name]
    if not row.allows_zero_mu:
        with pytest.raises(InputError, match="needs mu > 0"):
            solve(**p.options, method=name)
        return
    # The dual methods' own ridge of 1e-7 would take them a million rounds, and the paper's T_k
    # for apm-c suits only agents that share a minimiser.
    special = {"ssda": {"epsilon": 0.1}, "ada": {"epsilon": 0.1, "T_k": 20}, "apm-c": {"T_k": 20}}
    special["msda"] = special["ssda"]
    parameters = special.get(name, row.to_converge)
    result = solve(**p.options, method=name, parameters=parameters, gradients=12_000, tol=1e-4)
    assert result.summary["relative_gap"] < 1e-3


@every_method
def test_counts_are_the_documented_cost(name):
    p, row, K = Ridge.random(), TABLE[name], 150
    counts = solve(**p.options, method=name, gradients=K).counts
    counts.pop("rows", None)
    rounds = row.rounds(p, K) if row.rounds else counts["rounds"]
    messages = 2 * p.graph.number_of_edges() * rounds
    assert counts == {
        "iterations": K,
        "rounds": rounds,
        "gradients": row.gradients(K),
        "solves": K - row.gradients(K),
        "messages": messages,
        "bytes": messages * 8 * row.numbers(p.n),
    }


@pytest.mark.parametrize(
    ("name", "mu"),
    [
        (name, mu)
        for name, row in TABLE.items()
        for mu in (0.01, 0.0)
        if row.recurrence and (mu or (row.allows_zero_mu and name not in ("ssda", "msda")))
    ],
)
def test_iterates_follow_the_published_rule(name, mu):
    p = Ridge.random(mu=mu)
    with started(**p.options, method=name) as running:
        np.testing.assert_allclose(step(running, 70), TABLE[name].recurrence(p, 70), atol=1e-11)


@every_method
def test_a_round_budget_is_never_overspent(name):
    assert 0 < solve(**Ridge.random().options, method=name, rounds=37).counts["rounds"] <= 37


@every_method
@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.path_graph(2), nx.complete_graph(4)])
def test_smallest_and_densest_networks(name, graph):
    p = Ridge.random(agents=len(graph), mu=1.0)
    options = p.options | {"graph": graph, "weights": "metropolis"}
    result = solve(**options, method=name, gradients=1500, tol=1e-9)
    # A constant step leaves a bias.
    assert result.summary["relative_gap"] < (0.2 if "decay" in TABLE[name].to_converge else 1e-8)


@every_method
def test_a_resumed_run_equals_an_unbroken_one(name):
    options = Ridge.random().options | {"method": name, "plot": False}
    solve(**options, gradients=130, out="whole")
    for budget in (33, 50, 130):
        solve(**options, gradients=budget, out="parts", resume=True)
    require_same_run("parts", "whole")


def test_acc_extra_is_plain_extra_when_tau_is_not_positive():
    options = Ridge.random(mu=100).options | {"rounds": 20}
    accelerated = solve(**options, method="acc-extra")
    np.testing.assert_array_equal(accelerated.solution, solve(**options, method="extra").solution)
    assert "plain EXTRA" in accelerated.summary["notes"][0]


def test_reg_extra_averages_the_second_stage_only():
    p = Ridge.random(mu=0.0)
    L, (x, v), iterates = p.L + 0.01, (p.zeros(), p.zeros()), []
    for _ in range(30):
        x, v = algorithm_1(p, lambda z: p.g(z) + 0.01 * z, 1, x, v, 1 / (4 * L), L)
        iterates.append(x)
    parameters = {"epsilon": 0.01, "K0": 12, "preset": "theory"}
    result = solve(**p.options, method="reg-extra", parameters=parameters, rounds=30)
    np.testing.assert_allclose(result.solution, np.mean(iterates[12:], axis=(0, 1)), atol=1e-13)


def test_ada_with_a_long_inner_loop_is_ssda():
    options = Ridge.random(mu=1.0).options | {"rounds": 5}
    inexact = solve(**options, method="ada", parameters={"T_k": 400})
    np.testing.assert_allclose(
        inexact.solution, solve(**options, method="ssda").solution, atol=1e-12
    )


def test_parameters_can_be_set_in_units_of_the_smoothness():
    p = Ridge.random()
    chosen = {"alpha": "0.3/L", "beta": "2*L", "tau": 0.7, "t_k": "4", "mu": 0.2}
    summary = solve(**p.options, parameters=chosen, rounds=1).summary
    expected = {"alpha": 0.3 / p.L, "beta": 2 * p.L, "tau": 0.7, "T_k": 4, "preset": "experiments"}
    assert summary["parameters"] == pytest.approx(expected)
    assert (summary["told"]["mu"], summary["mu"]) == (0.2, p.mu)


def test_the_original_preset_takes_the_step_mu_over_L_squared():
    p = Ridge.random()
    used = solve(**p.options, method="extra", parameters={"preset": "original"}, rounds=1)
    assert used.summary["parameters"]["alpha"] == pytest.approx(p.mu / p.L**2)
    assert used.summary["parameters"]["beta"] == pytest.approx(p.L**2 / p.mu)


def test_extra_gets_a_lazy_matrix_where_it_would_diverge():
    result = solve(
        method="extra", graph=nx.complete_bipartite_graph(6, 6), weights="metropolis", dim=9, mu=0.1
    )
    assert result.status == "converged"
    assert "(I + W)/2" in result.summary["notes"][0]
