"""Training a PyTorch model, against PyTorch's own optimizers and a plain loop."""

import copy
from pathlib import Path

import numpy as np
import pytest
from stepping import method_of

torch = pytest.importorskip("torch", reason="PyTorch, the extra named torch, is not installed")

from nets import (  # noqa: E402
    FEATURES,
    IMAGES,
    LABELS,
    TABLE,
    Recording,
    cnn,
    labels_of,
    mlp,
    vector_of,
)
from torch import nn  # noqa: E402
from torch.nn import functional  # noqa: E402

from mpi_extra import InputError, compare, load, solve  # noqa: E402
from mpi_extra.methods import ALIASES, EVERY_METHOD, built_in  # noqa: E402

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
RUN = {**TABLE, "model": mlp, "method": "dsgd", "agents": 4, "graph": "ring", "batch": 8}
RUN |= {"parameters": {"alpha": 0.1}, "plot": False}
ON_IMAGES = RUN | {"model": cnn, "data": (IMAGES, LABELS)}


def seeded(make, seed=0):
    torch.manual_seed(seed)
    return make()


@pytest.mark.parametrize("method", ["dsgd", "central-sgd", "fedavg"])
@pytest.mark.parametrize(
    ("parameters", "optimizer", "more"),
    [
        ({}, torch.optim.SGD, {}),
        ({"momentum": 0.9}, torch.optim.SGD, {"momentum": 0.9}),
        ({"optimizer": "adam"}, torch.optim.Adam, {}),
    ],
)
@pytest.mark.parametrize("schedule", [None, "cosine"])
def test_one_agent_is_pytorchs_optimizer(method, parameters, optimizer, more, schedule):
    batches = []
    own = {"alpha": 0.05, **parameters} | ({"local_steps": 1} if method == "fedavg" else {})
    options = {"agents": 1, "graph": None, "method": method, "parameters": own, "mu": 0.01}
    options |= {"model": lambda: Recording(mlp().double(), batches), "schedule": schedule}
    result = solve(**RUN | options, epochs=2, seed=3)
    module = seeded(mlp, 3).double()
    steps = optimizer(module.parameters(), lr=0.05, weight_decay=0.01, **more)
    cosine = torch.optim.lr_scheduler.CosineAnnealingLR(steps, len(batches))
    for inputs in batches:
        steps.zero_grad()
        functional.cross_entropy(module(inputs), labels_of(inputs)).backward()
        steps.step()
        if schedule:
            cosine.step()
    assert len(batches) == 30
    np.testing.assert_allclose(result.solution, vector_of(module), atol=1e-12)


def test_dsgd_with_batch_norm_is_the_plain_loop_with_local_statistics():
    batches, agents = [], 4

    def make():
        return nn.Sequential(*(layer for layer in cnn() if not isinstance(layer, nn.Dropout)))

    options = {"model": lambda: Recording(make(), batches), "weights": "metropolis"}
    result = solve(**ON_IMAGES | options, rounds=9, test_data=(IMAGES, LABELS))
    modules = [seeded(make) for _ in range(agents)]
    for step in range(9):
        before = [[p.detach().clone() for p in module.parameters()] for module in modules]
        for i, module in enumerate(modules):
            inputs = batches[step * agents + i]
            module.zero_grad()
            functional.cross_entropy(module(inputs), labels_of(inputs, IMAGES)).backward()
            for k, p in enumerate(module.parameters()):
                p.data = sum(before[(i + j) % agents][k] for j in (-1, 0, 1)) / 3 - 0.1 * p.grad
    np.testing.assert_allclose(result.iterates, list(map(vector_of, modules)), atol=1e-5)
    trained = result.model().inner
    for name, mean in trained.state_dict().items():
        expected = sum(module.state_dict()[name].double() for module in modules) / agents
        np.testing.assert_allclose(mean, expected, atol=1e-5)
    outputs = trained(torch.tensor(IMAGES).float())
    loss = functional.cross_entropy(outputs, torch.tensor(LABELS)).item()
    assert result.summary["objective"] == pytest.approx(loss, rel=1e-5)
    assert result.summary["measures"]["test_loss"] == pytest.approx(loss, rel=1e-5)
    assert (
        result.summary["measures"]["test_accuracy"] == (outputs.argmax(1).numpy() == LABELS).mean()
    )
    np.testing.assert_allclose(result.predict(IMAGES), outputs.detach(), atol=1e-6)


