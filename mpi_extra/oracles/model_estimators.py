"""Estimates of a model's gradient, each from whole mini-batches and no gradient of a single row."""

from typing import TYPE_CHECKING, cast

import numpy as np

from ..arrays import Array, Flags, Indices
from ..conversion import with_shape
from ..counters import GRADIENTS, ROWS
from ..streams import CounterRng, Purpose
from .batches import ShuffledEpochs
from .estimators import AGENT_ID, require_repeatable
from .oracle import OracleContext

if TYPE_CHECKING:
    from ..models.block import ModelBlock

Batches = dict[int, Indices]


class Sgd:
    def __init__(self, context: OracleContext, batch: int) -> None:
        self._context, self._batch = context, batch
        self._block = block = cast("ModelBlock", context.problem.block)
        self._epochs = ShuffledEpochs(context, block.row_counts, batch)
        context.memory.keep("model buffers", context.problem.hosted, block.buffers)

    def gradient(self, x: Array, same_batch: bool = False) -> Array:
        context, awake = self._context, self._awake
        x = with_shape(x, context.problem.shape, "agent.gradient")
        if same_batch:
            require_repeatable(
                type(self).__name__,
                has_drawn=bool(context.tally[GRADIENTS] or context.participants),
            )
        else:
            self._epochs.draws += awake
        batches = self._epochs.latest(awake)
        estimate = self._corrected(x, self._at(x, batches, trains=not same_batch), batches)
        context.tally[GRADIENTS] += 1
        if context.participants:
            context.participants.discount_sleeping_agents("gradients")
        return estimate + self._block.convexity * x if self._block.convexity else estimate

    @property
    def _awake(self) -> Flags:
        participants = self._context.participants
        return participants.hosted if participants else self._context.problem.holds_data

    def _corrected(self, x: Array, gradient: Array, batches: Batches) -> Array:
        return gradient

    def _at(self, x: Array, batches: Batches, trains: bool = False) -> Array:
        self._context.tally[ROWS] += sum(map(len, batches.values()))
        if clock := self._context.clock:
            rows = [len(batches.get(row, ())) for row in range(len(x))]
            clock.compute(rows / np.maximum(self._block.row_counts, 1))
        return self._block.batch_gradient(x, batches, self._epochs.seeds(), trains)


class _Anchored(Sgd):
    """The change of the batch since an anchor, plus what is known of the gradient there. Both
    evaluations of the batch have the same dropout."""

    def __init__(self, context: OracleContext, batch: int) -> None:
        super().__init__(context, batch)
        keep, hosted, shape = context.memory.keep, context.problem.hosted, context.problem.shape
        self._anchors: Array = keep("sampling anchors", hosted, np.zeros(shape))
        self._at_anchors: Array = keep("sampling gradients", hosted, np.zeros(shape))

    def _corrected(self, x: Array, gradient: Array, batches: Batches) -> Array:
        self._move(x, self._awake & (self._epochs.draws == 1))
        return gradient - self._at(self._anchors, batches) + self._at_anchors

    def _coin_flips(self) -> Flags:
        """True for each agent that is awake, with the probability batch/rows."""
        ids = self._context.problem.hosted * AGENT_ID + self._epochs.draws
        uniforms = CounterRng(self._context.seed)(Purpose.ANCHOR, 0, ids)
        return (uniforms * self._block.row_counts < self._batch) & self._awake

    def _move(self, x: Array, moving: Flags) -> None:
        """The full gradient is taken in parts of about a batch, which need no more memory."""
        if not moving.any():
            return
        self._anchors[moving], self._at_anchors[moving] = x[moving], 0
        counts = self._block.row_counts
        parts = {
            row: np.array_split(np.arange(counts[row]), max(1, counts[row] // self._batch))
            for row in np.flatnonzero(moving & (counts > 0)).tolist()
        }
        for k in range(max(map(len, parts.values()), default=0)):
            batches = {row: own[k] for row, own in parts.items() if k < len(own)}
            gradients = self._at(x, batches)
            for row, batch in batches.items():
                self._at_anchors[row] += len(batch) / counts[row] * gradients[row]


class Svrg(_Anchored):
    def __init__(self, context: OracleContext, batch: int) -> None:
        super().__init__(context, batch)
        hosted = context.problem.hosted
        self._method_moves_anchor = context.memory.keep(
            "sampling steered", hosted, np.zeros(len(hosted), bool)
        )

    def anchor(self, x: Array) -> Array:
        self._method_moves_anchor[:] = True
        is_new = self._epochs.draws == 0
        self._move(x, self._coin_flips() & ~is_new)
        self._anchors[is_new] = x[is_new]
        return self._anchors.copy()

    def _corrected(self, x: Array, gradient: Array, batches: Batches) -> Array:
        if self._method_moves_anchor[0]:
            return super()._corrected(self._anchors, gradient, batches)
        estimate = super()._corrected(x, gradient, batches)
        self._move(x, self._coin_flips())
        return estimate


class Sarah(_Anchored):
    def _corrected(self, x: Array, gradient: Array, batches: Batches) -> Array:
        self._move(x, self._coin_flips() & (self._epochs.draws > 1))
        estimate, awake = super()._corrected(x, gradient, batches), self._awake
        self._anchors[awake], self._at_anchors[awake] = x[awake], estimate[awake]
        return estimate


ESTIMATORS: dict[str, type[Sgd]] = {"sgd": Sgd, "svrg": Svrg, "sarah": Sarah}
