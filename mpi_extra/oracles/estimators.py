"""Estimates of each agent's gradient from a batch of its rows, drawn without replacement.

An agent with no more rows than a batch gets its whole gradient, at the cost of its rows.
"""

from typing import cast

import numpy as np

from ..arrays import Array, Flags
from ..conversion import with_shape
from ..counters import GRADIENTS, ROWS
from ..errors import InputError
from ..kernels.batches import draw_rows
from ..problems.rows import BatchIndices, Rows
from ..streams import CounterRng, Purpose
from .oracle import OracleContext

# The id of a row of data is its agent's number times this, plus its index.
AGENT_ID = 2**40


def require_repeatable(estimator: str, has_drawn: bool) -> None:
    if estimator.lower() != "sgd":
        raise InputError(
            f"same_batch=True needs --estimator sgd, since {estimator.lower()} learns from each "
            "call."
        )
    if not has_drawn:
        raise InputError("same_batch=True needs an earlier gradient, whose batch it takes.")


class Sgd:
    """The batch's sum, times the agent's rows over the batch's."""

    def __init__(self, context: OracleContext, batch: int) -> None:
        self._rows = rows = cast(Rows, context.problem.block.by_rows)
        self._rng, self._counts = CounterRng(context.seed), context.tally.data
        self._shape, self._agent_ids = context.problem.shape, context.problem.hosted * AGENT_ID
        self._sizes = np.minimum(rows.row_counts, min(batch, AGENT_ID))
        self._offsets = BatchIndices.first(self._sizes).offsets
        self._weights = (rows.row_counts / np.maximum(self._sizes, 1))[:, None]
        self._draw_ids = self._agent_ids[:, None] + np.arange(self._sizes.max())
        draws = np.zeros(len(self._agent_ids), int)
        self._draws = context.memory.keep("sampling draws", self._agent_ids, draws)
        self._participants, self._everyone = context.participants, np.ones(len(draws), bool)
        self._nobody, self._clock = ~self._everyone, context.clock
        if self._participants:
            self._has_slept: Flags = context.memory.keep(
                "sampling slept so far", self._agent_ids, self._everyone.copy()
            )

    def gradient(self, x: Array, same_batch: bool = False) -> Array:
        x, draw = with_shape(x, self._shape, "agent.gradient"), self._draws.item(0)
        if same_batch:
            require_repeatable(type(self).__name__, has_drawn=bool(draw))
            draw -= 1
        uniforms = self._rng(Purpose.BATCH, draw, self._draw_ids)
        batch = BatchIndices(draw_rows(uniforms, self._rows.row_counts), self._offsets)
        if self._participants:
            batch = batch.of_agents(self._awake)
        estimate = self._estimate(x, batch)
        self._draws[:] = draw + 1
        self._counts[GRADIENTS] += 1
        if self._participants:
            self._has_slept &= ~self._awake
            self._participants.discount_sleeping_agents("gradients")
        return estimate + self._rows.ridge * x

    @property
    def _awake(self) -> Flags:
        return self._participants.hosted if self._participants else self._everyone

    @property
    def _is_new(self) -> Flags:
        """Which agents have made no estimate yet."""
        if self._participants:
            return self._has_slept
        return self._nobody if self._draws[0] else self._everyone

    def _estimate(self, x: Array, batch: BatchIndices) -> Array:
        return self._weights * self._rows.summed(self._slopes(x, batch), batch)

    def _coin_flips(self) -> Flags:
        """True for each agent with the probability batch/rows."""
        uniforms = self._rng(Purpose.ANCHOR, self._draws.item(0), self._agent_ids)
        return uniforms * self._weights[:, 0] < 1

    def _whole(self, chosen: Flags) -> BatchIndices:
        return BatchIndices.first(np.where(chosen, self._rows.row_counts, 0))

    def _full_sum(self, x: Array, batch: BatchIndices) -> Array:
        self._count(batch)
        return self._rows.total(x, batch)

    def _slopes(self, x: Array, batch: BatchIndices) -> Array:
        self._count(batch)
        return self._rows.slopes(x, batch)

    def _count(self, batch: BatchIndices) -> None:
        self._counts[ROWS] += len(batch.rows)
        if self._clock:
            self._clock.compute(np.diff(batch.offsets) / np.maximum(self._rows.row_counts, 1))


