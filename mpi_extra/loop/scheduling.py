"""--schedule: before each step, the method gets that multiple of its step size."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Array
from ..counters import GRADIENTS, ROUNDS, SOLVES
from ..errors import InputError
from ..links.link import Step
from ..methods.base import Method
from ..methods.published import PublishedMethod
from ..oracles.oracle import Oracle, OracleContext, OracleLayer
from ..plugins import Plugin, is_user_code
from ..schedules import parsed_schedule
from ..stopping.schedule import Limits


class StepSchedule(OracleLayer):
    """For a method that names no step size, it is also a layer that scales the gradients."""

    def __init__(self, given: Any, budget: Limits, context: OracleContext) -> None:
        self._code = Plugin("the schedule", given) if is_user_code(given) else None
        self._rule = None if self._code else parsed_schedule("--schedule", given)
        self._budget, self._counts, hosted = budget, context.tally.data, context.problem.hosted
        self._iterations = context.memory.keep("schedule", hosted, np.zeros(len(hosted), int))
        self._factor = self._factor_in(0)

    def step_of(self, method: Method[Any]) -> Step:
        def scheduled_step(agent: Any, state: Any) -> object:
            self._factor = self._factor_in(self._iterations.item(0))
            self._iterations += 1
            return _scaled(method, self._factor).step(agent, state)

        return scheduled_step

    def wrap(self, below: Oracle, context: OracleContext) -> Oracle:
        def gradient(x: Array, same_batch: bool = False) -> Array:
            return below.gradient(x, same_batch) * self._factor

        def prox(x: Array, step: float | Array) -> Array:
            return below.prox(x, step * self._factor)

        return below._replace(gradient=gradient, prox=prox)

    def _factor_in(self, iteration: int) -> float:
        if self._code:
            factor = self._code.call(self._code.loaded, iteration)
            if not (isinstance(factor, Real) and 0 <= float(factor) < math.inf):
                raise InputError(
                    f"{self._code} must give a number that is not negative, but for iteration "
                    f"{iteration} it gave {factor!r}."
                )
            return float(factor)
        assert self._rule is not None
        counts, budget = self._counts, self._budget
        work = counts[GRADIENTS] + counts[SOLVES]
        spent = max(counts[ROUNDS] / max(budget.rounds, 1), work / max(budget.local_work, 1))
        return self._rule.factor(iteration, spent)


def _scaled(method: Method[Any], factor: float) -> Method[Any]:
    if (name := method.step_parameter) is None or factor == 1:
        return method
    if isinstance(method, PublishedMethod):
        # Some methods divide by their step.
        return method.with_step_times(factor or 1e-30)
    return replace(method, **{name: getattr(method, name) * factor})
