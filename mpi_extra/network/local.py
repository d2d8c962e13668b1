"""The little that a rank knows of the network. Needs NumPy only, since every rank loads it."""

from typing import NamedTuple, Self

from ..arrays import Array, Flags, Indices


class Spectrum(NamedTuple):
    sigma2: float
    lmin: float
    """The smallest positive eigenvalue of I - W."""
    lmax: float
    lowest_weight: float
    """The lowest eigenvalue of W."""
    agents: int
    changing: bool = False
    directed: bool = False
    doubly_stochastic: bool = True
    max_degree: int = 0
    given_direction: str | None = None
    """``pull`` if the user's W is only row-stochastic, and ``push`` if only column-stochastic."""
    could_be_undirected: bool = True
    has_server: bool = False
    """The last of the agents is one."""


class Arcs(NamedTuple):
    """The hosted agents' neighbours in one round, by agent and then by the neighbour's number."""

    rows: Indices
    """The hosted agent, by its row."""
    neighbours: Indices
    hosts: Indices
    """The neighbour's rank."""
    pull: Array
    """The weight of the neighbour's vector in an average; 0 if no arc comes from it."""
    push: Array
    """The share of the neighbour's vector that comes here."""
    share: Array
    """The share of the agent's own vector that goes there; 0 if no arc does."""

    @classmethod
    def symmetric(cls, rows: Indices, neighbours: Indices, hosts: Indices, weights: Array) -> Self:
        return cls(rows, neighbours, hosts, pull=weights, push=weights, share=weights)

    def where(self, kept: Flags) -> "Arcs":
        return self if kept.all() else Arcs._make(part[kept] for part in self)


class LocalNetwork(NamedTuple):
    """The hosted agents' part of the network."""

    hosted: Indices
    agents: int
    phases: list[Arcs | float]
    """One for each round, cyclically. A number is the weight of a partner in a random matching."""
    most_neighbours: int
    """Of any agent in the graph."""
    self_weights: Array | None = None
    """The hosted agents' diagonal of W, if there is one symmetric W for all rounds."""
    owners: Indices | None = None
    """Each agent's rank, if there are matchings."""
    matching_seed: int = 0
