"""The paper's problem as a file, so that every contender solves the very same one."""

from pathlib import Path

import numpy as np
from scipy.sparse import triu

from mpi_extra.network.generators import generate
from mpi_extra.network.weights import rule_weights
from mpi_extra.problems.synthetic import paper_shards

MU = 1e-6


def write_workload(folder: Path, graph: str = "er:0.1", agents: int = 100, dim: int = 500) -> None:
    """Writes workload.npz, edges.txt and one small file for each agent."""
    network = generate(graph, agents, seed=0)
    weights = rule_weights("lazy-metropolis", network).toarray()
    rows, targets = map(np.array, zip(*paper_shards(range(agents), dim, 10, seed=0), strict=True))
    step = 1 / (max(np.linalg.norm(a, 2) ** 2 for a in rows) + MU)
    np.savez(folder / "workload.npz", A=rows, b=targets, W=weights, mu=MU, step=step)
    for i in range(agents):
        np.savez(folder / f"agent{i}.npz", A=rows[i], b=targets[i], W=weights[i], mu=MU, step=step)
    np.savetxt(folder / "edges.txt", np.column_stack(triu(network.adjacency).nonzero()), "%d")