class Svrg(Sgd):
    """Loopless SVRG: the change of the batch since an anchor w, plus the full gradient at w. After
    each estimate, w moves to x with probability batch/rows, unless the method moves it itself."""

    def __init__(self, context: OracleContext, batch: int) -> None:
        super().__init__(context, batch)
        keep, ids = context.memory.keep, self._agent_ids
        self._method_moves_anchor = keep("sampling steered", ids, np.zeros(len(ids), bool))
        self._anchors: Array = keep("sampling anchors", ids, np.zeros(self._shape))
        self._at_anchors: Array = keep("sampling gradients", ids, np.zeros(self._shape))
        self._samples = self._sizes < self._rows.row_counts

    def anchor(self, x: Array) -> Array:
        self._method_moves_anchor[:] = True
        self._offer(x, self._awake & ~self._is_new)
        self._anchors[self._is_new] = x[self._is_new]
        return self._anchors.copy()

    def _estimate(self, x: Array, batch: BatchIndices) -> Array:
        if (starting := self._is_new & self._awake).any():
            self._move(self._anchors if self._method_moves_anchor[0] else x, starting)
        change = self._slopes(x, batch)
        anchored = batch.of_agents(self._samples)
        change[batch.spread(self._samples)] -= self._slopes(self._anchors, anchored)
        estimate = self._weights * self._rows.summed(change, batch) + self._at_anchors
        if not self._method_moves_anchor[0]:
            self._offer(x, self._awake)
        return estimate

    def _offer(self, x: Array, to: Flags) -> None:
        if (moving := self._coin_flips() & to).any():
            self._move(x, moving)

    def _move(self, x: Array, moving: Flags) -> None:
        rows = self._whole(moving & self._samples)
        self._at_anchors[moving] = self._full_sum(x, rows)[moving]
        self._anchors[moving] = x[moving]


class Saga(Sgd):
    """The change of the batch since each row was last drawn, plus the sum of all as last drawn."""

    def __init__(self, context: OracleContext, batch: int) -> None:
        super().__init__(context, batch)
        self._all = BatchIndices.first(self._rows.row_counts)
        keep, row_ids = context.memory.keep, self._all.spread(self._agent_ids) + self._all.rows
        self._table = keep("sampling table", row_ids, np.zeros((len(row_ids), self._rows.width)))
        self._total: Array = keep("sampling total", self._agent_ids, np.zeros(self._shape))

    def _estimate(self, x: Array, batch: BatchIndices) -> Array:
        if (starting := self._is_new & self._awake).any():
            rows = self._whole(starting)
            self._table[self._all.spread(starting)] = slopes = self._slopes(x, rows)
            self._total[starting] = self._rows.summed(slopes, rows)[starting]
            batch = batch.of_agents(~starting)
        slopes, entries = self._slopes(x, batch), batch.spread(self._all.offsets[:-1]) + batch.rows
        change = self._rows.summed(slopes - self._table[entries], batch)
        estimate = self._total + self._weights * change
        self._table[entries] = slopes
        self._total += change
        return estimate


class Sarah(Sgd):
    """Loopless SARAH: the last estimate, plus the change of the batch since the last point. At
    first, and then with probability batch/rows, it is the full gradient instead. It is biased."""

    def __init__(self, context: OracleContext, batch: int) -> None:
        super().__init__(context, batch)
        keep, ids = context.memory.keep, self._agent_ids
        self._points: Array = keep("sampling points", ids, np.zeros(self._shape))
        self._estimates: Array = keep("sampling estimates", ids, np.zeros(self._shape))

    def _estimate(self, x: Array, batch: BatchIndices) -> Array:
        refreshing = (self._is_new | self._coin_flips()) & self._awake
        batch = batch.of_agents(~refreshing)
        change = self._slopes(x, batch) - self._slopes(self._points, batch)
        self._estimates += self._weights * self._rows.summed(change, batch)
        if refreshing.any():
            rows = self._whole(refreshing)
            self._estimates[refreshing] = self._full_sum(x, rows)[refreshing]
        self._points[self._awake] = x[self._awake]
        return self._estimates


ESTIMATORS: dict[str, type[Sgd]] = {"sgd": Sgd, "svrg": Svrg, "saga": Saga, "sarah": Sarah}
