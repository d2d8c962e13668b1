"""CHOCO-SGD against exact decentralized SGD (Koloskova, Stich and Jaggi, 2019)."""

import numpy as np

import mpi_extra

agents, rows_each, unknowns, epochs = 9, 1000, 200, 10
random = np.random.default_rng(0)
features = random.normal(size=(agents * rows_each, unknowns))
features /= np.linalg.norm(features, axis=1, keepdims=True)
labels = np.sign(features @ random.normal(size=unknowns) + random.normal(size=len(features)))

methods = {
    "Exact SGD": "dsgd@adapt_first=true",
    "CHOCO, QSGD with 16 levels": "choco@compress=qsgd:16@gamma=0.34",
    "CHOCO, top 1%": "choco@compress=top:2@gamma=0.04",
    "CHOCO, random 1%": "choco@compress=random:2@gamma=0.01",
}
problem = {"data": (features, labels), "loss": "logistic", "mu": 1 / agents, "partition": "sorted"}
network = {"agents": agents, "graph": "ring", "weights": "metropolis"}
# A row's gradient gets the step 0.1 rows / (k + unknowns), and each f_i sums its rows.
parameters = {"preset": "published", "alpha": 0.1 * agents / unknowns}
oracle = {"batch": 1, "step_decay": unknowns}
found = mpi_extra.compare(
    methods,
    **problem | network | oracle,
    parameters=parameters,
    tol=None,
    rounds=epochs * rows_each,
)
found.plot("choco_sgd.png", x=["rounds", "bytes"], log_x=True, title="")
