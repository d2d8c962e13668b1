"""The objectives that a rank hosts, and the paper's own."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from .. import limits
from ..arrays import Array, Indices
from ..options import ProblemOptions
from ..problems.base import Block, TargetScale
from ..problems.custom import Objective
from ..problems.held_out import TestRows
from ..problems.linear import Shard, linear_block
from ..problems.losses import LOSSES
from ..storage.summary import ProblemFacts

# State, message buffers and temporaries of a typical method.
_ARRAYS_PER_AGENT = 10
_SMALLER = "Use more ranks, fewer agents or a smaller problem."


@dataclass
class Problem:
    block: Block
    # These five are whole on rank 0 only.
    facts: ProblemFacts
    fingerprints: dict[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    targets: TargetScale = field(default_factory=TargetScale)
    why_slow: str | None = None
    held_out: TestRows | None = None
    objectives: dict[int, Objective] = field(default_factory=dict)
    """A user's own, of the agents that this rank hosts."""
    has_own_term: bool = False
    has_exact_solve: bool = False
    has_rows: bool = True
    has_own_sampling: bool = False
    initialization: Callable[[int | None], Array] | None = None
    """Of a model: its parameters for a seed, or those that all agents share."""
    L: float = 0.0
    is_L_known: bool = True
    """Otherwise it only stands for the inverse of a given step, or is NaN."""
    mu: float = 0.0


def require_memory(hosted: int, dim: int, rows: int = 0) -> None:
    """For the iterates, and `rows` dense rows an agent, which are held twice while stacked.

    A sparse file can be tiny and still ask for dense iterates that would exhaust the machine.
    """
    largest = hosted * dim * max(1, rows)
    limits.require_within(largest, limits.DENSE_ENTRIES, "the size of one rank's arrays", _SMALLER)
    needed = 8 * hosted * dim * max(_ARRAYS_PER_AGENT, 2 * rows)
    limits.require_memory(needed, f"{hosted:,} agents of dimension {dim:,} on one rank", _SMALLER)


def synthetic_problem(options: ProblemOptions, hosted: Indices, agents: int) -> Problem:
    """Here and for other problems, a hosted agent whose number is `agents` is the server."""
    from ..problems.synthetic import paper_shards

    require_memory(len(hosted), options.dim, options.samples)
    as_classes = options.loss == "logistic"
    shards = paper_shards(hosted.tolist(), options.dim, options.samples, options.seed, as_classes)
    if hosted[-1] == agents:
        shards[-1] = Shard(np.zeros((0, options.dim)), np.zeros(0))
    block = linear_block(shards, LOSSES[options.loss](options.huber_delta), options.ridge)
    facts = ProblemFacts(source="synthetic", loss=options.loss, dim=block.dim)
    return Problem(block, facts | {"rows_per_agent": [options.samples] * 2})


@contextmanager
def collector_paused() -> Iterator[None]:
    """While millions of objects are made, searching them for garbage would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
