"""A rank's part of the problem."""

from typing import TYPE_CHECKING, NamedTuple

from ..arrays import Flags, Indices
from .base import Block
from .held_out import TestRows

if TYPE_CHECKING:
    from .terms import NonsmoothTerm


class HostedProblem(NamedTuple):
    hosted: Indices
    """The numbers of the agents on this rank."""
    agents: int
    block: Block
    term: "NonsmoothTerm | None"
    held_out: TestRows | None
    L: float
    """Of all the f_i, whatever the method is given."""
    has_closed_form: bool
    """Whether local solves do."""
    has_server: bool = False
    """Whether the last agent is one. Its part of the block only stands in for it."""

    @property
    def clients(self) -> int:
        """The agents but a server."""
        return self.agents - self.has_server

    @property
    def holds_data(self) -> Flags:
        """For each hosted agent."""
        return self.hosted < self.clients

    @property
    def shape(self) -> tuple[int, int]:
        """That of the hosted agents' iterates."""
        return len(self.hosted), self.block.dim
