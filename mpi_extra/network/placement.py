"""Which rank hosts which agents, and each rank's rows of W."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..arrays import Array, Indices, Sparse
from .local import Arcs, LocalNetwork

_MOST_SWAP_PASSES = 30


def place(adjacency: Sparse, ranks: int) -> Indices:
    """Each agent's rank: blocks of equal size, to within one, that few edges leave."""
    agents = adjacency.shape[0]
    sizes = np.diff(np.arange(ranks + 1) * agents // ranks)
    in_order = np.repeat(np.arange(ranks), sizes)
    if ranks in (1, agents):
        return in_order
    bisected = _bisect(adjacency, sizes)
    return min(in_order, bisected, key=lambda owners: crossing_edges(adjacency, owners))


def place_with_server(star: Sparse, ranks: int) -> Indices:
    """The server, which comes last, gets a rank of its own only if there is one to spare."""
    clients = star.shape[0] - 1
    return np.append(np.arange(clients) * min(ranks, clients) // clients, ranks - 1)


def crossing_edges(adjacency: Sparse, owners: Indices) -> int:
    rows, columns = adjacency.nonzero()
    return int(np.count_nonzero(owners[rows] != owners[columns])) // 2


def local_network(weights: Sparse, owners: Indices, hosted: Indices) -> LocalNetwork:
    """What the rank that hosts those agents needs to know of a symmetric W."""
    block = weights[hosted].sorted_indices()
    rows = np.repeat(np.arange(len(hosted)), np.diff(block.indptr))
    columns = block.indices.astype(np.intp)
    is_edge = columns != hosted[rows]
    self_weights = np.zeros(len(hosted))
    self_weights[rows[~is_edge]] = block.data[~is_edge]
    neighbours = columns[is_edge]
    arcs = Arcs.symmetric(rows[is_edge], neighbours, owners[neighbours], block.data[is_edge])
    most_neighbours = int(np.diff(weights.indptr).max()) - 1
    return LocalNetwork(hosted, len(owners), [arcs], most_neighbours, self_weights)


def _bisect(adjacency: Sparse, sizes: Indices) -> Indices:
    """Cut a breadth-first order in two, improve the cut, and do the same to each half."""
    if len(sizes) == 1:
        return np.zeros(sizes[0], dtype=np.intp)
    half = len(sizes) // 2
    order = reverse_cuthill_mckee(sparse.csr_matrix(adjacency), symmetric_mode=True)
    sides = np.ones(len(order))
    sides[order[: sizes[:half].sum()]] = -1
    _swap_misplaced(adjacency, sides)
    owners = np.empty(len(order), dtype=np.intp)
    for side, first, part in ((-1, 0, sizes[:half]), (1, half, sizes[half:])):
        members = np.flatnonzero(sides == side)
        owners[members] = first + _bisect(adjacency[members][:, members], part)
    return owners


def _swap_misplaced(adjacency: Sparse, sides: Array) -> None:
    """Swap the agents that gain most from changing sides, in batches, while the cut shrinks."""
    batch = max(1, len(sides) // 16)
    for _ in range(_MOST_SWAP_PASSES):
        gains = -sides * (adjacency @ sides)
        best_first = np.argsort(-gains, kind="stable")
        left, right = best_first[sides[best_first] < 0], best_first[sides[best_first] > 0]
        count = min(batch, len(left), len(right))
        trial = sides.copy()
        trial[left[:count]], trial[right[:count]] = 1, -1
        if trial @ (adjacency @ trial) > -gains.sum():
            sides[:] = trial
        elif (batch := batch // 2) == 0:
            return
