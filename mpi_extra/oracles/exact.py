"""The bottom of a stack: each agent's full gradient, its value, its prox and its local solve."""

from functools import partial

import numpy as np

from ..arrays import Array
from ..conversion import with_shape
from ..counters import GRADIENTS, ROWS, SOLVES, slot_of
from .oracle import Gradient, Oracle, OracleContext
from .solves import solved_by_descent

_PROXES, _VALUES = slot_of("proxes"), slot_of("values")


def exact_oracle(context: OracleContext) -> Oracle:
    problem, counts = context.problem, context.tally.data
    block, term = problem.block, problem.term

    def value(x: Array) -> Array:
        working = context.participants.hosted if context.participants else problem.holds_data
        counts[_VALUES] += int(np.count_nonzero(working))
        return np.where(working, block.values_of(x, working), 0.0)

    def prox(x: Array, step: float | Array) -> Array:
        counts[_PROXES] += len(x)
        found = term.prox(x, step) if term else x
        return np.array(x, float) if found is x else found

    def solve_in_closed_form(z: Array, ridge: Array, start: Array | None) -> Array:
        counts[SOLVES] += 1
        counts[ROWS] += block.row_count
        if context.clock:
            context.clock.compute()
        return block.solve(z, ridge)

    solve_by_descent = partial(solved_by_descent, block, problem.L, context)
    return Oracle(
        gradient=_full_gradient(context),
        value=value,
        prox=prox,
        anchor=np.array,
        solve=solve_in_closed_form if problem.has_closed_form else solve_by_descent,
    )


def _full_gradient(context: OracleContext) -> Gradient:
    block, shape, counts = context.problem.block, context.problem.shape, context.tally.data

    def gradient(x: Array, same_batch: bool = False) -> Array:
        x = with_shape(x, shape, "agent.gradient")
        counts[GRADIENTS] += 1
        counts[ROWS] += block.row_count
        return block.gradient(x)

    # A compiled gradient counts the usual calls itself, and leaves the others to the above.
    counting = getattr(block.gradient, "counting", None)
    counted: Gradient = counting(context.tally, GRADIENTS, ROWS, gradient) if counting else gradient
    if (clock := context.clock) is None:
        return counted

    def timed(x: Array, same_batch: bool = False) -> Array:
        clock.compute()
        return counted(x)

    return timed
