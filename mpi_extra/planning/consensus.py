"""--problem consensus: the agents are to find the average of their starting points."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..arrays import Array, Indices
from ..network.nodes import Nodes
from ..options import CONSENSUS, ProblemOptions, StartOptions
from ..problems.consensus import ConsensusBlock
from ..ranks.group import Group
from ..storage.summary import CONSENSUS_LOSS, ProblemFacts
from .problem import Problem, require_memory
from .start import Start, plan_start


def consensus_problem(
    group: Group, options: ProblemOptions, start: StartOptions, hosted: Indices, nodes: Nodes
) -> tuple[Problem, Start]:
    notes: list[str] = []
    dim = group.on_root(lambda: _dimension(options, start, nodes))
    if group.rank == 0 and start.x0 is None:
        start = replace(start, x0="random")
        notes.append("the agents start from standard normal draws; --x0 gives other values.")
    group.together(lambda: require_memory(len(hosted), dim))
    facts = ProblemFacts(source=CONSENSUS, loss=CONSENSUS_LOSS, dim=dim)
    planned = plan_start(group, start, hosted, nodes, facts)
    if planned.is_common:
        notes.append("all agents start from the same point, so they agree already.")
    centres = np.array(np.broadcast_to(cast(Array, planned.rows), (len(hosted), dim)))
    return Problem(ConsensusBlock(centres), facts, notes=notes, has_rows=False), planned


def _dimension(options: ProblemOptions, start: StartOptions, nodes: Nodes) -> int:
    is_drawn = start.x0 is None or (isinstance(start.x0, str) and start.x0 == "random")
    if is_drawn or options.dim != ProblemOptions.dim:
        return options.dim
    from .given_start import width_of_start

    return width_of_start(start, len(nodes.kept))
