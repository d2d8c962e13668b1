"""The parts of a run, as far as they decide whether it can work."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..layers import Assumption, Layer, Part
from ..links.stack import from_the_bottom, link_layers
from ..methods import built_in, estimator_implied_by
from ..methods.base import Method
from ..options import LinkOptions, OracleOptions, PartOptions
from ..oracles.oracle import oracle_layers


class TimeVaryingGraph(Part):
    flag = "a time-varying --graph"
    violates = frozenset({Assumption.FIXED_GRAPH})
    requires = {Assumption.SYNCHRONY: "the ranks share no count of rounds"}


class DirectedGraph(Part):
    def __init__(self, is_doubly_stochastic: bool, is_by_flag_alone: bool) -> None:
        self.flag = "--directed" if is_by_flag_alone else "this directed W"
        self.violates = frozenset({Assumption.SYMMETRY})
        if not is_doubly_stochastic:
            self.violates |= {Assumption.DOUBLE_STOCHASTICITY}


class NonconvexObjective(Part):
    violates = frozenset({Assumption.CONVEXITY})

    def __init__(self, flag: str) -> None:
        self.flag = flag


class SimulatedClock(Part):
    flag = "--clock"
    requires = {
        Assumption.SYNCHRONY: "there the real machine decides who hears what",
        Assumption.PUNCTUALITY: "a message that is late in rounds has no time of arrival",
    }


class ScheduledStep(Part):
    flag = "--schedule"
    violates = frozenset({Assumption.UNSCALED_GRADIENTS})
    requires = {Assumption.SYNCHRONY: "the ranks share no count of iterations"}


@dataclass(frozen=True, kw_only=True)
class Combination:
    name: str
    method: type[Method[Any]]
    implied_estimator: str | None = None
    """That of the method, or of the alias by which it was named."""
    options: PartOptions = field(default_factory=PartOptions)

    directed: bool = False
    doubly_stochastic: bool = False
    """Whether the W of a directed graph is so in every round."""
    given_direction: str | None = None
    """As in Spectrum."""
    time_varying: bool = False
    could_be_undirected: bool = True
    """Whether the network would be valid without --directed."""
    has_server: bool = False

    dim: int = 1_000_000
    convex: bool | None = True
    strongly_convex: bool = True
    has_own_prox: bool = False
    has_rows: bool = True
    """Whether each f_i is a sum from which a mini-batch can be drawn."""
    has_own_sampling: bool = False
    is_model: bool = False
    has_exact_solve: bool = True
    is_consensus: bool = True

    @classmethod
    def of(cls, name: str) -> Self:
        """That built-in method on a perfect link, with exact gradients."""
        return cls(name=name, method=built_in(name), implied_estimator=estimator_implied_by(name))

    @property
    def oracle_options(self) -> OracleOptions:
        options = self.options.only(OracleOptions)
        usual = "sgd" if self.is_model else None
        return replace(options, estimator=options.estimator or self.implied_estimator or usual)

    @property
    def is_composite(self) -> bool:
        return bool(self.options.l1 or self.options.constraint or self.has_own_prox)

    @property
    def prox_couples_entries(self) -> bool:
        """Such a prox is unknown after any change of variables."""
        return self.has_own_prox or (self.options.constraint or "").startswith(("ball", "simplex"))

    def layers(self) -> list[Layer]:
        """The link's from the top down, and then the oracle's."""
        of_link = from_the_bottom(link_layers(self.options.only(LinkOptions)))
        return [*reversed(of_link), *oracle_layers(self.oracle_options)]

    def parts(self) -> list[Part]:
        parts: list[Part] = [*self.layers()]
        if self.options.schedule is not None:
            parts.append(ScheduledStep())
        if self.options.clock:
            parts.append(SimulatedClock())
        if self.time_varying:
            parts.append(TimeVaryingGraph())
        if self.directed:
            # An arc that is down leaves a row or a column short.
            drops_arcs = any(Assumption.FIXED_GRAPH in layer.violates for layer in self.layers())
            is_balanced = self.doubly_stochastic and not drops_arcs
            parts.append(DirectedGraph(is_balanced, self.could_be_undirected))
        if self.convex is False:
            parts.append(NonconvexObjective("--model" if self.is_model else "convex=False"))
        return parts

    def violator_of(self, assumption: Assumption) -> Part | None:
        return next((part for part in self.parts() if assumption in part.violates), None)

    def imperfections(self) -> dict[str, str]:
        """The names that ``Method.diverges_with`` may hold, each with its meaning."""
        found: dict[str, str] = {}
        for layer in self.layers():
            found |= layer.imperfections(self.dim)
        if self.time_varying:
            found["time-varying"] = "a time-varying graph"
        return found

    def with_method(self, name: str) -> Self:
        """With that built-in method in place of this one."""
        implied = estimator_implied_by(name)
        return replace(self, name=name, method=built_in(name), implied_estimator=implied)

    def with_options(self, **changes: Any) -> Self:
        return replace(self, options=replace(self.options, **changes))
