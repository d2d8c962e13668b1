"""The least-squares problem of Li and Lin's experiments."""

from collections.abc import Iterable

import numpy as np

from .linear import Shard


def paper_shards(
    agents: Iterable[int], dim: int, samples: int, seed: int, as_classes: bool = False
) -> list[Shard]:
    """Uniform rows of unit length, with targets a.x for one standard normal x.

    Each agent has a random stream of its own, so it draws the same rows on any rank.
    """
    planted = np.random.default_rng([seed, 0]).standard_normal(dim)
    if as_classes:
        # The rows are all positive, so without this nearly every label would have one sign.
        planted -= planted.mean()
    shards = []
    for agent in agents:
        rows = np.random.default_rng([seed, 1, agent]).random((samples, dim))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        targets = rows @ planted
        shards.append(Shard(rows, np.where(targets > 0, 1.0, -1.0) if as_classes else targets))
    return shards
