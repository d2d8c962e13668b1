"""The empty stack over a fixed, symmetric W. Its mixing is one compiled call."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..arrays import Array
from ..conversion import as_doubles
from ..counters import Tally
from ..kernels.mixing import Buffers, MixingPlan, mixing_plan, open_rounds
from ..methods.base import Method
from ..options import LinkOptions
from .context import LinkContext
from .link import Link, Shapes, refuse_unpaired_call, widths_of
from .stack import link_layers

if TYPE_CHECKING:
    from .clock import Clock, TimedRound


def open_link(context: LinkContext, options: LinkOptions, method: Method[Any]) -> Link:
    is_perfect = context.network.self_weights is not None and not link_layers(options)
    if not is_perfect or context.message_type is not np.float64:
        return Link(context, options, method)
    return (TimedPerfectLink if context.clock else PerfectLink)(context, options, method)


class PerfectLink(Link):
    def __init__(self, context: LinkContext, options: LinkOptions, method: Method[Any]) -> None:
        super().__init__(context, options, method)
        self._plans: dict[Shapes, tuple[MixingPlan, Tally]] = {}
        self._rounds = rounds = open_rounds(self._plan_for, context.tally, refuse_unpaired_call)
        self.start, self.finish, self.mix = rounds.start, rounds.finish, rounds.mix  # type: ignore[method-assign]

    def close(self) -> None:
        self._rounds.forget()
        self._plans.clear()
        super().close()

    def _is_round_open(self) -> bool:
        return self._rounds.is_in_flight()

    def _plan_for(self, *vectors: Array) -> tuple[MixingPlan, Tally, tuple[Array, ...]]:
        arrays = tuple([as_doubles(vector, "agent.mix") for vector in vectors])
        shapes = tuple([array.shape for array in arrays])
        if shapes not in self._plans:
            self._plans[shapes] = self._new_plan(widths_of(shapes, self._hosted))
        plan, cost = self._plans[shapes]
        return plan, cost, arrays

    def _new_plan(self, widths: list[int]) -> tuple[MixingPlan, Tally]:
        """Messages land exactly where the product with W reads them."""
        graph, diagonal = self._context.fixed_graph, cast(Array, self._context.network.self_weights)
        transport = self._context.open_transport(graph, graph.to_all, sum(widths))
        plan = mixing_plan(
            Buffers(transport.table, widths, transport.packing),
            graph.weights(diagonal, graph.incoming.pull, graph.to_all.sources),
            transfer=transport.channel if graph.to_all.sends else None,
        )
        return plan, transport.cost.as_tally()


class TimedPerfectLink(PerfectLink):
    """The compiled round goes past the transport's own calls, so the clock is moved here."""

    def __init__(self, context: LinkContext, options: LinkOptions, method: Method[Any]) -> None:
        super().__init__(context, options, method)
        self._by_size: dict[int, TimedRound] = {}
        self.start, self.finish = self._timed_start, self._timed_finish  # type: ignore[method-assign]
        del self.mix

    def _timed_start(self, *vectors: Array, key: object = None) -> None:
        self._rounds.start(*vectors)
        size = 8 * sum([np.shape(vector)[1] for vector in vectors])
        if size not in self._by_size:
            clock = cast("Clock", self._context.clock)
            self._by_size[size] = clock.timed_round(self._context.fixed_graph, size)
        self._timed = self._by_size[size]
        self._timed.start()

    def _timed_finish(self) -> list[Array]:
        mixed = self._rounds.finish()
        self._timed.finish()
        return mixed