def test_an_epoch_takes_every_row_once_in_a_new_order():
    batches = []
    options = {"model": lambda: Recording(mlp(), batches), "agents": 1, "graph": None, "batch": 17}
    result = solve(**RUN | options, epochs=2)
    assert [len(batch) for batch in batches] == [*[17] * 6, 18] * 2
    first, second = (torch.cat(half)[:, 0].numpy() for half in (batches[:7], batches[7:]))
    assert sorted(first) == sorted(second) == sorted(FEATURES[:, 0].astype("f4"))
    assert (first != second).any()
    assert result.counts["epochs"] == 2 and result.summary["spent_budget"] == "epochs"


def test_a_given_step_spares_every_probe():
    calls = []

    def make():
        module = mlp()
        module.register_forward_hook(lambda *_: calls.append(torch.is_grad_enabled()))
        return module

    assert solve(**RUN | {"model": make}, rounds=5).summary["L"] is None
    assert sum(calls) == 5 * 4
    estimated = solve(**RUN | {"parameters": {}}, epochs=10)
    assert estimated.summary["L"] > 0 and estimated.summary["measures"]["train_accuracy"] > 0.8


def test_a_users_method_gets_an_estimate_of_l_wherever_it_reads_it():
    def rule(agent, state):
        state.x = agent.mix(state.x - agent.gradient(state.x) / agent.constants.L)

    run = solve(**RUN | {"method": method_of(rule), "parameters": {}}, rounds=20)
    assert run.summary["L"] > 0 and run.trace["objective"][-1] < run.trace["objective"][0]


@pytest.mark.parametrize(
    ("kind", "size"), [(torch.float32, 4), (torch.float64, 8), (torch.half, 2)]
)
@pytest.mark.parametrize(
    "link",
    [{}, {"drop": 0.2}, {"graph": "ring+star"}, {"method": "central-sgd", "graph": "star"}],
)
def test_messages_travel_in_the_parameters_type(kind, size, link):
    result = solve(**RUN | link | {"model": lambda: mlp().to(kind)}, rounds=20)
    assert result.counts["bytes"] == result.counts["messages"] * size * len(result.solution)
    assert result.trace["objective"][-1] < 0.9 * result.trace["objective"][0]


def test_the_quick_float32_mixing_is_that_of_the_layers():
    quick, layered = (solve(**RUN | {"graph": graph}, rounds=9) for graph in ("ring", "ring+ring"))
    assert quick.iterates.tobytes() == layered.iterates.tobytes()


SAMPLING = [m for m in (*EVERY_METHOD, *ALIASES) if built_in(m).takes_gradients]


@pytest.mark.parametrize("method", sorted({*SAMPLING} - {"gt-saga", "central-lbfgs", "ada"}))
def test_every_method_that_samples_trains_it(method):
    options = {"method": method, "parameters": {}, "partition": "shuffle", "mu": 1e-4}
    losses = solve(**RUN | options, gradients=60).trace["objective"]
    assert losses[-1] < 0.95 * losses[0]


@pytest.mark.parametrize("estimator", ["svrg", "sarah"])
def test_variance_reduction_on_a_full_batch_is_the_gradient(estimator):
    options = RUN | {"method": "dgd", "batch": "full", "model": lambda: mlp().double(), "rounds": 9}
    reduced, plain = solve(**options, estimator=estimator), solve(**options)
    np.testing.assert_allclose(reduced.iterates, plain.iterates, atol=1e-12)


