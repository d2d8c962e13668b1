"""A model's mini-batches. Each agent goes through its rows in epochs, shuffled for each."""

import numpy as np

from ..arrays import Flags, Indices
from ..streams import CounterRng, Purpose, stream
from .estimators import AGENT_ID
from .oracle import OracleContext


def batches_in_an_epoch(rows: Indices, batch: int) -> Indices:
    """The last may be short. A single row that is left over joins it, as batch norm needs two."""
    is_left_over = (rows % batch == 1) & (rows > batch) & (batch > 1)
    return np.asarray(-(-rows // batch) - is_left_over)


class ShuffledEpochs:
    def __init__(self, context: OracleContext, row_counts: Indices, batch: int) -> None:
        self._seed, self._rng = context.seed, CounterRng(context.seed)
        self._hosted = context.problem.hosted
        self._row_counts, self._batch = row_counts.tolist(), batch
        self._lengths = batches_in_an_epoch(row_counts, batch).tolist()
        self.draws: Indices = context.memory.keep(
            "batches", self._hosted, np.zeros_like(self._hosted)
        )
        """How many batches each agent has drawn."""
        self._orders: dict[int, tuple[int, Indices]] = {}

    def latest(self, awake: Flags) -> dict[int, Indices]:
        """By row, for the agents that have drawn any rows."""
        rows = np.flatnonzero(awake & (self.draws > 0)).tolist()
        return {row: self._batch_of(row) for row in rows if self._row_counts[row]}

    def seeds(self) -> Indices:
        """For the dropout of each agent's latest batch."""
        uniforms = self._rng(Purpose.DROPOUT, 0, self._hosted * AGENT_ID + self.draws)
        return (uniforms * 2**53).astype(np.intp)

    def _batch_of(self, row: int) -> Indices:
        epoch, position = divmod(self.draws.item(row) - 1, self._lengths[row])
        if row not in self._orders or self._orders[row][0] != epoch:
            generator = stream(self._seed, Purpose.BATCH, self._hosted.item(row), epoch)
            self._orders[row] = epoch, generator.permutation(self._row_counts[row])
        end = None if position + 1 == self._lengths[row] else (position + 1) * self._batch
        return self._orders[row][1][position * self._batch : end]
