"""The plan of a run. Rank 0 alone holds the graph; each rank gets its shards and its rows of W."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..digests import digest_of
from ..links.stack import link_layers
from ..loop.setup import RankSetup
from ..ranks.group import Group
from ..storage.summary import RunFacts
from .combination import Combination
from .links import PERFECT, described
from .method import MethodRequest, parameters_of
from .metrics import Metrics
from .problem import Problem
from .reference_source import ReferenceSource
from .start import Start

if TYPE_CHECKING:
    from .clock import NetworkTimes
    from .network import Network


@dataclass(kw_only=True)
class Plan:
    """From the network on, it serves on rank 0 only."""

    group: Group
    setup: RankSetup
    request: MethodRequest
    problem: Problem
    combination: Combination
    reference_source: ReferenceSource
    network: "Network"
    start: Start
    metrics: Metrics
    total_rows: int
    """Of all the agents; 0 if they are not known."""
    budget_of_schedule: str | None = None
    times: "NetworkTimes | None" = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def facts(self) -> RunFacts:
        setup, problem = self.setup, self.problem
        terms = self.combination.options.nonsmooth_terms
        terms = ["own nonsmooth term"] if problem.has_own_term else terms
        batches = (layer.batch for layer in setup.oracle_layers if layer.batch)
        return {
            "method": self.request.name,
            "parameters": parameters_of(setup.method),
            "told": {"L": setup.constants.L, "mu": setup.constants.mu},
            "agents": self.network.clients,
            "ranks": self.group.size,
            "edges": self.network.edges,
            "L": problem.L if problem.is_L_known else math.nan,
            "mu": problem.mu,
            "sigma2": setup.constants.sigma2,
            "problem": problem.facts,
            "network": self.network.facts() | self._tree_facts(),
            "links": ", ".join(described(link_layers(setup.link_options), setup.method)) or PERFECT,
            "oracle": ", ".join(
                [*terms, *described(setup.oracle_layers, setup.method), *_described_schedule(setup)]
            ),
            "batch": next(batches, None),
            "preconditioner": None,
        }

    def _tree_facts(self) -> Any:
        c = self.setup.constants
        return {} if c.root is None else {"tree": {"root": c.root, "height": c.height}}

    def fingerprints(self) -> dict[str, object]:
        found = self.problem.fingerprints | self.network.fingerprints()
        found |= self.request.fingerprints() | self.metrics.fingerprints()
        if (minimiser := self.reference_source.given_minimiser) is not None:
            found["--minimiser"] = f"the point {digest_of(minimiser)[:12]}"
        if self.times:
            found["the times of the clock"] = self.times.fingerprint()
        if self.budget_of_schedule:
            found["the budget that --schedule spans"] = self.budget_of_schedule
        return found | {"--x0": self.start.fingerprint or "zeros"}


def _described_schedule(setup: RankSetup) -> list[str]:
    name = getattr(setup.schedule, "__name__", setup.schedule)
    return [] if setup.schedule is None else [f"schedule {name}"]
