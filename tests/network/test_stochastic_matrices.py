"""A user's matrices on directed and time-varying networks. W[i, j] weighs what i gets from j."""

import dense
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpi_extra import InputError, solve

P = dense.Ridge.random(agents=6)
OPTIONS = {"data": (P.rows, P.targets), "mu": P.mu, "rounds": 20, "parameters": {"alpha": 0.01}}
SHIFT = np.roll(np.eye(6), 1, axis=0)


def positive_on_arcs(seed):
    rng = np.random.default_rng(seed)
    arcs = np.eye(6) + SHIFT + (rng.random((6, 6)) < 0.2) > 0
    return arcs * rng.uniform(0.2, 1, (6, 6))


def doubly_stochastic(seed):
    rng = np.random.default_rng(seed)
    permutations = [np.eye(6), SHIFT, np.eye(6)[rng.permutation(6)]]
    return np.tensordot(rng.dirichlet([5, 5, 5]), permutations, axes=1)


def run(method, weights, **more):
    return solve(**OPTIONS | more, method=method, weights=weights, directed=True)


@pytest.mark.slow
@given(st.integers(0, 999))
def test_a_matrix_serves_as_r_or_as_c(seed):
    M = positive_on_arcs(seed)
    R, C = M / M.sum(axis=1, keepdims=True), M / M.sum(axis=0)
    even_c = (M > 0) / (M > 0).sum(axis=0)
    pulled = run("push-pull", R)
    np.testing.assert_allclose(pulled.iterates, dense.push_pull(P, 20, (R, even_c, 0.01)))
    assert any("serves as R" in note for note in pulled.summary["notes"])
    assert pulled.counts["messages"] == 20 * (np.count_nonzero(M) - 6)
    pushed = run("push-diging", C)
    np.testing.assert_allclose(pushed.iterates, dense.push_diging(P, 20, (None, C, 0.01)))
    with pytest.raises(InputError, match="push-diging needs a column-stochastic"):
        run("push-diging", R)
    with pytest.raises(InputError, match="dgd needs a doubly stochastic W"):
        run("dgd", R)


@given(st.integers(0, 999), st.integers(1, 3))
def test_dgd_and_diging_run_on_doubly_stochastic_matrices_in_their_order(seed, period):
    matrices = [doubly_stochastic(seed + k) for k in range(period)]
    x, y, s = P.zeros(), P.zeros(), P.g(P.zeros())
    for k in range(20):
        W = matrices[k % period]
        x, new = W @ x - 0.01 * P.g(x), W @ y - 0.01 * s
        y, s = new, W @ s + P.g(new) - P.g(y)
    np.testing.assert_allclose(run("dgd", matrices).iterates, x, atol=1e-12)
    np.testing.assert_allclose(run("diging", matrices).iterates, y, atol=1e-12)


def test_a_rounded_file_is_balanced_so_that_tracking_stays_exact():
    np.savetxt("W.csv", doubly_stochastic(0) @ doubly_stochastic(1), "%.6f", ",")
    result = run("gradient-tracking", "W.csv", rounds=5000)
    assert any("was rounded" in note for note in result.summary["notes"])
    np.testing.assert_allclose(result.solution, P.optimum, atol=1e-10)


def test_symmetric_matrices_take_turns_from_a_list_or_from_files():
    first = np.kron(np.eye(3), np.full((2, 2), 0.5))
    second, x = SHIFT @ first @ SHIFT.T, P.zeros()
    for k in range(20):
        x = (first, second)[k % 2] @ x - 0.01 * P.g(x)
    np.save("a.npy", first)
    np.save("b.npy", second)
    for weights in ([first, second], np.array([first, second]), "a.npy+b.npy"):
        result = solve(**OPTIONS, method="dgd", weights=weights)
        np.testing.assert_allclose(result.iterates, x, atol=1e-12)
        assert result.counts["messages"] == 20 * 6


RING = (np.eye(6) + SHIFT) / 2


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"weights": 2 * RING}, "neither row- nor column-stochastic: row 0 sums to 2"),
        ({"weights": SHIFT}, r"W\[0, 0\] is 0"),
        ({"weights": 2 * np.eye(6) - SHIFT}, "not negative"),
        ({"weights": np.triu(np.ones((6, 6))) / np.arange(1, 7)}, "not strongly connected"),
        ({"weights": RING.T, "graph": nx.cycle_graph(6, nx.DiGraph)}, "no arc from agent 0 to"),
        ({"weights": RING, "directed": False}, "not symmetric. For a directed graph, give"),
        ({"weights": RING, "link_failure": 0.1}, "needs a doubly stochastic W"),
        ({"weights": RING, "method": "extra"}, "extra needs a symmetric W"),
        ({"weights": [RING, np.eye(5)]}, "these sizes: 5, 6"),
        ({"weights": [RING, RING], "graph": "ring+ring"}, "time-varying --graph"),
        ({"weights": "metropolis"}, "is for undirected graphs"),
    ],
)
def test_a_wrong_matrix_is_refused_with_its_cause(more, cause):
    with pytest.raises(InputError, match=cause):
        solve(**OPTIONS | {"method": "dgd", "directed": True} | more)
