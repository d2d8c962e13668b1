"""Any combination of method, loss, link, oracle, start and budget is refused clearly, or is right.

For a long search: scripts/test.sh -k random_combinations --hypothesis-profile exhaustive
"""

from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import event, given, note
from hypothesis import strategies as st
from independent import Regression

from mpi_extra import InputError, solve
from mpi_extra.methods import ALIASES, COORDINATED, METHODS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Each option with the probability of giving it, and its values.
OPTIONAL = {
    "compress": (
        0.2,
        ["quantize:4", "quantize:7", "top:2", "random:2", "sign", "float16", "qsgd:9", "top:50%"],
    ),
    "drop": (0.2, [0.2, 0.4]),
    "delay": (0.12, [1, 3]),
    "on_loss": (0.1, ["stale"]),
    "link_failure": (0.1, [0.3]),
    "participation": (0.1, [0.6]),
    "noise": (0.06, [0.01]),
    "directed": (0.06, [True]),
    "weights": (0.2, ["metropolis", "laplacian"]),
    "l1": (0.15, [0.02, 0.3]),
    "constraint": (0.15, ["nonnegative", "box:-0.2:0.3", "ball:0.5", "simplex"]),
    "batch": (0.2, [1, 2]),
    "estimator": (0.12, ["svrg", "saga", "sarah"]),
    "step_decay": (0.1, [5.0]),
    "precondition": (0.1, ["auto", "diagonal", "full", "rank:1"]),
    "x0": (0.3, ["random"]),
    "schedule": (0.1, ["warmup:5"]),
    "server": (0.05, [True]),
    "latency": (0.2, [0.5]),
    "gradient_time": (0.2, [2.0]),
    "step_scale": (0.15, [0.5]),
    "huber_delta": (0.15, [0.1]),
    "partition": (0.2, ["shuffle"]),
    "seed": (0.3, [1, 2]),
    "graph_seed": (0.1, [5]),
}
GRAPHS = [
    "ring",
    "path",
    "star",
    "er:0.6",
    "ring+star",
    "matchings",
    "tree",
    "one-peer-exponential",
]


def draw_run(rng):
    """The options that every run has, and the optional ones."""
    agents, columns = rng.randint(4, 6), rng.randint(3, 4)
    loss = rng.choice(["least-squares", "logistic", "huber", "softmax"])
    numbers = np.random.default_rng(rng.randrange(1000))
    features = numbers.normal(size=(6 * agents, columns)) * numbers.uniform(0.5, 2, columns)
    targets = features @ numbers.normal(size=columns) + 2 * numbers.normal(size=len(features))
    if loss in ("logistic", "softmax"):
        classes = 2 if loss == "logistic" else 3
        targets = targets.argsort().argsort() * classes // len(targets)
    required = {
        "method": rng.choice([*METHODS, *ALIASES, *COORDINATED]),
        "data": (features, targets),
        "loss": loss,
        "agents": agents,
        "graph": rng.choice(GRAPHS),
        "mu": rng.choice([0.0, 0.01, 0.5]),
        "rounds": rng.choice([40, 70]),
        "gradients": rng.choice([45, 90]),
        "tol": rng.choice([None, 0.01]),
        "plot": False,
    }
    optional = {
        name: rng.choice(values)
        for name, (probability, values) in OPTIONAL.items()
        if rng.random() < probability
    }
    return required, optional


def solved_or_refused(**options):
    try:
        return solve(**options)
    except InputError as error:
        assert str(error).endswith(".")
        assert "Traceback" not in str(error)
        return None


def outcome(run):
    """All that a run gives, apart from times and words."""
    trace = {name: values.tobytes() for name, values in run.trace.items() if name != "seconds"}
    return run.status, run.counts, run.iterates.tobytes(), trace


def regression_of(options):
    terms = {name: options[name] for name in ("l1", "constraint", "huber_delta") if name in options}
    return Regression(*options["data"], options["loss"], options["agents"], options["mu"], **terms)


def assert_agrees_with_scipy(run, options):
    F, objective = regression_of(options), run.summary["objective"]
    if run.status == "converged" and (F.l1 or F.constraint):
        # The solution has had one more proximal gradient step, which puts zeros exactly.
        assert F.value(run.solution) <= objective * (1 + 1e-9)
    elif run.status != "diverged":
        assert objective == pytest.approx(F.value(run.solution), rel=1e-9)
    if run.summary["optimum"] is None:
        assert options["mu"] == 0
        assert any("F* is unknown" in text for text in run.summary["notes"])
    else:
        assert run.summary["optimum"] == pytest.approx(F.minimum(), rel=1e-6)


def assert_keeps_its_budget(run, options):
    spent = {
        "rounds": run.counts["rounds"],
        "gradients": run.counts["gradients"] + run.counts["solves"],
    }
    for name, count in spent.items():
        assert count <= options[name] or any(
            "over its budget" in w for w in run.summary["warnings"]
        )


def assert_resumes(run, options, first_budget):
    with TemporaryDirectory() as out:
        solve(**options | {"gradients": first_budget}, out=out)
        assert outcome(solve(**options, out=out, resume=True)) == outcome(run)


def rests_on_an_optimal_corner(run, options):
    """From its first sample on, as when a projection lands on a vertex of the set."""
    return "constraint" in options and (np.abs(run.trace["relative_gap"][1:]) < 1e-12).all()


def assert_has_effect(run, options, name):
    without = solved_or_refused(**{key: value for key, value in options.items() if key != name})
    if without is None or outcome(without) != outcome(run):
        return
    notes, flag = run.summary["notes"], "--" + name.replace("_", "-")
    is_explained = set(notes) - set(without.summary["notes"]) or any(flag in text for text in notes)
    is_honoured = {
        "estimator": f"{options[name]} on batches" in without.summary["oracle"],
        "constraint": regression_of(options).is_feasible(without.solution),
        "seed": run.summary["parameters"].get("p") == 1,
        # A method may be invariant to the scale of I - W.
        "weights": run.summary["sigma2"] != without.summary["sigma2"],
    }
    is_too_short = run.counts["rounds"] == 0 or any(
        "ended in its first stage" in text or "has not mixed" in text for text in notes
    )
    cannot_differ = is_too_short or rests_on_an_optimal_corner(run, options)
    assert is_explained or is_honoured.get(name) or cannot_differ, f"{name} is ignored in silence"


@given(st.randoms(use_true_random=True))
def test_a_combination_is_refused_or_right(rng):
    required, optional = draw_run(rng)
    options = required | optional
    note({name: value for name, value in options.items() if name != "data"})
    run = solved_or_refused(**options)
    event("refused" if run is None else run.status)
    if run is None:
        return
    assert_agrees_with_scipy(run, options)
    assert_keeps_its_budget(run, options)
    if run.status != "diverged":
        assert_resumes(run, options, first_budget=rng.randint(0, 30))
    for name in optional:
        assert_has_effect(run, options, name)
