"""Average consensus, its three forms of gossip, and the graphs that are made for it."""

import warnings
from pathlib import Path

import dense
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stepping import started

from mpi_extra import InputError, Objective, compare, solve

GOSSIP = {"problem": "consensus", "method": "gossip"}


@given(st.integers(0, 999), st.integers(1, 12))
def test_plain_gossip_is_a_power_of_w_and_accelerated_a_chebyshev_polynomial(seed, rounds):
    p = dense.Ridge.random(seed)
    x0 = np.random.default_rng(seed).normal(size=(p.m, 3))
    options = GOSSIP | {"graph": p.graph, "x0": x0, "rounds": rounds}
    plain = solve(**options)
    np.testing.assert_allclose(plain.iterates, np.linalg.matrix_power(p.W, rounds) @ x0, atol=1e-12)
    np.testing.assert_allclose(plain.minimiser, x0.mean(axis=0), atol=1e-12)
    values, vectors = np.linalg.eigh(p.W)
    polynomial = np.polynomial.Chebyshev.basis(rounds, domain=[values[0], values[-2]])
    expected = vectors * polynomial(values) / polynomial(1) @ vectors.T @ x0
    accelerated = solve(**options, parameters={"accelerated": True})
    np.testing.assert_allclose(accelerated.iterates, expected, atol=1e-10)


def test_under_compression_it_is_choco_gossip():
    p, h = dense.Ridge.random(), 0
    x = x0 = np.random.default_rng(0).normal(size=(p.m, 10))
    for _ in range(40):
        q = x - h
        h = h + np.where(abs(q) >= np.sort(abs(q))[:, [-2]], q.astype(np.float32), 0)
        x = x - 0.2 * p.G @ h
    options = GOSSIP | {"graph": p.graph, "x0": x0, "compress": "top:20%"}
    np.testing.assert_allclose(solve(**options, rounds=40).iterates, x, atol=1e-12)
    assert solve(**options, tol=1e-12).status == "converged"


def test_one_peer_gossip_averages_16_agents_in_4_rounds_and_64_messages():
    options = GOSSIP | {"graph": "one-peer-exponential", "x0": np.arange(16.0), "agents": 16}
    np.testing.assert_array_equal(solve(**options, rounds=1).iterates[1:, 0], np.arange(15) + 0.5)
    result = solve(**options, tol=1e-25, monitor_every=1)
    assert (result.counts["rounds"], result.counts["messages"]) == (4, 64)
    assert result.iterates.ravel().tolist() == [7.5] * 16


def test_dsgd_runs_on_the_one_peer_graph_and_extra_is_told_why_not():
    options = {"graph": "one-peer-exponential", "agents": 12, "dim": 5, "mu": 0.1, "rounds": 900}
    result = solve(**options, method="dsgd", batch=2)
    assert result.summary["relative_gap"] < 0.01 and result.counts["messages"] == 12 * 900
    with pytest.raises(InputError, match="extra needs a symmetric W") as refusal:
        solve(**options, method="extra")
    assert "--directed" not in str(refusal.value)


@pytest.mark.parametrize("method", ["extra", "admm", "ssda", "push-diging"])
def test_a_method_for_optimization_finds_the_average_too(method):
    x0 = np.random.default_rng(0).normal(size=(6, 2))
    options = {"problem": "consensus", "method": method, "graph": "ring", "agents": 6, "x0": x0}
    with warnings.catch_warnings(action="ignore"):
        result = solve(**options, tol=1e-12)
    np.testing.assert_allclose(result.iterates - x0.mean(axis=0), 0, atol=1e-5)


def test_a_comparison_of_averaging_shows_the_distance_and_follows_the_seed():
    methods = ["gossip", "gossip@accelerated=true"]
    found = compare(methods, problem="consensus", graph="ring", agents=20, dim=4, seeds=range(2))
    plain, accelerated = found.table[found.table.tolerance == 1e-6].itertuples()
    assert 5 * accelerated.rounds < plain.rounds and plain.seeds == 2
    assert "distance" in found.plot().axes[0].get_ylabel()


def graph_of(spec, agents):
    with started(graph=spec, agents=agents, dim=1) as running:
        numbers = running.agent.neighbours().numbers
    return nx.Graph((i, j) for i, row in enumerate(numbers.tolist()) for j in row if j >= 0)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("hypercube", nx.hypercube_graph(4)),
        ("tree", nx.balanced_tree(2, 3)),
        ("barbell", nx.barbell_graph(5, 0)),
        ("barbell", nx.barbell_graph(4, 1)),
        ("small-world:4:0", nx.circulant_graph(11, [1, 2])),
    ],
)
def test_a_named_graph_is_that_of_networkx(spec, expected):
    assert nx.is_isomorphic(graph_of(spec, len(expected)), expected)


def test_rewiring_keeps_the_edges_and_shortens_the_paths():
    rewired = graph_of("small-world:4:0.3", 60)
    assert rewired.number_of_edges() == 120 and nx.diameter(rewired) < 10


def test_a_file_named_tree_is_still_read():
    Path("tree").write_text("0 1\n1 2\n2 0\n")
    assert solve(graph="tree", dim=2, rounds=1).summary["edges"] == 3


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"graph": "hypercube"}, "such as 8 or 16, not 10"),
        ({"graph": "small-world:3:0.1"}, "an even number"),
        ({"graph": "one-peer-exponential:2"}, "takes no argument"),
        ({"problem": None}, "needs --problem consensus"),
        ({"mu": 1}, "leave out --mu"),
        ({"x0": np.ones((10, 3)), "dim": 4}, r"shape \(10, 3\)"),
        ({"parameters": {"accelerated": True}, "graph": "matchings"}, "the same symmetric W"),
        ({"parameters": {"accelerated": True, "gamma": 0.5}}, "no step gamma"),
    ],
)
def test_bad_input_is_refused(more, cause):
    with pytest.raises(InputError, match=cause):
        solve(**GOSSIP | {"agents": 10} | more)


def test_an_objective_that_is_named_consensus_is_not_that_problem():
    def consensus(agent, agents):
        return Objective(lambda x: x @ x - agent * x.sum(), lambda x: 2 * x - agent, dim=2)

    options = {"problem": consensus, "agents": 4, "graph": "ring", "rounds": 5}
    assert not solve(method="extra", **options).is_consensus
    with pytest.raises(InputError, match="needs --problem consensus"):
        solve(method="gossip", **options)
