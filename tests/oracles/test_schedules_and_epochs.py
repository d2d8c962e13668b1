"""What training needs of any problem: schedules, epochs, and an objective's own batches."""

import subprocess
import sys

import numpy as np
import pytest
from stepping import method_of

from mpi_extra import InputError, Objective, compare, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = {"agents": 4, "graph": "ring", "dim": 3, "samples": 20, "mu": 0.1}


def slope(agent, agents):
    return Objective(lambda x: -x.sum(), lambda x: -np.ones(1), dim=1, L=1, convex=False)


@pytest.mark.parametrize(
    ("schedule", "factors"),
    [
        ("cosine", (1 + np.cos(np.pi * np.arange(8) / 8)) / 2),
        ("step:0.25:0.5", [1, 1, 0.5, 0.5, 0.25, 0.25, 0.125, 0.125]),
        ("warmup:4", [0.25, 0.5, 0.75, 1, 1, 1, 1, 1]),
        ("warmup:2+step:0.5:0.1", [0.5, 1, 1, 1, 0.1, 0.1, 0.1, 0.1]),
        (lambda k: k % 3, [0, 1, 2, 0, 1, 2, 0, 1]),
    ],
)
def test_a_schedule_multiplies_the_step(schedule, factors):
    def rule(agent, state):
        state.x = agent.mix(state.x - agent.gradient(state.x))

    options = {"problem": slope, "agents": 2, "rounds": 8, "monitor_every": 1, "schedule": schedule}
    for method in ({"method": "dgd", "parameters": {"alpha": 1}}, {"method": method_of(rule)}):
        objective = solve(**options, **method).trace["objective"]
        np.testing.assert_allclose(-np.diff(objective), factors, atol=1e-12)


def test_a_resume_must_keep_the_budget_that_a_schedule_spans():
    solve(**SMALL, method="dsgd", schedule="cosine", rounds=10, out="o", plot=False)
    with pytest.raises(InputError, match="the budget that --schedule spans changed"):
        solve(**SMALL, method="dsgd", schedule="cosine", rounds=20, out="o", resume=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"schedule": "cosin"}, "cosine"),
        ({"schedule": "step:2:0.1"}, "between 0 and 1"),
        ({"schedule": "warmup:0.5"}, "whole number"),
        ({"schedule": lambda k: -1}, "not negative"),
        ({"schedule": "cosine", "method": "admm"}, "--schedule does not apply"),
        ({"epochs": 2, "metrics": {"epochs": sum}}, "give the metric another"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(**SMALL, **options)


def test_epochs_are_a_budget_and_a_cost():
    for more, gradients in (({"method": "extra"}, 3), ({"method": "dsgd", "batch": 4}, 15)):
        result = solve(**SMALL, **more, epochs=3)
        assert (result.counts["gradients"], result.counts["epochs"]) == (gradients, 3)
    reduced = solve(**SMALL, method="gt-svrg", batch=2, epochs=30, monitor_every=1)
    assert reduced.trace["epochs"][-2] < 30 <= reduced.trace["epochs"][-1]
    table = compare(["extra", "dsgd"], **SMALL, epochs=[2, 4], tol=None).table
    assert table.epochs.tolist() == table.epochs_budget.tolist() == [2, 2, 4, 4]
    with pytest.raises(InputError, match="the Objective has none"):
        solve(problem=slope, agents=2, epochs=1)


def test_a_metric_may_keep_a_name_that_became_a_column():
    result = solve(**SMALL, rounds=3, metrics={"epochs": lambda x: 7, "broadcasts": lambda x: 8})
    assert result.summary["measures"]["epochs"] == 7 and {*result.trace["broadcasts"]} == {8}


def noisy(agent, agents, estimate=None):
    return Objective(
        lambda x: (x - agent) @ (x - agent) / 2,
        lambda x: x - agent,
        dim=2,
        stochastic_gradient=estimate or (lambda x, rng: x - agent + rng.normal(size=2)),
    )


def test_an_objectives_own_stochastic_gradient():
    options = {"problem": noisy, "agents": 5, "method": "dsgd", "step_decay": 20, "plot": False}
    whole = solve(**options, rounds=2000)
    assert 1e-4 < np.abs(whole.solution - 2).max() < 0.1
    solve(**options, rounds=70, out="o")
    assert (
        solve(**options, rounds=2000, out="o", resume=True).iterates.tobytes()
        == whole.iterates.tobytes()
    )
    exact = solve(problem=noisy, agents=5, method="extra")
    assert any("--estimator sgd" in note for note in exact.summary["notes"])
    with pytest.raises(InputError, match="draws its own batches"):
        solve(**options, batch=3)
    with pytest.raises(InputError, match="Draw only from the rng"):
        solve(problem=lambda *a: noisy(*a, lambda x, rng: np.random.normal(size=2)), agents=2)


def test_set_up_and_full_passes_ask_for_few_row_gradients_at_once():
    rows, asked = np.random.default_rng(0).normal(size=(500, 2)), []

    def make(agent, agents):
        def row_gradients(x, indices):
            asked.append(len(indices))
            return x - rows[indices]

        value, gradient = (lambda x: np.sum((x - rows) ** 2) / 2), (lambda x: (x - rows).sum(0))
        return Objective(value, gradient, dim=2, rows=500, row_gradients=row_gradients)

    assert solve(problem=make, agents=2, method="vr-extra", batch=16).status == "converged"
    assert max(asked) <= 32


def test_pytorch_is_needed_only_for_a_model():
    script = (
        "import sys; sys.modules['torch'] = None; import mpi_extra\n"
        "mpi_extra.solve(agents=2, dim=2, rounds=2, method='dsgd')\n"
        "mpi_extra.solve(model=dict, data=([[1.0]], [1.0]), agents=1)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert "InputError: a model needs PyTorch" in done.stderr and "[torch]" in done.stderr
