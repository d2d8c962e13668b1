"""The objectives of the agents that one rank hosts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ..arrays import DOUBLE, Array, Flags
from ..errors import NotApplicableError
from .rows import BatchIndices, LinearRows, Rows


class TargetScale(NamedTuple):
    """The parts of F by which a fit is judged when the targets' mean dwarfs them."""

    variation: float = math.inf
    """What the targets' variance adds to F."""
    offset: float = 0.0
    """What their mean adds to F*, through the ridge on the intercept."""


class Block(ABC):
    """``gradient`` and ``solve`` serve methods, a row per agent. The totals serve the monitor:
    they are sums over the hosted agents at one common point."""

    dim: int
    smoothness: float
    """The largest L_i here."""
    convexity: float
    """The smallest mu_i here."""
    convex: bool | None = True
    """None where only the user knows."""
    precision: float = DOUBLE
    """The rounding of values and gradients, on all ranks."""
    fault: str | None = None
    """What a user's function did wrong mid-run, kept until all ranks can stop together."""
    row_count: int = 0
    """The rows that one gradient of all the hosted agents evaluates, if they are known."""
    is_model = False
    message_type: type = np.float64
    """That in which a vector travels."""
    buffer_size = 0
    """The numbers that the monitor averages beside x, such as a model's batch-norm statistics."""

    @property
    @abstractmethod
    def by_rows(self) -> Rows | None:
        """None if the objectives are not known to be sums."""

    @abstractmethod
    def gradient(self, x: Array) -> Array: ...

    @abstractmethod
    def total_value(self, point: Array) -> float: ...

    @abstractmethod
    def total_gradient(self, point: Array) -> Array: ...

    @abstractmethod
    def total_hessian_product(self, point: Array, direction: Array) -> Array: ...

    def total_correct(self, point: Array) -> float:
        """Of a model that classifies: the training rows that get the right class."""
        return 0.0

    def buffer_sums(self) -> Array:
        raise NotImplementedError

    def use_buffer_sums(self, sums: Array) -> None:
        """From now on the totals take the mean of the buffers."""
        raise NotImplementedError

    def rest_of_the_model(self) -> Array | None:
        return None

    def rough_hessian(self, point: Array) -> Callable[[Array], Array]:
        """For many products at one point, which need only be right to single precision."""
        return lambda direction: self.total_hessian_product(point, direction)

    def total_hessian(self, point: Array) -> Array:
        return np.array([self.total_hessian_product(point, unit) for unit in np.eye(self.dim)])

    def total_hessian_diagonal(self, point: Array) -> Array:
        """Used only to precondition, so a constant will do where the diagonal is unknown."""
        return np.ones(self.dim)

    def essential(self, direction: Array) -> Array:
        """Without the part along which F is known to be constant."""
        return direction

    def gradient_of(self, x: Array, chosen: Flags) -> tuple[Array, int]:
        """The gradient of the chosen agents alone, in their rows, and the data rows evaluated."""
        rows = cast(Rows, self.by_rows)
        batch = BatchIndices.first(np.where(chosen, rows.row_counts, 0))
        return rows.summed(rows.slopes(x, batch), batch) + rows.ridge * x, len(batch.rows)

    def values_of(self, x: Array, chosen: Flags) -> Array:
        """Each agent's f_i at its own row. Only those of the chosen agents need have a meaning."""
        return cast(LinearRows, self.by_rows).values_of(x, chosen)

    def of_agents(self, chosen: Flags) -> "Block":
        """With the chosen agents alone, of whom there is at least one."""
        raise NotImplementedError

    def solving_size(self) -> float:
        """The numbers that ``solve`` keeps for each agent; infinite if it has no closed form."""
        return math.inf

    def solve(self, z: Array, ridge: float | Array) -> Array:
        raise NotApplicableError(
            "this method solves each agent's problem exactly, which is possible for the built-in "
            "least-squares loss only."
        )

    def solve_of(self, z: Array, ridge: Array, chosen: Flags) -> Array:
        """Only the rows of the chosen agents need have a meaning."""
        return self.solve(z, ridge)
