"""SCAFFOLD against FedAvg on non-IID clients (Karimireddy et al., 2020)."""

from sklearn.datasets import load_digits

import mpi_extra

features, labels = load_digits(return_X_y=True)
clients, local_steps = 20, 25
methods = {
    "SCAFFOLD": ("scaffold", {"local_steps": local_steps}),
    "FedAvg": ("fedavg", {"local_steps": local_steps}),
    "FedProx": ("fedavg", {"local_steps": local_steps, "proximal": "0.01*L"}),
    "Large-batch SGD": ("fedavg", {"local_steps": 1, "batch": "full"}),
}
found = mpi_extra.compare(
    methods,
    data=(features / 16, labels),
    loss="softmax",
    mu=1,
    partition=["sorted", "shuffle"],
    agents=clients,
    server=True,
    parameters={"clients": clients // 5, "alpha": 0.002},
    batch=18,
    tol=None,
    rounds=600,
)
found.plot("scaffold.png", x="rounds", y="relative_gap", title="")
