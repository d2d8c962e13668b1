"""A user's method with the tree's sum and broadcast, and with agent.value."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from independent import Regression
from stepping import counts_of, method_of, started, step
from talking import Threshold

from mpi_extra import InputError, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@given(st.integers(1, 25), st.integers(0, 999))
def test_sums_are_over_subtrees_and_each_edge_carries_one_message(agents, seed):
    graph, seen = nx.random_labeled_tree(agents, seed=seed), {}

    def rule(agent, state):
        seen["sums"] = agent.tree_sum(2.0 ** agent.numbers[:, None])
        seen["copies"] = agent.tree_broadcast(np.hstack([seen["sums"]] * 2))

    options = {"graph": graph} if agents > 1 else {"agents": 1}
    with started(method=method_of(rule, uses_tree=True), dim=2, **options) as running:
        before, c = counts_of(running), running.agent.constants
        step(running)
        after = counts_of(running)
    down = nx.bfs_tree(graph, c.root)
    below = [sum(2**k for k in {i, *nx.descendants(down, i)}) for i in range(agents)]
    assert seen["sums"].ravel().tolist() == below and (seen["copies"] == 2**agents - 1).all()
    assert after.rounds - before.rounds == 2 * c.height == 2 * max(1, nx.radius(graph))
    assert after.messages - before.messages == 2 * (agents - 1)
    assert after.bytes - before.bytes == 24 * (agents - 1)
    assert before.rounds == (3 * c.height + 1 if c.height > 1 else 0)


@pytest.mark.parametrize("compress", ["quantize:3", "top:2", "random:2", "qsgd:8", Threshold])
def test_under_compression_all_hold_the_same_and_a_steady_vector_gets_through(compress):
    own, seen = np.random.default_rng(0).normal(size=(6, 5)), []

    def rule(agent, state):
        seen.append(agent.tree_broadcast(agent.tree_sum(own, exact=1), exact=1))

    solve(
        method=method_of(rule, uses_tree=True),
        agents=6,
        graph="ring",
        compress=compress,
        rounds=900,
    )
    assert all((copies == copies[0]).all() for copies in seen)
    errors = np.abs(np.array(seen)[:, 0] - own.sum(axis=0))
    assert errors[0, :-1].max() > 1e-9 and errors[:, -1].max() < 1e-14 and errors[-1].max() < 1e-6


@pytest.mark.parametrize(
    ("rule", "uses_tree", "cause"),
    [
        (lambda agent, s: agent.tree_sum(s.x), False, "uses_tree = True"),
        (lambda agent, s: agent.tree_sum(s.x[0]), True, "one row per hosted agent"),
        (lambda agent, s: agent.tree_broadcast(s.x, exact=9), True, "from 0 to 3"),
        (lambda agent, s: agent.value(s.x[0]), False, "agent.value needs a row"),
    ],
)
def test_misuse_is_named(rule, uses_tree, cause):
    with pytest.raises(InputError, match=cause):
        solve(method=method_of(rule, uses_tree=uses_tree), agents=4, dim=3, rounds=20)


@pytest.mark.parametrize("loss", ["least-squares", "logistic", "huber", "softmax"])
def test_value_is_each_agents_own_objective_at_its_own_point(loss):
    random = np.random.default_rng(0)
    shards = [(random.normal(size=(k, 3)), np.arange(k) % 2) for k in (9, 2, 5)]
    with started(method="extra", data=shards, loss=loss, mu=0.2) as running:
        x = random.normal(size=running.agent.zeros().shape)
        found = running.agent.value(x)
        assert counts_of(running).values == 3
    expected = [Regression(*s, loss, 1, 0.2).value(own) for s, own in zip(shards, x, strict=True)]
    np.testing.assert_allclose(found, expected, rtol=1e-13)


def test_a_sleeping_agents_value_is_not_counted():
    def rule(agent, state):
        agent.value(agent.mix(state.x))

    options = {"agents": 4, "dim": 2, "rounds": 10, "participation": lambda k, agents: [0]}
    assert solve(method=method_of(rule), **options).counts["values"] == 10 / 4
