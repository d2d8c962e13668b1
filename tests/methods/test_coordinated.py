"""The methods with a coordinator, against dense transcriptions, SciPy and networkx."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse
from sklearn.datasets import load_breast_cancer, load_diabetes
from stepping import counts_of, started, step

from mpi_extra import InputError, Objective, compare, solve
from mpi_extra.methods import COORDINATED
from mpi_extra.network.centre import centre_of
from mpi_extra.studies.paper import Setting

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AGENTS, DIM, MU = 7, 4, 0.3
RANDOM = np.random.default_rng(0)
SHARDS = [(RANDOM.normal(size=(3 + i, DIM)), RANDOM.normal(size=3 + i) + i) for i in range(AGENTS)]
PROBLEM = {"data": SHARDS, "mu": MU}
NETWORKS = [
    {"graph": "ring"},
    {"graph": "star"},
    {"graph": nx.path_graph(AGENTS)},
    {"server": True},
]


def gradient(agent, x):
    features, targets = SHARDS[agent]
    return features.T @ (features @ x - targets) + MU * x


def mean_gradient(x):
    return np.mean([gradient(agent, x) for agent in range(AGENTS)], axis=0)


def minimiser():
    at_zero = mean_gradient(np.zeros(DIM))
    return np.linalg.solve([mean_gradient(unit) - at_zero for unit in np.eye(DIM)], -at_zero)


@given(st.integers(1, 40), st.floats(0, 0.2), st.integers(0, 999))
def test_the_root_is_the_centre(agents, density, seed):
    graph = nx.compose(
        nx.random_labeled_tree(agents, seed=seed), nx.gnp_random_graph(agents, density, seed=seed)
    )
    adjacency = sparse.csr_array(nx.to_numpy_array(graph, nodelist=range(agents)))
    assert centre_of(adjacency) == (min(nx.center(graph)), nx.radius(graph))


@pytest.mark.parametrize("network", NETWORKS)
def test_central_gd_is_gradient_descent(network):
    x, u = np.zeros(DIM), 0
    parameters = {"alpha": 0.02, "momentum": 0.5}
    with started(**PROBLEM, **network, method="central-gd", parameters=parameters) as running:
        for _ in range(8):
            u = 0.5 * u + mean_gradient(x)
            x = x - 0.02 * u
            assert np.abs(step(running) - x).max() < 1e-13


def test_central_agd_without_restarts_is_fista():
    x = y = np.zeros(DIM)
    t, parameters = 1.0, {"alpha": 0.02, "restart": False}
    with started(**PROBLEM, l1=0.5, method="central-agd", parameters=parameters) as running:
        for _ in range(20):
            ahead, following = y - 0.02 * mean_gradient(y), (1 + np.sqrt(1 + 4 * t**2)) / 2
            new = np.sign(ahead) * np.maximum(np.abs(ahead) - 0.02 * 0.5, 0)
            x, y, t = new, new + (t - 1) / following * (new - x), following
            assert np.abs(step(running) - x).max() < 1e-13


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("clients", [1, 3, AGENTS])
@pytest.mark.parametrize(("method", "proximal"), [("fedavg", 0), ("fedavg", 2), ("scaffold", 0)])
def test_federated_methods_follow_their_papers(network, clients, method, proximal):
    steps, alpha, server_step = 3, 0.02, 0.9
    parameters = {"clients": clients, "local_steps": steps, "alpha": alpha}
    parameters |= {"server_step": server_step} | ({"proximal": proximal} if proximal else {})
    x, c, controls, rows = np.zeros(DIM), np.zeros(DIM), np.zeros((AGENTS, DIM)), 0
    with started(**PROBLEM, **network, method=method, parameters=parameters) as running:
        for _ in range(6):
            found = step(running)[running.agent.constants.root]
            sampled, ends = np.flatnonzero(running.agent.sampled()), []
            assert len(sampled) == clients
            for i in sampled:
                y, gradients = x, []
                for _ in range(steps):
                    gradients.append(gradient(i, y))
                    y = y - alpha * (gradients[-1] - controls[i] + c + proximal * (y - x))
                ends.append(y)
                controls[i] = np.mean(gradients, axis=0) if method == "scaffold" else 0
                rows += steps * len(SHARDS[i][1])
            x, c = x + server_step * (np.mean(ends, axis=0) - x), controls.mean(axis=0)
            assert np.abs(found - x).max() < 1e-12
        assert counts_of(running).rows == rows


def test_only_sampled_clients_send_or_compute():
    parameters = {"clients": 2, "local_steps": 5}
    result = solve(**PROBLEM, server=True, method="fedavg", parameters=parameters, rounds=20)
    assert result.counts["iterations"] == 10 and result.counts["messages"] == 10 * 2 * 2
    assert result.counts["bytes"] == 40 * 8 * DIM
    assert result.counts["gradients"] == pytest.approx(10 * 5 * 2 / AGENTS)
    assert result.iterates.shape == (AGENTS, DIM) and (result.iterates == result.solution).all()


def test_a_sampled_clients_messages_take_the_path_to_the_root():
    options = {"graph": nx.path_graph(AGENTS), "parameters": {"clients": 1}}
    with started(**PROBLEM, **options, method="scaffold") as running:
        for _ in range(10):
            before = counts_of(running).messages
            step(running)
            (client,) = np.flatnonzero(running.agent.sampled())
            assert counts_of(running).messages - before == 2 * abs(client - AGENTS // 2)


def test_the_sampled_clients_follow_from_the_seed_and_not_from_the_graph():
    options = {**PROBLEM, "method": "fedavg", "parameters": {"clients": 2}, "gradients": 30}
    first, *others = (solve(**options, **network).solution for network in NETWORKS)
    np.testing.assert_allclose(others, [first] * len(others), atol=1e-13)
    assert np.abs(solve(**options, seed=1).solution - first).max() > 1e-3


@pytest.mark.parametrize("method", [name for name in COORDINATED if name != "fedavg"])
@pytest.mark.parametrize(
    "more",
    [
        {"graph": "ring"},
        {"server": True, "x0": "random"},
        {"graph": "ring", "compress": "quantize:4"},
        {"graph": "ring", "precondition": "full", "x0": "random"},
        {"server": True, "precondition": "diagonal"},
    ],
)
def test_they_reach_the_minimiser(method, more):
    result = solve(**PROBLEM, **more, method=method, tol=1e-13)
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, minimiser(), atol=1e-5)


def test_a_server_leaves_f_and_the_constants_alone():
    def make(agent, agents):
        assert agent < agents == 3
        return Objective(
            lambda x: (x - agent) @ (x - agent), lambda x: 2 * (x - agent), dim=2, mu=2
        )

    sparse_rows = sparse.random_array((60, 30), density=0.1, rng=0), np.arange(60) % 3
    for problem in (
        {"dim": 5, "mu": 0.1},
        {"problem": make, "mu": 0.5},
        {"problem": "consensus", "dim": 3},
        {"data": sparse_rows, "loss": "softmax", "mu": 1, "test_fraction": 0.2},
        {"data": sparse_rows, "intercept": True, "mu": 1, "attackers": [1]},
    ):
        options = {**problem, "agents": 3, "method": "central-gd", "gradients": 5}
        served, alone = solve(**options, server=True), solve(**options, graph="star")
        for name in ("optimum", "L", "mu", "agents", "gradients", "rows"):
            assert served.summary[name] == pytest.approx(alone.summary[name])
        if "consensus" not in problem.values():
            np.testing.assert_allclose(served.solution, alone.solution, atol=1e-13)
        assert served.counts["messages"] >= 5 * 2 * 3


def test_a_preconditioner_uses_the_methods_own_tree():
    options = {**PROBLEM, "graph": nx.path_graph(AGENTS), "precondition": "full", "rounds": 99}
    shared, own = (solve(**options, method=name).summary for name in ("central-gd", "extra"))
    # Finding a tree takes 3 h + 1 rounds, and the stage's two sums 4 h.
    assert [s["preconditioner"]["rounds"] for s in (shared, own)] == [7 * 3 + 1, 7 * 6 + 1]


def test_lbfgs_ends_a_quadratic_as_conjugate_gradients_do():
    result = solve(**PROBLEM, method="central-lbfgs", gradients=DIM + 2)
    np.testing.assert_allclose(result.solution, minimiser(), atol=1e-10)
    assert result.counts["values"] == result.counts["gradients"] == DIM + 2


def test_lbfgs_on_the_papers_problem():
    result = solve(**Setting("er:0.1", 1e-6).options(), method="central-lbfgs", tol=1e-10)
    assert result.status == "converged"
    assert result.counts["rounds"] <= 240 and result.counts["bytes"] < 30e6


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["least-squares", "logistic"])
def test_lbfgs_keeps_up_with_scipy_on_unscaled_data(loss):
    is_logistic = loss == "logistic"
    features, targets = (
        load_breast_cancer(return_X_y=True)
        if is_logistic
        else load_diabetes(return_X_y=True, scaled=False)
    )
    options = {"data": (features, targets), "loss": loss, "mu": 0.01, "agents": 5}
    ours, values = solve(**options, method="central-lbfgs", tol=1e-10, monitor_every=1), []

    def objective(x):
        z, signs = features @ x, 2.0 * targets - 1
        losses = np.logaddexp(0, -signs * z) if is_logistic else (z - targets) ** 2 / 2
        slopes = -signs * np.exp(-np.logaddexp(0, signs * z)) if is_logistic else z - targets
        values.append(losses.sum() / 5 + 0.005 * x @ x)
        return values[-1], features.T @ slopes / 5 + 0.01 * x

    limits = {"maxcor": 200, "ftol": 0, "gtol": 0, "maxfun": 400}
    optimize.minimize(objective, 0 * ours.solution, jac=True, method="L-BFGS-B", options=limits)
    gaps = np.array(values) - ours.summary["optimum"]
    assert ours.status == "converged"
    assert ours.counts["gradients"] <= 1.3 * (np.flatnonzero(gaps < 1e-10 * gaps[0])[0] + 1)


@pytest.mark.slow
@given(st.sampled_from(["logistic", "huber", "softmax"]), st.integers(0, 999), st.floats(0, 4))
def test_lbfgs_never_lets_f_rise(loss, seed, decades):
    random = np.random.default_rng(seed)
    features = random.normal(size=(30, 4)) * 10 ** random.uniform(0, decades, 4)
    data = features, np.arange(30) % (3 if loss == "softmax" else 2)
    options = {"data": data, "loss": loss, "agents": 3, "mu": 1e-3, "optimum": "none"}
    trace = solve(**options, method="central-lbfgs", gradients=150, monitor_every=1).trace
    assert (np.diff(trace["objective"]) <= 1e-12 * trace["objective"][0]).all()
    assert trace["gradient_norm"][-1] < 1e-4 * trace["gradient_norm"][0]


def test_lbfgs_descends_a_nonconvex_valley_and_backs_off_from_an_overflow():
    def valley(agent, agents):
        return Objective(optimize.rosen, optimize.rosen_der, dim=6, convex=False)

    def steep(agent, agents):
        return Objective(
            lambda x: np.cosh(x - 5).sum(), lambda x: np.sinh(x - 5), dim=2, L=1e-3, convex=False
        )

    for problem, answer in ((valley, 1), (steep, 5)):
        result = solve(problem=problem, agents=3, method="central-lbfgs", tol=1e-9)
        np.testing.assert_allclose(result.solution, answer, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"drop": 0.1}, "central-gd cannot be combined with --drop"),
        ({"delay": 1}, "--delay"),
        ({"link_failure": 0.1}, "--link-failure"),
        ({"participation": 0.5}, "--participation"),
        ({"noise": 0.1}, "--noise"),
        ({"asynchronous": True}, "--async"),
        ({"directed": True}, "--directed"),
        ({"graph": "ring+star"}, "time-varying"),
        ({"server": True, "graph": "matchings"}, "--server.*time-varying"),
        ({"server": True, "method": "extra"}, "extra has no coordinator.*central-gd"),
        ({"method": "central-lbfgs", "batch": 2}, "needs exact gradients"),
        ({"method": "central-lbfgs", "l1": 1}, "no proximal form"),
        ({"method": "fedavg", "l1": 1, "parameters": {"proximal": 1}}, "no proximal form"),
        ({"method": "fedavg", "parameters": {"clients": 8}}, "only 7 agents"),
        ({"method": "fedavg", "parameters": {"clients": 2}, "compress": "sign"}, "sampled clients"),
        (
            {"parameters": {"optimizer": "adam", "momentum": 0.5}},
            "momentum means nothing to optimizer=adam",
        ),
        ({"parameters": {"beta1": 0.5}}, "beta1 means nothing"),
    ],
)
def test_what_would_break_the_tree_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(**PROBLEM | {"method": "central-gd"} | options)


def test_weights_are_said_to_have_no_effect():
    result = solve(**PROBLEM, method="central-gd", graph="ring", weights="metropolis", rounds=20)
    assert any("--weights has no effect" in note for note in result.summary["notes"])


def test_one_agent_is_its_own_coordinator():
    result = solve(agents=1, dim=3, mu=1, method="central-lbfgs", tol=1e-12)
    assert result.status == "converged" and result.counts["messages"] == 0


def test_they_stand_beside_decentralized_methods_in_a_comparison():
    methods = ["extra", "central-lbfgs", "scaffold@server=true@clients=3"]
    found = compare(methods, **PROBLEM, graph="ring", tol=1e-8)
    served = compare(["fedavg"], agents=4, dim=2, server=True, tol=None, rounds=2)
    assert [run.summary["agents"] for run in served.results.values()] == [4]
    assert len(found.table) == 3 and {*found.table.status} <= {"converged", "reached"}
