"""Statuses, advice and tables tell the truth."""

import re
import shlex

import numpy as np
import pytest
from independent import Regression
from stepping import method_of

from mpi_extra import InputError, Objective, compare, solve
from mpi_extra.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = {"graph": "ring", "agents": 4, "dim": 3, "mu": 0.2}
CENTRES = np.array([[3.0, 1.0], [1.0, -2.0], [2.0, 4.0], [6.0, 1.0]])


def squared_distance(agent, agents, **more):
    centre = CENTRES[agent]
    return Objective(
        lambda x: np.sum((x - centre) ** 2) / 2, lambda x: x - centre, dim=2, L=1, **more
    )


def test_agents_that_fly_apart_around_the_minimiser_have_diverged():
    def step(agent, s):
        agent.mix(s.x)
        s.other = 1.5 * s.other + np.where(agent.numbers % 2, 1.0, -1.0)[:, None]
        s.x = CENTRES.mean(axis=0) + s.other

    run = solve(problem=squared_distance, agents=4, method=method_of(step), rounds=40)
    assert run.status == "diverged"
    assert "flew apart" in run.summary["warnings"][0]


@pytest.mark.parametrize("convex", [True, False])
def test_converged_needs_evidence_where_one_agent_has_a_prox(convex):
    def make(agent, agents):
        l1 = {
            "nonsmooth": lambda x: 10 * np.abs(x).sum(),
            "prox": lambda x, step: np.sign(x) * np.maximum(np.abs(x) - 10 * step, 0),
        }
        return squared_distance(agent, agents, convex=convex, **(l1 if agent == 0 else {}))

    run = solve(problem=make, agents=4, graph="ring", method="extra", tol=1e-8)
    assert run.status == "converged"
    # The mean of the centres, (3, 1), shrunk by 10/4.
    np.testing.assert_allclose(run.solution, [0.5, 0], atol=1e-3)


def test_not_reached_names_the_unmet_condition_and_the_budget():
    options = {"problem": squared_distance, "agents": 4, "graph": "ring", "rounds": 200}
    run = solve(**options, method="dgd", tol=1e-6)
    assert (run.summary["unmet"], run.summary["spent_budget"]) == (["consensus error"], "rounds")
    found = compare(["dgd"], **options)
    assert "not reached (consensus error" in repr(found)
    assert set(found.table["spent_budget"]) == {"200 rounds"}


def test_a_comparison_says_when_its_budget_of_gradients_ended_a_run():
    found = compare(["dgd@local_steps=20"], **SMALL, rounds=100, gradients=400)
    assert any("budget of 400 gradients ended" in note for note in found.notes)


def test_a_table_counts_the_solves_up_to_each_tolerance():
    def late_solver(agent, s):
        """Solves in its first ten steps only, which no share of the total would show."""
        s.other = s.other + 1
        if s.other[0, 0] <= 10:
            agent.solve(agent.zeros(), 1.0)
        s.x = 0.9 * agent.mix(s.x) + 0.1 * CENTRES.mean(axis=0)

    found = compare([method_of(late_solver)], problem=squared_distance, agents=4, tol=[1e-3, 1e-9])
    assert found.table["rounds"].nunique() == 2
    assert list(found.table["solves"]) == [10, 10]


