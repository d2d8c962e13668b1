"""What the monitor measures at a pause."""

from typing import NamedTuple

from ..arrays import Array
from ..counters import Counters


class Sample(NamedTuple):
    """Only rank 0 gets a real one."""

    mean: Array
    objective: float
    consensus_error: float
    gradient_norm: float
    counts: Counters
    test_loss: float = 0.0
    """Summed over the held-out rows."""
    test_right: float = 0.0
    train_right: float = 0.0
    """For a model: the training rows that get the right class."""
    time: float = 0.0
    """The latest of the agents' simulated clocks."""
    iterates: Array | None = None
    """Of all the agents, if a metric needs them."""

    @property
    def size(self) -> float:
        """The mean of the agents' squared norms."""
        return float(self.mean @ self.mean) + self.consensus_error
