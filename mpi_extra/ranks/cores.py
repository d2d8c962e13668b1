"""Dealing out a host's cores where many ranks share them."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .threads import Load, by_host, cores_among

# With fewer, the cores' shares could be very uneven.
_RANKS_PER_CORE = 4


def all_share_cores(loads: list[Load]) -> bool:
    """Whether every host has more ranks than cores."""
    return all(len(ranks) > cores_among(ranks) for ranks in by_host(loads).values())


def dealt_cores(loads: list[Load]) -> list[int | None]:
    """Each rank's core, if it is to keep to one. Ranks that are near in number get the same."""
    alike, seen = Counter(loads), Counter[Load]()
    dealt: list[int | None] = []
    for load in loads:
        cores, ranks = sorted(load.cores), alike[load]
        crowded = load.threads == 1 and 1 < len(cores) <= ranks / _RANKS_PER_CORE
        dealt.append(cores[seen[load] * len(cores) // ranks] if crowded else None)
        seen[load] += 1
    return dealt


@contextmanager
def kept_to(core: int | None) -> Iterator[None]:
    """Waiting ranks look as busy as working ones, so Linux would keep moving them to no purpose,
    at times most of them to one core."""
    if core is None or not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    _allow({core})
    try:
        yield
    finally:
        _allow(allowed)


def _allow(cores: set[int]) -> None:
    # A sandbox may forbid it, and a scheduler may have taken the cores away. It only costs speed.
    with suppress(OSError):
        os.sched_setaffinity(0, cores)
