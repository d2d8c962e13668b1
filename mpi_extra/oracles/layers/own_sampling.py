"""Stochastic gradients that a user's objective draws itself."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...arrays import Array
from ...conversion import with_shape
from ...counters import GRADIENTS
from ...methods.base import Constants, Method
from ...problems.custom import CustomBlock
from ...streams import Purpose, stream
from ..estimators import require_repeatable
from ..oracle import Oracle, OracleContext, OracleLayer
from .sampling import with_noise


class OwnSampling(OracleLayer):
    def describe(self, method: Method[Any]) -> str:
        return "the objective's own stochastic gradients"

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        """Their variance is not known, so steps are halved."""
        return with_noise(replace(constants, L=2 * constants.L), method, constants.L)

    def wrap(self, below: Oracle, context: OracleContext) -> Oracle:
        problem, participants = context.problem, context.participants
        block, hosted = cast(CustomBlock, problem.block), problem.hosted
        draws = context.memory.keep("sampling draws", hosted, np.zeros(len(hosted), int))

        def gradient(x: Array, same_batch: bool = False) -> Array:
            x = with_shape(x, problem.shape, "agent.gradient")
            if same_batch:
                require_repeatable("sgd", has_drawn=bool(draws[0]))
            else:
                draws[:] += 1
            gradients = block.ridge * x
            working = participants.hosted if participants else problem.holds_data
            for row in np.flatnonzero(working):
                agent = hosted.item(row)
                estimate: Any = block.objectives[agent].stochastic_gradient
                found = estimate(
                    x[row].copy(), stream(context.seed, Purpose.BATCH, agent, draws.item(row))
                )
                name = "stochastic_gradient"
                gradients[row] += block.vetted(found, (block.dim,), name, agent, x[row])
            context.tally[GRADIENTS] += 1
            if context.clock:
                context.clock.compute(working)
            if participants:
                participants.discount_sleeping_agents("gradients")
            return gradients

        return below._replace(gradient=gradient)
