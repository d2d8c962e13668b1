"""D-PSGD and D2 against all-reduce SGD (Lian et al., 2017; Tang et al., 2018). Needs PyTorch."""

from sklearn.datasets import load_digits
from torch import nn

import mpi_extra


def make():
    return nn.Sequential(nn.Linear(64, 32), nn.ReLU(), nn.Linear(32, 10))


features, labels = load_digits(return_X_y=True)
found = mpi_extra.compare(
    {"All-reduce SGD": "central-sgd", "D-PSGD": "dsgd", "D²": "d2"},
    model=make,
    data=(features / 16, labels),
    loss="softmax",
    test_fraction=0.2,
    partition=["sorted", "shuffle"],
    agents=10,
    graph="ring",
    parameters={"preset": "published", "alpha": 0.2},
    batch=32,
    epochs=100,
)
found.plot("d2.png", x="epochs", y=["objective", "test_accuracy"], title="")
