"""The end of a run. Rank 0 gets all that it needs of the others in a single gather."""

from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, ReportedError
from ..links.link import Remarks
from ..methods.base import Method
from ..monitor.sample import Sample
from ..ranks.group import Group, attempt
from ..stopping.control import Decision
from .running import RunningMethod
from .stepper import Stepper

# Of rank 0's memory. Gathering the answers takes several copies of them.
_GATHERED = 1 / 8


class RankResult(NamedTuple):
    """What one rank sends. It holds no array, since those are slow to pickle."""

    agents: list[int]
    answers: bytes | None
    own_steps: list[int] | None
    stream_position: int | None
    history_checksum: int
    collectives: int
    collective_bytes: int


class Gathered(NamedTuple):
    iterates: Array | None = None
    """Every agent's answer, unless they would not fit on rank 0."""
    steps: list[int] | None = None
    """Each agent's in this job, where they differ."""
    collectives: int = 0
    """A rank's collective calls before this gather."""
    collective_bytes: int = 0
    """Of all the ranks in those."""


class Ending(NamedTuple):
    status: str
    interrupted_by: str
    spent_budget: str | None
    """``rounds`` or ``gradients``, if a budget ended the run."""
    last: Sample
    method: Method[Any]
    """With the parameters that it really ran on."""
    link_remarks: Remarks
    takes_start: bool
    """Whether the method asked for x0."""
    draws: bool
    """Whether it asked for a random generator."""
    unread_constants: list[str]
    """Those of the constants in doubt that it never read."""
    gathered: Gathered
    """Empty, except on rank 0."""
    fault: ReportedError | None
    """What rank 0 found wrong in the ranks' results. All ranks must yet raise it."""


def answers_fit(ranks: int, agents: int, dim: int) -> bool:
    return ranks == 1 or 8 * agents * dim < limits.memory_limit() * _GATHERED


def ending_of(
    group: Group,
    running: RunningMethod,
    stepper: Stepper,
    decision: Decision,
    last: Sample,
    has_stepped: bool,
) -> Ending:
    remarks = running.link.remarks()
    own = RankResult(
        agents=running.problem.hosted.tolist(),
        answers=stepper.output().tobytes() if decision.wants_answers else None,
        own_steps=None if stepper.own_steps is None else stepper.own_steps.tolist(),
        stream_position=running.streams.position(),
        history_checksum=remarks.history_checksum,
        collectives=group.collectives,
        collective_bytes=group.bytes,
    )
    with group.patiently():
        results = group.gather(own)
    gathered, fault = attempt(lambda: _joined(results, running)) if results else (None, None)
    return Ending(
        status=str(decision.status),
        interrupted_by=decision.interrupted_by,
        spent_budget=stepper.spent_budget() if decision.status == "budget" else None,
        last=last,
        method=running.method,
        link_remarks=remarks,
        takes_start=running.starting_point.is_taken,
        draws=any(running.streams.generators()),
        unread_constants=sorted(running.unread_constants) if has_stepped else [],
        gathered=gathered or Gathered(),
        fault=fault,
    )


def _joined(results: list[RankResult], running: RunningMethod) -> Gathered:
    running.streams.require_shared([result.stream_position for result in results])
    if len({result.history_checksum for result in results}) > 1:
        raise InputError(
            "the ranks sent their messages from different places in the method, so the link took "
            'them for different vectors. Name each vector with key=, as in agent.mix(s, key="s").'
        )
    agents, dim = running.problem.agents, running.problem.block.dim
    iterates = None if results[0].answers is None else np.empty((agents, dim))
    steps = None if results[0].own_steps is None else np.empty(agents, int)
    for result in results:
        if iterates is not None:
            iterates[result.agents] = np.frombuffer(result.answers or b"").reshape(-1, dim)
        if steps is not None:
            steps[result.agents] = result.own_steps
    if iterates is not None:
        iterates = running.measured.answers(iterates, running.problem.clients)
    return Gathered(
        iterates=iterates,
        steps=None if steps is None else steps.tolist(),
        collectives=sum(result.collectives for result in results) // len(results),
        collective_bytes=sum(result.collective_bytes for result in results),
    )