def test_a_users_method_can_repeat_a_batch_with_its_dropout():
    def rule(agent, state):
        first = agent.gradient(state.x)
        assert np.array_equal(first, agent.gradient(state.x, same_batch=True))
        assert not np.array_equal(first, agent.gradient(state.x))
        state.x = agent.mix(state.x - 0.1 * first)

    losses = solve(**ON_IMAGES | {"method": method_of(rule), "parameters": {}}, rounds=20).trace
    assert losses["objective"][-1] < losses["objective"][0]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"compress": "top:30%", "method": "choco"},
        {"participation": 0.5, "parameters": {"optimizer": "adam"}, "schedule": "warmup:9"},
        {"method": "fedavg", "server": True, "parameters": {"clients": 2, "local_steps": 2}},
        {"method": "gt-svrg", "attackers": [1], "delay": 1},
    ],
)
def test_a_resumed_run_has_the_bits_of_an_unbroken_one(more):
    options = ON_IMAGES | more | {"test_fraction": 0.2}
    state = torch.manual_seed(5).get_state()
    whole = solve(**options, rounds=24)
    assert torch.equal(state, torch.get_rng_state())
    solve(**options, rounds=10, out="o")
    resumed = solve(**options, rounds=24, out="o", resume=True)
    assert resumed.iterates.tobytes() == whole.iterates.tobytes()
    assert resumed.rest_of_model.tobytes() == whole.rest_of_model.tobytes()
    assert resumed.summary["measures"] == whole.summary["measures"]
    assert not np.array_equal(solve(**options, rounds=24, seed=1).solution, whole.solution)


def test_a_resume_with_another_model_is_refused():
    solve(**RUN, rounds=3, out="o")
    other = {"model": lambda: nn.Sequential(nn.Linear(6, 8), nn.ReLU(), nn.Linear(8, 3))}
    with pytest.raises(InputError, match="the model changed"):
        solve(**RUN | other, rounds=6, out="o", resume=True)


def test_frozen_parameters_stay_and_tied_ones_count_once():
    def make():
        module = nn.Sequential(nn.Linear(6, 3), nn.Linear(3, 3), nn.Tanh(), nn.Linear(3, 3))
        module[3].weight = module[1].weight
        module[0].requires_grad_(False)
        return module

    result, first = solve(**RUN | {"model": make}, rounds=20, seed=4), seeded(make, 4)
    trained = result.model()
    assert len(result.solution) == 9 + 3 + 3 and trained[3].weight is trained[1].weight
    assert torch.equal(trained[0].weight, first[0].weight)
    assert not torch.equal(trained[1].weight, first[1].weight)


def test_starts():
    assert (solve(**RUN, rounds=0, seed=2).iterates == vector_of(seeded(mlp, 2))).all()
    assert len(np.unique(solve(**RUN, rounds=0, x0="random").iterates[:, 0])) == 4
    earlier = solve(**RUN, rounds=5)
    assert (solve(**RUN, rounds=0, x0=earlier).iterates == earlier.iterates).all()
    module = seeded(mlp, 9)
    before = copy.deepcopy(module)
    assert (solve(**RUN | {"model": module}, rounds=0).iterates == vector_of(before)).all()
    solve(**RUN | {"model": module}, rounds=3)
    assert (vector_of(module) == vector_of(before)).all()


@pytest.mark.parametrize("loss", ["least-squares", "logistic", "huber"])
def test_a_linear_model_has_the_built_in_loss_as_a_mean(loss):
    options = {"data": (FEATURES, LABELS % 2), "loss": loss, "agents": 4, "rounds": 0}
    ours = solve(**options, model=lambda: nn.Linear(6, 1, bias=False).double(), method="dsgd")
    linear = solve(**options, x0=ours.solution, mu=0)
    assert ours.summary["objective"] == pytest.approx(linear.summary["objective"] / 30)


def test_other_inputs_targets_and_losses():
    tokens = np.random.default_rng(0).integers(4, size=(120, 2)) + 4 * LABELS[:, None]
    cases = [
        {"loss": functional.cross_entropy},
        {"loss": nn.CrossEntropyLoss(reduction="none", label_smoothing=0.1)},
        {"data": (FEATURES, np.eye(3)[LABELS]), "loss": "least-squares"},
        {"data": (FEATURES, np.eye(3)[LABELS]), "loss": functional.mse_loss},
        {"data": (FEATURES, np.array(["a", "b", "c"])[LABELS]), "standardize": True},
        {"data": (torch.tensor(FEATURES), torch.tensor(LABELS))},
        {"model": lambda: nn.LazyLinear(3)},
        {
            "data": (tokens, LABELS),
            "model": lambda: nn.Sequential(nn.Embedding(12, 4), nn.Flatten(), nn.Linear(8, 3)),
        },
    ]
    for case in cases:
        result, features = solve(**RUN | case, epochs=15), (RUN | case)["data"][0]
        assert (result.predict(features).argmax(axis=1) == LABELS).mean() > 0.8, case


