"""The costs of a run. Each is declared once here, and counted where it is paid.

A field of Counters is all that a cost needs to reach checkpoints, the summary, ``Result.counts``
and the closing line. One that is `traced` also reaches traces, tables and plots.
"""

import math
from enum import Enum, auto
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Tally = NDArray[np.int64]
"""The live counts of one rank, in the order of Counters. Compiled code can raise them."""
UNKNOWN = -(2**52)
"""A count that stays negative, whatever a resumed run adds to it."""


class Scope(Enum):
    COMMON = auto()
    """The same on every rank, because all agents work in step. These come first in Counters."""
    TOTAL = auto()
    """Summed over the agents."""
    MEAN = auto()
    """Summed over the agents, and reported per agent."""


class Cost(NamedTuple):
    title: str
    """For an axis."""
    scope: Scope
    noun: str | None = None
    """For the closing line of a run. None if that line words the cost itself."""
    traced: bool = False
    is_reported: bool = True
    """Whether the summary has it under its own name."""


class Counters(NamedTuple):
    rounds: Annotated[int, Cost("communication rounds", Scope.COMMON, traced=True)] = 0
    gradients: Annotated[int, Cost("gradients per agent", Scope.COMMON, traced=True)] = 0
    solves: Annotated[int, Cost("local solves", Scope.COMMON, "local solves", traced=True)] = 0
    # With sleeping agents, the two above are means rounded up. These hold what that adds in all.
    unspent_gradients: Annotated[int, Cost("", Scope.COMMON, is_reported=False)] = 0
    unspent_solves: Annotated[int, Cost("", Scope.COMMON, is_reported=False)] = 0
    messages: Annotated[int, Cost("messages", Scope.TOTAL, traced=True)] = 0
    bytes: Annotated[int, Cost("bytes", Scope.TOTAL, traced=True)] = 0
    mpi_messages: Annotated[int, Cost("messages between ranks", Scope.TOTAL, is_reported=False)] = 0
    mpi_bytes: Annotated[int, Cost("bytes between ranks", Scope.TOTAL, is_reported=False)] = 0
    lost: Annotated[int, Cost("lost messages", Scope.TOTAL)] = 0
    inner_gradients: Annotated[
        int, Cost("inner gradients", Scope.MEAN, "gradients within them")
    ] = 0
    rows: Annotated[int, Cost("row gradients per agent", Scope.MEAN, "rows", traced=True)] = 0
    proxes: Annotated[int, Cost("proxes per agent", Scope.MEAN, "proxes")] = 0
    broadcasts: Annotated[int, Cost("broadcasts", Scope.TOTAL, "broadcasts", traced=True)] = 0
    silences: Annotated[int, Cost("silences", Scope.TOTAL, "silences", traced=True)] = 0
    values: Annotated[int, Cost("function values per agent", Scope.MEAN, "values")] = 0

    @classmethod
    def of(cls, tally: Tally, totals: NDArray[np.float64] | None = None) -> Self:
        """With this rank's own totals, unless those of all ranks are given."""
        summed = tally[SUMMED] if totals is None else totals
        return cls(*tally[COMMON].tolist(), *map(int, summed.tolist()))

    def as_tally(self) -> Tally:
        return np.array(self, np.int64)

    @property
    def local_work(self) -> int:
        """What a budget of gradients bounds."""
        return self.gradients + self.solves

    def reported(self, name: str, agents: int) -> float:
        """NaN if the run began with a release that did not count it."""
        count: int = getattr(self, name)
        if count < 0:
            return math.nan
        if unspent := getattr(self, f"unspent_{name}", 0):
            return (count * agents - int(unspent)) / agents
        return count / agents if COSTS[name].scope is Scope.MEAN else count


def slot_of(name: str) -> int:
    """Where a cost stands in a tally."""
    return Counters._fields.index(name)


COSTS: dict[str, Cost] = {
    name: Counters.__annotations__[name].__metadata__[0] for name in Counters._fields
}
DERIVED_COSTS = {"epochs": "epochs", "simulated_seconds": "simulated seconds"}
"""With their titles. They are no whole counts, and a run that lacks one does not know it."""
COMMON = slice(sum(cost.scope is Scope.COMMON for cost in COSTS.values()))
SUMMED = slice(COMMON.stop, None)
ROUNDS, GRADIENTS, SOLVES, ROWS = map(slot_of, ("rounds", "gradients", "solves", "rows"))
