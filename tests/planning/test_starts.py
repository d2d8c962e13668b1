"""Where a run starts, and what else an agent is offered."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dense import Ridge
from hypothesis import given
from hypothesis import strategies as st
from jobs import require_same_run
from method_table import TABLE
from plugins import Noisy
from scipy.io import savemat
from stepping import started, step

from mpi_extra import InputError, Method, Objective, load, solve

SMALL = {"agents": 4, "dim": 3, "graph": "ring", "mu": 0.1, "plot": False}
ROWS = np.arange(12.0).reshape(4, 3) / 8 - 0.3
every_method = pytest.mark.parametrize("name", TABLE)


def first_iterates(**options):
    return solve(**SMALL | options, rounds=0).iterates


@every_method
@pytest.mark.filterwarnings("ignore:.*dual problem")
def test_from_scattered_starts_every_method_reaches_the_optimum(name):
    p, row = Ridge.random(mu=0.5), TABLE[name]
    x0 = 3 * np.random.default_rng(1).normal(size=(p.m, p.n))
    options = p.options | {"method": name, "parameters": row.to_converge, "x0": x0}
    np.testing.assert_array_equal(solve(**options, rounds=0).iterates, x0)
    budget = {"gradients": 30_000} if name == "ada" else {"rounds": 8000}
    result = solve(**options, tol=1e-15, **budget)
    np.testing.assert_allclose(result.iterates - p.optimum, 0, atol=5 * row.accuracy)


@pytest.mark.parametrize(
    "name", sorted(TABLE.keys() - {"reg-extra", "ada", "ssda", "msda", "acc-vr-extra"})
)
def test_a_run_from_a_common_start_is_the_run_from_0_on_the_shifted_problem(name):
    p, shift = Ridge.random(), np.linspace(-2, 3, 5)

    def shifted_by(c):
        def make(i, agents):
            def value(x):
                return (np.sum((p.A[i] @ (x + c) - p.b[i]) ** 2) + p.mu * (x + c) @ (x + c)) / 2

            return Objective(value, lambda x: p.g([x + c] * p.m)[i], dim=p.n, L=p.L, mu=p.mu)

        return {"problem": make, "graph": p.graph, "method": name}

    with (
        started(**shifted_by(0 * shift), x0=shift) as running,
        started(**shifted_by(shift)) as moved,
    ):
        np.testing.assert_allclose(step(running, 60), step(moved, 60) + shift, atol=1e-9)


def test_extra_from_scattered_starts_follows_shi_and_others():
    p = Ridge.random()
    before = x0 = np.random.default_rng(0).normal(size=(p.m, p.n))
    x = p.W @ x0 - p.g(x0) / p.L
    for _ in range(19):
        before, x = x, x + p.W @ x - (before + p.W @ before) / 2 - (p.g(x) - p.g(before)) / p.L
    found = solve(**p.options, method="extra", x0=x0, rounds=20).iterates
    np.testing.assert_allclose(found, x, atol=1e-12)


@pytest.mark.parametrize("name", ["ada", "ssda", "msda"])
def test_a_dual_method_says_how_little_the_start_means(name):
    with pytest.warns(UserWarning, match="dual problem, which starts at 0"):
        solve(**SMALL, method=name, x0="random", gradients=3)


WRITERS = {
    "x.npy": lambda x: np.save("x.npy", x),
    "x.npz": lambda x: np.savez("x.npz", x0=x, other=[1]),
    "x.mat": lambda x: savemat("x.mat", {"start": x}),
    "x.txt": lambda x: np.savetxt("x.txt", x),
    "x.csv.gz": lambda x: np.savetxt("x.csv.gz", np.atleast_2d(x), delimiter=","),
    "x.csv": lambda x: pd.DataFrame(np.atleast_2d(x)).add_prefix("w").to_csv("x.csv"),
    "comma.csv": lambda x: pd.DataFrame(np.atleast_2d(x)).to_csv("comma.csv", sep=";", decimal=","),
}


@pytest.mark.slow
@pytest.mark.parametrize("file", WRITERS)
@given(st.booleans(), st.integers(0, 999))
def test_a_saved_start_is_read_exactly(file, common, seed):
    x0 = np.random.default_rng(seed).normal(size=3 if common else (4, 3))
    WRITERS[file](x0)
    np.testing.assert_array_equal(first_iterates(x0=file), np.broadcast_to(x0, (4, 3)))


def test_named_entries_go_to_their_features():
    data = pd.DataFrame(np.eye(4), columns=[*"abcy"])
    named = pd.DataFrame(ROWS, columns=[*"abc"])[[*"cab"]]
    named.to_csv("x.csv", index=False)
    for x0, expected in (("x.csv", ROWS), (named, ROWS), (named.iloc[0], [ROWS[0]] * 4)):
        np.testing.assert_array_equal(first_iterates(data=data, dim=500, x0=x0), expected)


def test_a_random_start_follows_the_seed_and_the_agent():
    x0 = first_iterates(x0="random", dim=4000)
    assert abs(x0.std() - 1) < 0.03 and abs(np.corrcoef(x0) - np.eye(4)).max() < 0.06
    np.testing.assert_array_equal(first_iterates(x0="random", dim=4000, agents=6)[:4], x0)
    assert (first_iterates(x0="random", dim=4000, seed=1) != x0).all()


def test_a_warm_start_takes_each_agents_answer_or_else_the_mean(cli):
    earlier = solve(**SMALL, rounds=5, out="first")
    for x0 in (earlier, "first", Path("first/summary.json")):
        np.testing.assert_array_equal(first_iterates(x0=x0), earlier.iterates)
    np.testing.assert_array_equal(first_iterates(x0=earlier, agents=5), [earlier.solution] * 5)
    command = ["run", "--agents", 4, "--dim", 3, "--rounds", 0, "--no-plot"]
    code, output = cli(*command, "--x0", "first", "--out", "first", "--force")
    assert code == 0 and "its own answer in the earlier run" in output
    np.testing.assert_array_equal(load("first").iterates, earlier.iterates)


@pytest.mark.parametrize(
    ("x0", "message"),
    [
        (np.zeros(4), r"shape \(4,\). It must be \(3,\) for a common start, or \(4, 3\)"),
        (ROWS.T, r"shape \(3, 4\)"),
        (1.0, r"shape \(\)"),
        ([1, np.nan, 0], r"holds nan at \[1\]"),
        ([[1, 2], [3]], "array of real numbers"),
        (np.ones(3) * 1j, "complex"),
        ("gone.npy", "no such file"),
        ("gap.csv", "line 2, column 2: the value is missing"),
        ("numbered.csv", "whether this line is a header or data. A file from numpy.save"),
        ("empty.csv", "no numbers|empty"),
    ],
)
def test_a_bad_start_is_refused(x0, message):
    Path("gap.csv").write_text("1,2,3\n4,,6\n1,2,3\n1,2,3\n")
    Path("numbered.csv").write_text("0,1,2\n" + "0.5,0.5,0.5\n" * 3)
    Path("empty.csv").write_text("\n")
    with pytest.raises(InputError, match=message):
        first_iterates(x0=x0)


def test_a_resume_must_repeat_the_start():
    solve(**SMALL, x0=ROWS, rounds=30, out="whole")
    solve(**SMALL, x0=ROWS, rounds=11, out="parts")
    for other in (None, "random", -ROWS):
        with pytest.raises(InputError, match="cannot resume: --x0 was"):
            solve(**SMALL, x0=other, rounds=30, out="parts", resume=True)
    np.save("same.npy", ROWS)
    solve(**SMALL, x0="same.npy", rounds=30, out="parts", resume=True)
    require_same_run("parts", "whole")


def test_agents_that_head_for_0_converge():
    def make(agent, agents):
        return Objective(lambda x: (agent + 1) * x @ x / 2, lambda x: (agent + 1) * x, dim=2)

    result = solve(problem=make, agents=4, graph="ring", method="extra", x0="random")
    assert result.status == "converged" and result.counts["rounds"] < 200
    assert result.trace["distance"][-1] == pytest.approx(np.sqrt((result.iterates**2).sum() / 4))


@dataclass
class State:
    x: np.ndarray


def method_with(start, change=lambda agent, x: x):
    @dataclass(frozen=True)
    class Own(Method):
        def start(self, agent):
            return State(start(agent))

        def step(self, agent, state):
            state.x = change(agent, agent.mix(state.x))

    return Own


def test_zeros_stay_zeros_and_a_method_that_ignores_the_start_is_refused():
    with pytest.raises(InputError, match=r"would ignore --x0.*agent\.x0\(\)"):
        first_iterates(method=method_with(lambda agent: agent.zeros()), x0=ROWS)
    both = method_with(lambda agent: 2 * agent.x0() + agent.zeros())
    np.testing.assert_array_equal(first_iterates(method=both, x0=ROWS), 2 * ROWS)
    np.testing.assert_array_equal(first_iterates(method=both), 0)


def test_an_agent_knows_its_number():
    numbered = method_with(lambda agent: agent.zeros() + agent.numbers[:, None])
    np.testing.assert_array_equal(first_iterates(method=numbered)[:, 0], range(4))


def test_the_streams_are_distinct_and_follow_the_seed():
    def draws(agent):
        own = [stream.random(2) for stream in agent.streams()]
        return np.column_stack([own, np.full(4, agent.shared_stream().random())])

    first, again, other = (first_iterates(method=method_with(draws), seed=s) for s in (0, 0, 1))
    assert len(np.unique([first, other])) == 2 * (8 + 1)
    np.testing.assert_array_equal(first, again)


def test_the_streams_survive_a_checkpoint():
    solve(**SMALL, method=Noisy, gradients=40, out="whole")
    for budget in (0, 7, 24, 40):
        solve(**SMALL, method=Noisy, gradients=budget, out="parts", resume=True)
    require_same_run("parts", "whole")
