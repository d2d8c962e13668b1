"""Diminishing steps for any method. Scaling every f_i alike leaves the minimiser alone."""

from dataclasses import replace
from typing import Any, cast

from ...arrays import Array
from ...counters import GRADIENTS
from ...layers import Assumption
from ...methods.base import Constants, Method
from ...options import OracleOptions
from ..oracle import Oracle, OracleContext, OracleLayer


class StepDecay(OracleLayer):
    flag = "--step-decay"
    violates = frozenset({Assumption.UNSCALED_GRADIENTS})
    requires = {Assumption.SYNCHRONY: "the steps of fast agents would fade first"}

    def __init__(self, options: OracleOptions) -> None:
        self._half_life = cast(float, options.step_decay)

    def describe(self, method: Method[Any]) -> str:
        return f"steps halved after {self._half_life:,g} gradients"

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        return replace(constants, decaying=True)

    def wrap(self, below: Oracle, context: OracleContext) -> Oracle:
        half_life, counts = self._half_life, context.tally.data

        def latest_factor() -> float:
            return half_life / (half_life + max(0, counts[GRADIENTS] - 1))

        def gradient(x: Array, same_batch: bool = False) -> Array:
            return below.gradient(x, same_batch) * latest_factor()

        def value(x: Array) -> Array:
            return below.value(x) * latest_factor()

        def prox(x: Array, step: float | Array) -> Array:
            return below.prox(x, step * latest_factor())

        return below._replace(gradient=gradient, value=value, prox=prox)
