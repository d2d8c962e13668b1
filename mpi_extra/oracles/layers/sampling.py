"""Stochastic gradients from mini-batches, with or without variance reduction."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ... import limits
from ...arrays import Indices
from ...layers import Assumption
from ...methods.base import Constants, Method
from ...options import OracleOptions
from ...problems.hosted import HostedProblem
from ...problems.rows import Rows
from ...ranks.group import Group
from ..estimators import ESTIMATORS, Svrg
from ..oracle import Oracle, OracleContext, OracleLayer

# Without variance reduction, a shorter step than is stable buys a lower noise floor.
_SAFETY_FACTORS = {"sgd": 4.0, "svrg": 1.0, "saga": 1.0, "sarah": 1.0}
# Momentum forgets at least this share of noise/L in a step. The mean of few agents is noisier.
_DAMPING, _DAMPING_ALONE = 0.15, 0.7


class Sampling(OracleLayer):
    flag = "stochastic gradients"
    violates = frozenset({Assumption.EXACT_GRADIENTS})
    batch: int

    def __init__(self, options: OracleOptions) -> None:
        self.estimator, self._given_batch = options.estimator or "sgd", options.batch

    def prepare(self, group: Group, problem: HostedProblem) -> None:
        rows = cast(Rows, problem.block.by_rows)
        self._most_rows = group.merged(int(rows.row_counts.max()), max)
        self.batch = self._batch_size()
        group.together(lambda: self._require_memory(rows))
        safety = _SAFETY_FACTORS[self.estimator] + 2 / problem.agents
        self._noise = safety * group.merged(_added_smoothness(rows, self.batch, problem.L), max)

    def describe(self, method: Method[Any]) -> str:
        return f"{self.estimator} on batches of {self.batch:,}"

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        return with_noise(replace(constants, L=constants.L + self._noise), method, self._noise)

    def rows_in_a_gradient(self, row_counts: Indices) -> Any:
        """For each agent, on average and without any variance reduction."""
        return np.minimum(row_counts, min(self.batch, self._most_rows))

    def notes(self, dim: int) -> list[str]:
        notes = []
        if self._given_batch is None:
            notes.append(
                f"the batch is {self.batch:,}, the root of the most rows; --batch sets another."
            )
        if self.batch >= self._most_rows and self._given_batch != "full":
            notes.append(f"no agent has over {self.batch:,} rows, so every gradient is whole.")
        return notes

    def is_random(self, method: Method[Any] | None) -> bool:
        return self._given_batch != "full"

    def wrap(self, below: Oracle, context: OracleContext) -> Oracle:
        estimator = ESTIMATORS[self.estimator](context, self.batch)
        anchor = estimator.anchor if isinstance(estimator, Svrg) else below.anchor
        return below._replace(gradient=estimator.gradient, anchor=anchor)

    def _batch_size(self) -> int:
        if self._given_batch is None:
            return max(1, math.ceil(math.sqrt(self._most_rows)))
        return max(1, self._most_rows) if self._given_batch == "full" else int(self._given_batch)

    def _require_memory(self, rows: Rows) -> None:
        held = rows.row_counts
        if self.estimator != "saga":
            held = np.minimum(held, min(self.batch, self._most_rows))
        remedy = "Use more ranks, a smaller --batch, or svrg in place of saga."
        limits.require_memory(16 * int(held.sum()) * rows.width, "the rows' gradients", remedy)


def with_noise(constants: Constants, method: Method[Any], noise: float) -> Constants:
    mu = constants.mu
    if method.accelerated:
        damping = max(_DAMPING, _DAMPING_ALONE / constants.agents)
        mu = max(mu, (damping * noise) ** 2 / constants.L)
    return replace(constants, mu=mu, noise=noise)


def _added_smoothness(rows: Rows, batch: int, L: float) -> float:
    """What drawing without replacement adds to the expected smoothness of an estimate."""
    counts, batch = rows.row_counts, min(batch, int(rows.row_counts.max()) + 1)
    share = np.maximum(counts - batch, 0) / (batch * np.maximum(counts - 1.0, 1))
    return float((share * counts * np.minimum(rows.steepest(), L)).max())
