"""From --x0 to each agent's starting point."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices
from ..digests import digest_of
from ..network.nodes import Nodes
from ..options import StartOptions
from ..ranks.group import Group
from ..storage.summary import ProblemFacts
from ..streams import Purpose, stream


class Start(NamedTuple):
    rows: Array | None = None
    """One for each hosted agent, or one for all. None is the start at 0."""
    fingerprint: str | None = None
    notes: tuple[str, ...] = ()
    is_common: bool = True
    """Whether all agents have the same."""


def plan_start(
    group: Group, options: StartOptions, hosted: Indices, nodes: Nodes, problem: ProblemFacts
) -> Start:
    """Only rank 0 has the nodes, and only its x0 counts."""
    given, dim = options.x0, problem["dim"]
    source = group.broadcast(given if isinstance(given, str | None) else "an array")
    if source is None:
        return Start()
    if source == "random":
        draws = (stream(options.seed, Purpose.START, agent) for agent in hosted.tolist())
        return Start(
            np.array([draw.standard_normal(dim) for draw in draws]), source, is_common=False
        )
    notes: list[str] = []

    def read() -> Array:
        from .given_start import given_start

        return given_start(options, nodes, problem, notes)

    whole = group.kept_on_root(read)
    everyone = group.gather(hosted)
    # A server gets the start of agent 0.
    rows = group.scatter(
        lambda rank: whole if len(whole) == 1 else whole[everyone[rank] % len(whole)]
    )
    fingerprint = None if group.rank else f"the start {digest_of(whole)[:12]}"
    is_common = group.on_root(lambda: bool((whole == whole[0]).all()))
    return Start(rows, fingerprint, tuple(notes), is_common)
