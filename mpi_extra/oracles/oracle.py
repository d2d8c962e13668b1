"""What an oracle is, and how a stack of layers makes one."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Indices
from ..conversion import as_doubles, with_shape
from ..counters import Tally
from ..errors import InputError
from ..layers import Layer, selected_layers
from ..options import OracleOptions
from ..problems.hosted import HostedProblem
from ..ranks.group import Group
from ..storage.memory import Memory

if TYPE_CHECKING:
    from ..participation import Participants


class Gradient(Protocol):
    def __call__(self, x: Array, same_batch: bool = False) -> Array: ...


class Oracle(NamedTuple):
    """The Agent's calls of those names. A layer replaces some, and hands the others on."""

    gradient: Gradient
    value: Callable[[Array], Array]
    prox: Callable[[Array, float | Array], Array]
    anchor: Callable[[Array], Array]
    solve: Callable[[Array, Array, Array | None], Array]


class WorkClock(Protocol):
    def compute(self, passes: Any = 1.0) -> None:
        """Moves the agents' simulated times on by so many passes over their rows."""


class OracleContext(NamedTuple):
    problem: HostedProblem
    seed: int
    tally: Tally
    memory: Memory
    participants: "Participants | None" = None
    clock: WorkClock | None = None


class OracleLayer(Layer):
    batch: int | None = None
    """The rows of a mini-batch, if it draws any."""

    def prepare(self, group: Group, problem: HostedProblem) -> None:
        """All ranks call this together, before the method is configured."""

    def rows_in_a_gradient(self, row_counts: Indices) -> Any:
        return row_counts

    def wrap(self, below: Oracle, context: OracleContext) -> Oracle:
        raise NotImplementedError


def oracle_layers(options: OracleOptions) -> list[OracleLayer]:
    """From the exact oracle upwards."""
    return selected_layers(options, f"{__package__}.layers")


def stacked(exact: Oracle, layers: Sequence[OracleLayer], context: OracleContext) -> Oracle:
    oracle = exact
    for layer in layers:
        oracle = layer.wrap(oracle, context)
    return oracle


class CheckedCalls:
    """The top of a stack, which turns what a method hands over into arrays of the right shape.
    Each gradient checks its own argument, so that a compiled one is called directly."""

    def __init__(self, oracle: Oracle, shape: tuple[int, int]) -> None:
        self._oracle, self._shape = oracle, shape
        self.gradient = oracle.gradient

    def value(self, x: Array) -> Array:
        return self._oracle.value(with_shape(x, self._shape, "agent.value"))

    def prox(self, x: Array, step: float | Array) -> Array:
        x = with_shape(x, self._shape, "agent.prox")
        if not isinstance(step, float):
            step = self._column(step, "prox's step")
        return self._oracle.prox(x, step)

    def anchor(self, x: Array) -> Array:
        return self._oracle.anchor(with_shape(x, self._shape, "agent.anchor"))

    def solve(self, z: Array, ridge: float | Array, start: Array | None = None) -> Array:
        z = with_shape(z, self._shape, "agent.solve")
        if start is not None:
            start = with_shape(start, self._shape, "the start of agent.solve")
        return self._oracle.solve(z, self._column(ridge, "solve's ridge"), start)

    def _column(self, value: float | Array, name: str) -> Array:
        hosted, array = self._shape[0], as_doubles(value, f"a {name}")
        if array.shape not in ((), (hosted,), (hosted, 1)):
            raise InputError(f"a {name} must be a number or one for each row, not {array.shape}.")
        return np.broadcast_to(np.reshape(array, (-1, 1)), (hosted, 1)).astype(float)
