"""The exact oracle under partial participation: it works only for the agents that are awake."""

from typing import cast

import numpy as np

from ...arrays import Array
from ...conversion import with_shape
from ...counters import GRADIENTS, ROWS, SOLVES, slot_of
from ...participation import Participants
from ...problems.rows import Rows
from ..oracle import Oracle, OracleContext, OracleLayer
from ..solves import solved_by_descent

_PROXES = slot_of("proxes")


class ParticipantsOnly(OracleLayer):
    def wrap(self, below: Oracle, context: OracleContext) -> Oracle:
        participants, problem = cast(Participants, context.participants), context.problem
        block, term, tally = problem.block, problem.term, context.tally

        def gradient(x: Array, same_batch: bool = False) -> Array:
            x = with_shape(x, problem.shape, "agent.gradient")
            gradients, rows = block.gradient_of(x, participants.hosted)
            tally[GRADIENTS] += 1
            tally[ROWS] += rows
            if context.clock:
                context.clock.compute(participants.hosted)
            participants.discount_sleeping_agents("gradients")
            return gradients

        def prox(x: Array, step: float | Array) -> Array:
            tally[_PROXES] += np.count_nonzero(participants.hosted)
            return term.prox_of(x, step, participants.hosted) if term else np.array(x)

        def solve(z: Array, ridge: Array, start: Array | None) -> Array:
            awake = participants.hosted
            if problem.has_closed_form:
                solved = block.solve_of(z, ridge, awake)
                tally[SOLVES] += 1
                if context.clock:
                    context.clock.compute(awake)
                if block.row_count:
                    tally[ROWS] += cast(Rows, block.by_rows).row_counts @ awake
            else:
                solved = solved_by_descent(block, problem.L, context, z, ridge, start, awake)
            participants.discount_sleeping_agents("solves")
            return solved

        return below._replace(gradient=gradient, prox=prox, solve=solve)
