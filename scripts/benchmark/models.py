"""Training with mpi-extra against a plain PyTorch loop: D-SGD on a ring of 16, in batches of 32.

Usage, after `source scripts/env.sh`: python scripts/benchmark/models.py [--data FILE.npz]
The file holds X, of images of 28 x 28, and y. Without it, scikit-learn's digits are enlarged and
shifted into 6,000 such images.
"""

import argparse
import resource
import subprocess
import sys
import time
from statistics import mean, median

import numpy as np
import torch
from sklearn.datasets import load_digits
from torch import nn
from torch.nn import functional

from mpi_extra import solve

AGENTS, BATCH, STEP, STEPS = 16, 32, 0.1, 500


def mlp(hidden: int = 200) -> nn.Module:
    return nn.Sequential(nn.Flatten(), nn.Linear(784, hidden), nn.ReLU(), nn.Linear(hidden, 10))


def cnn() -> nn.Module:
    first = nn.Conv2d(1, 8, 5), nn.ReLU(), nn.MaxPool2d(2)
    second = nn.Conv2d(8, 16, 5), nn.ReLU(), nn.MaxPool2d(2)
    return nn.Sequential(*first, *second, nn.Flatten(), nn.Linear(256, 10))


def images(file: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Shuffled. The last sixth is held out."""
    random = np.random.default_rng(0)
    if file:
        with np.load(file) as arrays:
            pixels, labels = arrays["X"] / arrays["X"].max(), arrays["y"].astype(int)
    else:
        digits, labels = load_digits(return_X_y=True)
        chosen = random.integers(len(labels), size=6000)
        large = np.pad(
            np.kron(digits.reshape(-1, 8, 8) / 16, np.ones((3, 3))), [(0, 0), (2, 2), (2, 2)]
        )
        pixels = np.array([np.roll(large[k], random.integers(-2, 3, 2), (0, 1)) for k in chosen])
        labels = labels[chosen]
    order = random.permutation(len(labels))
    return pixels[order].reshape(-1, 1, 28, 28).astype(np.float32), labels[order]


def plain_loop(make, train, test, seed: int) -> tuple[float, float, float]:
    """One module for each agent, and averages of their state dicts. Gives the seconds of the steps
    and of the whole call, and the held-out accuracy of the mean."""
    called = time.perf_counter()
    modules = []
    for _ in range(AGENTS):
        torch.manual_seed(seed)
        modules.append(make())
    optimizers = [torch.optim.SGD(module.parameters(), lr=STEP) for module in modules]
    inputs, labels = (torch.tensor(part).tensor_split(AGENTS) for part in train)
    started = time.perf_counter()
    for _ in range(STEPS):
        for i, (module, optimizer) in enumerate(zip(modules, optimizers, strict=True)):
            rows = torch.randint(len(labels[i]), (BATCH,))
            optimizer.zero_grad()
            functional.cross_entropy(module(inputs[i][rows]), labels[i][rows]).backward()
        states = [module.state_dict() for module in modules]
        averages = [
            {
                name: (states[i - 1][name] + own + states[(i + 1) % AGENTS][name]) / 3
                for name, own in states[i].items()
            }
            for i in range(AGENTS)
        ]
        for module, optimizer, average in zip(modules, optimizers, averages, strict=True):
            module.load_state_dict(average)
            optimizer.step()
    stepping = time.perf_counter() - started
    states = [module.state_dict() for module in modules]
    modules[0].load_state_dict({name: sum(s[name] for s in states) / AGENTS for name in states[0]})
    with torch.no_grad():
        accuracy = np.mean(modules[0](torch.tensor(test[0])).argmax(dim=1).numpy() == test[1])
    return stepping, time.perf_counter() - called, float(accuracy)


def ours(make, train, test, seed: int, steps: int = STEPS) -> tuple[float, float, float]:
    called = time.perf_counter()
    summary = solve(
        model=make,
        data=train,
        test_data=test,
        loss="softmax",
        method="dsgd",
        parameters={"alpha": STEP},
        batch=BATCH,
        agents=AGENTS,
        graph="ring",
        weights="metropolis",
        rounds=steps,
        seed=seed,
    ).summary
    return summary["seconds"], time.perf_counter() - called, summary["measures"]["test_accuracy"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--memory", action="store_true", help="only the large model's peak")
    given = parser.parse_args()
    torch.set_num_threads(1)
    pixels, labels = images(given.data)
    cut = len(labels) * 5 // 6
    train, test = (pixels[:cut], labels[:cut]), (pixels[cut:], labels[cut:])
    if given.memory:
        ours(lambda: mlp(1260), train, test, seed=0, steps=30)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        print(f"1,001,710 parameters on {AGENTS} agents: a peak of {peak:.2f} GB")
        return
    for make in (mlp, cnn):
        pairs = [
            [run(make, train, test, seed) for run in (ours, plain_loop)]
            for seed in range(given.seeds)
        ]
        step, call = (median(own[k] / plain[k] for own, plain in pairs) for k in (0, 1))
        accuracy, theirs = (mean(pair[k][2] for pair in pairs) for k in (0, 1))
        milliseconds = median(plain[0] for _, plain in pairs) / STEPS * 1e3
        print(
            f"{make.__name__}: a step takes {step:.2f} of the plain loop's {milliseconds:.1f} ms, "
            f"and the whole call {call:.2f}; accuracy {accuracy:.1%} against {theirs:.1%}",
            flush=True,
        )
    subprocess.run([sys.executable, *sys.argv, "--memory"], check=True)


if __name__ == "__main__":
    main()