def test_a_noise_floor_is_claimed_only_once_progress_has_stopped():
    def warnings_after(rounds):
        options = {"method": "d2", "batch": 1, "monitor_every": "fine", "step_scale": 0.2}
        return " ".join(
            solve(problem=noisy, agents=4, **options, rounds=rounds).summary["warnings"]
        )

    def noisy(agent, agents):
        rows = CENTRES[agent] + np.array([[0.1, 0], [-0.1, 0], [0, 0.1], [0, -0.1]])
        return Objective(
            lambda x: np.sum((x - rows) ** 2) / 8,
            lambda x: x - rows.mean(axis=0),
            dim=2,
            rows=4,
            row_gradients=lambda x, chosen: (x - rows[chosen]) / 4,
        )

    assert "noise floor" not in warnings_after(60)
    assert "noise floor" in warnings_after(4000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--method extra --directed",
        "--method push-pull --directed --l1 0.1",
        "--method lead --compress top:1",
        "--method gradient-tracking --constraint simplex",
        "--method ssda --batch 2",
        "--method d2 --estimator saga",
        "--method apapc --mu 0",
        "--method nids --precondition full --l1 0.1",
        "--method extra --async",
    ],
)
def test_each_way_out_of_a_refusal_is_accepted(cli, flags):
    def run(*changes):
        common = "run --graph ring --agents 4 --dim 3 --mu 0.2 --rounds 3 --no-plot --force --out o"
        return cli(*common.split(), *changes)

    given = flags.split()
    code, refusal = run(*given)
    advice = re.split(r"\. (?=Use|Give|Leave)", refusal)[-1].lower()
    ways = [[*given, "--method", name] for name in re.findall(r"[\w-]+", advice) if name in METHODS]
    ways += [
        [*given, *shlex.split(change)] for change in re.findall(r"give (--\S+ [\w:]+)", advice)
    ]
    for flag in re.findall(r"--[\w-]+", advice.partition("leave out")[2]):
        at = given.index(flag)
        has_value = at + 1 < len(given) and not given[at + 1].startswith("--")
        ways.append(given[:at] + given[at + 1 + has_value :])
    assert code == 2
    assert ways
    assert [run(*way)[0] for way in ways] == [0] * len(ways)


def test_batch_full_with_a_stochastic_method_takes_every_row():
    full, ten = (solve(**SMALL, method="d2", batch=batch, rounds=9) for batch in ("full", 10))
    np.testing.assert_array_equal(full.iterates, ten.iterates)


def test_matchings_follow_the_graph_seed():
    first, second = (
        solve(**SMALL | {"graph": "matchings"}, method="extra", graph_seed=seed, rounds=9)
        for seed in (1, 2)
    )
    assert not np.array_equal(first.iterates, second.iterates)


def test_a_plot_names_the_curves_that_it_leaves_out():
    figure = compare(["extra", "ssda"], **SMALL).plot(x="gradients")
    texts = [text.get_text() for text in figure.findobj(lambda item: hasattr(item, "get_text"))]
    assert "not shown: ssda (no gradients)" in texts


def test_a_mistyped_keyword_names_the_nearest():
    run = solve(**SMALL, rounds=3)
    for call, nearest in (
        (lambda: solve(round=5), "rounds"),
        (lambda: compare(["extra"], agent=4), "agents"),
        (lambda: run.plot(titel="A"), "title"),
        (lambda: Objective(abs, abs, dim=1, proxx=abs), "prox"),
    ):
        with pytest.raises(InputError, match=f"Did you mean '{nearest}'"):
            call()


def test_a_make_that_draws_is_refused_by_compare():
    rng = np.random.default_rng(0)

    def make(agent, agents):
        centre = rng.normal(size=2)
        return Objective(lambda x: np.sum((x - centre) ** 2) / 2, lambda x: x - centre, dim=2)

    with pytest.raises(InputError, match="another objective"):
        compare(["extra", "nids"], problem=make, agents=4)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_of_a_huber_loss_far_in_its_linear_parts(seed):
    """For so small a delta the loss is all but the 1-norm, whose minimum is a linear program."""
    from scipy.optimize import linprog

    rng, delta = np.random.default_rng(seed), 1e-4
    features = rng.normal(size=(40, 6)) * np.logspace(0, 3, 6)
    targets = 1e4 * rng.standard_cauchy(40)
    options = {"loss": "huber", "huber_delta": delta, "agents": 4, "mu": 1e-14}
    optimum = solve(data=(features, targets), **options, rounds=0).summary["optimum"]
    equalities = np.hstack([features, np.eye(40), -np.eye(40)])
    bounds = [(None, None)] * 6 + [(0, None)] * 80
    x = linprog([0] * 6 + [1] * 80, A_eq=equalities, b_eq=targets, bounds=bounds).x[:6]
    assert optimum == pytest.approx(Regression(features, targets, **options).value(x), rel=1e-7)
