"""Every random stream follows from the seed and its purpose, and never from the ranks."""

from enum import IntEnum
from typing import Any

import numpy as np

from .arrays import Array


class Purpose(IntEnum):
    """The numbers decide the draws, so they never change."""

    PLANTED_SOLUTION = 0
    ROWS = 1
    PARTITION = 2
    START = 3
    HELD_OUT = 4
    AGENT = 5
    ALL_AGENTS = 6
    LOSS = 7
    DELAY = 8
    FAILURE = 9
    MATCHING = 10
    COMPRESSION = 11
    BATCH = 12
    ANCHOR = 13
    PARTICIPATION = 14
    NOISE = 15
    CHANNEL = 16
    CLIENTS = 17
    DROPOUT = 18


def stream(seed: int, purpose: Purpose, *ids: int) -> "np.random.Generator":
    return np.random.default_rng([seed, int(purpose), *ids])


class CounterRng:
    """A uniform number for each purpose, round and id, by SplitMix64's hash. Any rank can throw
    any of them, so both ends of a link agree, and a checkpoint has nothing to keep."""

    def __init__(self, seed: int) -> None:
        self._key = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])

    def __call__(self, purpose: Purpose, round_number: int, ids: Any) -> Array:
        key = _scrambled(_scrambled(self._key + purpose) + round_number)
        bits = _scrambled(ids.astype(np.uint64) + np.uint64(key))
        return np.asarray((bits >> np.uint64(11)) * 2.0**-53)


def _scrambled(z: Any) -> Any:
    word = int if isinstance(z, int) else np.uint64
    for factor, shift in (
        (0x9E3779B97F4A7C15, 30),
        (0xBF58476D1CE4E5B9, 27),
        (0x94D049BB133111EB, 31),
    ):
        z = z * word(factor) & word(2**64 - 1)
        z ^= z >> word(shift)
    return z
