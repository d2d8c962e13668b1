"""The centre of a graph: the agent whose farthest is nearest."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ..arrays import Array, Sparse

# Where all agents are alike, as on a torus, proving which is best would take a search from each.
_MOST_EDGE_VISITS, _LEAST_SEARCHES = 50_000_000, 10


def centre_of(adjacency: Sparse) -> tuple[int, int]:
    """The lowest-numbered agent of least eccentricity, and that eccentricity. In a graph of many
    thousand agents, it is the best of those that were tried."""

    def hops_from(agent: int) -> Array:
        return np.asarray(shortest_path(adjacency, "D", unweighted=True, indices=agent))

    lower_bounds, tried = np.zeros(adjacency.shape[0]), dict[int, int]()
    for _ in range(max(_LEAST_SEARCHES, _MOST_EDGE_VISITS // (1 + 2 * adjacency.nnz))):
        if (candidate := int(lower_bounds.argmin())) in tried:
            break
        hops = hops_from(candidate)
        lower_bounds = np.maximum.reduce([lower_bounds, hops, hops_from(int(hops.argmax()))])
        lower_bounds[candidate] = tried[candidate] = int(hops.max())
    return min(tried.items(), key=lambda found: (found[1], found[0]))
