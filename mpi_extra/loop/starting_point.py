"""The x from which the hosted agents start."""

from ..arrays import Array, aligned_zeros
from ..errors import InputError
from ..problems.hosted import HostedProblem


class StartingPoint:
    def __init__(self, rows: Array | None, problem: HostedProblem) -> None:
        self._rows, self._problem = rows, problem
        self.is_taken = False
        """Whether the method has asked for it."""

    @property
    def is_given(self) -> bool:
        return self._rows is not None

    def take(self) -> Array:
        self.is_taken = True
        return self.given()

    def given(self) -> Array:
        return self._feasible(self._rows)

    def origin(self) -> Array:
        return self._feasible(None)

    def require_taken(self) -> None:
        if self.is_given and not self.is_taken:
            start = "the model's initialization" if self._problem.block.is_model else "--x0"
            raise InputError(
                f"the method would ignore {start}, since its start does not ask for it. Where it "
                "makes its first x, call agent.x0() in place of agent.zeros()."
            )

    def _feasible(self, rows: Array | None) -> Array:
        x = aligned_zeros(*self._problem.shape)
        if rows is not None:
            x[:] = rows
        if self._problem.term:
            x[:] = self._problem.term.feasible(x)
        return x
