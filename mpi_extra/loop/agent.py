"""The agent that a method is handed: an oracle and a link, which both count what they do."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NoReturn

from ..arrays import Array, Indices, aligned_zeros
from ..errors import InputError
from ..links.link import Link
from ..methods.base import Constants
from ..oracles.oracle import CheckedCalls, Oracle
from .randomness import MethodStreams

if TYPE_CHECKING:
    from .coordination import Coordination


class CountedAgent:
    """The Agent of methods/base.py. Its calls lead straight to the oracle's and the link's."""

    def __init__(
        self,
        *,
        constants: Constants,
        hosted: Indices,
        dim: int,
        x0: Callable[[], Array],
        streams: MethodStreams,
        oracle: Oracle,
        link: Link,
        coordination: "Coordination | None",
    ) -> None:
        self.constants, self.numbers = constants, hosted.copy()
        self.numbers.flags.writeable = False
        self.zeros, self.x0 = partial(aligned_zeros, len(hosted), dim), x0
        self.streams, self.shared_stream = streams.own, streams.shared
        calls = CheckedCalls(oracle, shape=(len(hosted), dim))
        self.gradient, self.prox = calls.gradient, calls.prox
        self.value, self.anchor, self.solve = calls.value, calls.anchor, calls.solve
        self.mix, self.start_mix, self.finish_mix = link.mix, link.start, link.finish
        self.mix_compressed, self.exchange = link.mix_compressed, link.exchange
        self.neighbours = link.neighbours
        self.tree_sum = coordination.link.sum if coordination else _refuse_without_tree
        self.tree_broadcast = coordination.link.broadcast if coordination else _refuse_without_tree
        if coordination:
            self.sampled, self.root_array = coordination.sampled, coordination.root_array


def _refuse_without_tree(x: Array, exact: int = 0) -> NoReturn:
    raise InputError(
        "the method called agent.tree_sum or agent.tree_broadcast, so its class needs the line "
        "uses_tree = True."
    )
