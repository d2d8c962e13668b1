"""What the monitor is to look at."""

from typing import NamedTuple

from ..arrays import Array, Flags
from ..problems.hosted import HostedProblem


class Measured(NamedTuple):
    problem: HostedProblem
    """Without any attackers or server."""
    rows: Flags | None = None
    """Which of the hosted agents those are, unless they are all."""
    gathers_iterates: bool = False
    """Whether a sample brings every agent's x to rank 0."""
    root: int | None = None
    """The agent whose x is the answer, where the others do not hear of it."""

    def of(self, x: Array) -> Array:
        return x if self.rows is None else x[self.rows]

    def answers(self, iterates: Array, clients: int) -> Array:
        """From the rows of all the agents."""
        if self.root is not None:
            iterates[:] = iterates[self.root]
        return iterates[:clients]
