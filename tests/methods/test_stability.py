"""Every method's default on badly connected networks, and the advice when a run diverges."""

import re

import pytest

from mpi_extra import solve
from mpi_extra.methods import METHODS

SLOW_NETWORKS = ["ring", "path", "star", "grid"]
PROBLEM = {"agents": 20, "dim": 50, "mu": 1e-4}


def problem_for(method):
    """With a small mu, ada takes thousands of gradients for each round."""
    return PROBLEM | ({"mu": 0.1} if method == "ada" else {})


def advised(result):
    """The options that the last warning asks for."""
    text = result.summary["warnings"][-1]
    if scale := re.search(r"--step-scale ([\d.e-]*\d)", text):
        return {"step_scale": float(scale[1])}
    return {"parameters": dict([re.search(r"--set (\w+)=([\d.e+-]*\d)", text).groups()])}


@pytest.mark.slow
@pytest.mark.parametrize("graph", SLOW_NETWORKS)
@pytest.mark.parametrize("method", METHODS)
def test_defaults_make_progress(method, graph):
    result = solve(**problem_for(method), method=method, graph=graph, rounds=1500, gradients=1500)
    assert (result.status, result.summary["warnings"]) == ("budget", [])
    assert result.summary["relative_gap"] < 1


@pytest.mark.parametrize("graph", SLOW_NETWORKS)
def test_apm_c_converges_by_default_and_by_its_own_advice(graph):
    options = {**PROBLEM, "method": "apm-c", "graph": graph}
    assert solve(**options).status == "converged"
    failed = solve(**options, parameters={"beta0": 100})
    assert failed.status == "diverged"
    assert solve(**options, **advised(failed)).status == "converged"


@pytest.mark.slow
@pytest.mark.parametrize("graph", SLOW_NETWORKS)
@pytest.mark.parametrize("method", [name for name in METHODS if not name.endswith("admm")])
def test_following_the_advice_ends_a_divergence(method, graph):
    """No penalty makes ADMM diverge."""
    options = {
        **problem_for(method),
        "method": method,
        "graph": graph,
        "rounds": 600,
        "gradients": 6000,
    }
    change = {"step_scale": 4096 if method == "asy-sonata" else 256}
    change = {"parameters": {"L": "0.05*L"}} if method == "restarted-pd" else change
    attempts = [solve(**options, **change)]
    while attempts[-1].summary["warnings"] and len(attempts) < 7:
        attempts.append(solve(**options, **advised(attempts[-1])))
    assert attempts[0].status == "diverged"
    assert (attempts[-1].status, attempts[-1].summary["warnings"]) == ("budget", [])


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["ring", "star"])
@pytest.mark.parametrize("method", ["acc-gt", "acc-dngd"])
def test_the_advice_cures_the_defaults_that_fail_when_agents_hold_few_rows(method, graph):
    options = {"method": method, "graph": graph, "agents": 20, "dim": 50, "samples": 2}
    failed = solve(**options)
    assert "diverg" in failed.summary["warnings"][-1]
    cured = solve(**options, **advised(failed))
    assert "diverg" not in str(cured.summary["warnings"])
    assert cured.summary["relative_gap"] < 1e-4
