"""SSDA and MSDA against time, at low and high latency (Scaman et al., 2017)."""

import numpy as np

import mpi_extra

random = np.random.default_rng(0)
features = random.normal(size=(10_000, 10))
signal = features.sum(axis=1)
targets = signal + np.cos(signal) + random.normal(scale=0.5, size=len(signal))

# The dual methods gain from the true strong convexity of the f_i, which their rows supply.
shards = np.split(features, 100)
curvature = 10 + min(np.linalg.eigvalsh(rows.T @ rows)[0] for rows in shards)
methods = {"SSDA": "ssda", "MSDA": "msda", "EXTRA": "extra", "DIGing": "diging"}
found = mpi_extra.compare(
    methods,
    data=(features, targets),
    mu=10,
    graph="grid:10x10",
    weights="laplacian",
    parameters={"preset": "published", "ssda.mu": curvature, "msda.mu": curvature},
    clock=True,
    gradient_time=1,
    latency=[0.1, 10],
    until="distance<=1e-8",
)
found.plot("msda_against_time.png", x="simulated_seconds", y="distance", title="")
