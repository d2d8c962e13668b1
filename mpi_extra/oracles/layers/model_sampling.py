"""Stochastic gradients of a model."""

from typing import TYPE_CHECKING, Any, cast

from ...arrays import Indices
from ...methods.base import Constants, Method
from ...problems.hosted import HostedProblem
from ...ranks.group import Group
from ..batches import batches_in_an_epoch
from ..model_estimators import ESTIMATORS, Svrg
from ..oracle import Oracle, OracleContext
from .sampling import Sampling, with_noise

if TYPE_CHECKING:
    from ...models.block import ModelBlock

_USUAL_BATCH = 32


class ModelSampling(Sampling):
    def prepare(self, group: Group, problem: HostedProblem) -> None:
        counts = cast("ModelBlock", problem.block).row_counts
        self._most_rows = group.merged(int(counts.max()), max)
        self.batch = _USUAL_BATCH if self._given_batch is None else self._batch_size()

    def rows_in_a_gradient(self, row_counts: Indices) -> Any:
        return row_counts / batches_in_an_epoch(row_counts, self.batch).clip(1)

    def constants(self, constants: Constants, method: Method[Any], dim: int) -> Constants:
        """A model's L is what its steps allow, and so has the noise in it already."""
        return with_noise(constants, method, constants.L / 2)

    def notes(self, dim: int) -> list[str]:
        if self._given_batch is None:
            return [f"the batch is {self.batch}; --batch sets another."]
        return super().notes(dim)

    def wrap(self, below: Oracle, context: OracleContext) -> Oracle:
        estimator = ESTIMATORS[self.estimator](context, self.batch)
        anchor = estimator.anchor if isinstance(estimator, Svrg) else below.anchor
        return below._replace(gradient=estimator.gradient, anchor=anchor)
