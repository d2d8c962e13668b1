"""Each agent's objective as a function of z, where x = T z. Preconditioning's first stage finds T,
and then puts this layer on top of the others."""

from functools import partial
from typing import Protocol

from ...arrays import Array, Flags
from ...conversion import with_shape
from ...problems.base import Block
from ..oracle import Oracle, OracleContext, OracleLayer
from ..solves import solved_by_descent


class LinearMap(Protocol):
    @property
    def scales(self) -> Array: ...
    def to_x(self, z: Array) -> Array: ...
    def to_z(self, x: Array) -> Array: ...
    def pulled(self, gradient: Array) -> Array: ...


class ChangeOfVariables(OracleLayer):
    def __init__(self, transform: LinearMap, L: float) -> None:
        """`L` is that of every f_i(T z)."""
        self._transform, self._L = transform, L

    def wrap(self, below: Oracle, context: OracleContext) -> Oracle:
        transform, shape = self._transform, context.problem.shape

        def gradient(x: Array, same_batch: bool = False) -> Array:
            # The method's x is z, and the gradients beneath are exact.
            original = transform.to_x(with_shape(x, shape, "agent.gradient"))
            return transform.pulled(below.gradient(original))

        def value(z: Array) -> Array:
            return below.value(transform.to_x(z))

        def prox(z: Array, step: float | Array) -> Array:
            # A nonsmooth term comes only with a diagonal T, which gives each entry its own step.
            return transform.to_z(below.prox(transform.to_x(z), step * transform.scales**2))

        in_z = _TransformedBlock(context.problem.block, transform)
        solve = partial(solved_by_descent, in_z, self._L, context)
        return below._replace(gradient=gradient, value=value, prox=prox, solve=solve)


class _TransformedBlock:
    """What a local solve needs of a block."""

    def __init__(self, block: Block, transform: LinearMap) -> None:
        self._block, self._transform, self.precision = block, transform, block.precision

    def gradient_of(self, z: Array, chosen: Flags) -> tuple[Array, int]:
        gradient, rows = self._block.gradient_of(self._transform.to_x(z), chosen)
        return self._transform.pulled(gradient), rows