def test_labels_that_are_outputs_numbers_keep_their_outputs():
    data = FEATURES[LABELS > 0], LABELS[LABELS > 0]
    assert {*solve(**RUN | {"data": data}, epochs=9).predict(data[0]).argmax(axis=1)} == {1, 2}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"data": (FEATURES[:, :5], LABELS)},
            r"does not fit the data: on 3 rows, of shape \(3, 5\)",
        ),
        ({"data": (FEATURES, np.arange(120) % 5)}, "a score for each of the 5 classes"),
        ({"loss": "least-squares"}, "give --loss softmax"),
        ({"loss": nn.CrossEntropyLoss(reduction="sum")}, "mean over the rows"),
        ({"loss": lambda outputs, targets: outputs.log().mean()}, "loss is nan at the start"),
        ({"loss": functional.cross_entropy, "data": (FEATURES, LABELS + 1)}, "out of bounds"),
        ({"model": lambda: 3}, "must give a torch.nn.Module"),
        ({"model": lambda: mlp().requires_grad_(False)}, "no parameter to train"),
        ({"model": lambda: mlp().bfloat16()}, "bfloat16"),
        ({"model": lambda: nn.Sequential(mlp(), nn.BatchNorm1d(3)), "batch": 1}, "mini-batch"),
        ({"method": "admm", "parameters": {}, "batch": None}, "cannot train a --model"),
        ({"method": "gt-saga"}, "saga keeps a gradient for each row"),
        ({"method": "central-lbfgs", "parameters": {}}, "needs exact gradients"),
        ({"precondition": "auto"}, "--precondition cannot be combined"),
        ({"x0": "zeros"}, "saddle"),
        ({"data": None, "loss": "huber"}, "--model needs --data"),
        ({"model": None, "loss": functional.mse_loss}, "needs --model"),
        ({"until": "gap<=1"}, "which a --model does not have"),
    ],
)
def test_what_cannot_work_gets_one_error(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(**RUN | options, rounds=3)


def test_a_loss_that_turns_nan_is_reported_once():
    options = {
        "loss": "least-squares",
        "model": lambda: nn.Linear(6, 1),
        "parameters": {"alpha": 1e6},
    }
    result = solve(**RUN | options, epochs=50)
    (warning,) = result.summary["warnings"]
    assert result.status == "diverged" and "the loss is NaN" in warning


def test_from_the_command_line_to_a_module(cli, monkeypatch):
    from mpi_extra.report import console

    monkeypatch.setattr(console, "_FIRST_LINE_SECONDS", 0)
    np.savez("rows.npz", X=IMAGES, y=LABELS)
    flags = (
        "--model nets:cnn --data rows.npz --loss softmax --method dsgd --set alpha=0.1 --agents 3"
    )
    code, output = cli("run", *flags.split(), "--epochs", 5, "--test-fraction", 0.2, "--out", "o")
    assert code == 0 and "epoch 0  loss" in output and "test accuracy" in output
    assert "5 epochs" in output and Path("o/convergence.png").exists()
    with pytest.raises(InputError, match=r"model\('nets:cnn'\)"):
        load("o").model()
    stored = load("o")
    np.testing.assert_allclose(vector_of(stored.model(cnn)), stored.solution, atol=1e-7)
    assert len(stored.predict(IMAGES[:2])) == 2


def test_a_comparison_is_at_a_fixed_budget_and_can_be_tuned():
    options = {name: value for name, value in RUN.items() if name not in ("method", "plot")}
    found = compare(["dsgd", "central-sgd"], **options, epochs=4, tune=[0.01, 1], out="o")
    assert {*found.table.epochs} == {4} and {*found.table.step_scale} == {1}
    assert "final objective" in repr(found) and found.plot(x="epochs", y="train_accuracy")
    assert all(isinstance(run.model(), nn.Module) for run in found.results.values())
    quick = compare(["dsgd"], **options, test_fraction=0.2, until="test_accuracy>=0.7")
    assert quick.table.status.item() == "reached"
