"""Several rounds of mixing, accelerated."""

from math import sqrt

from ..arrays import Array
from .base import Agent, Constants


def fast_mix(agent: Agent, z: Array, rounds: int) -> Array:
    """Heavy-ball averaging, for a positive semidefinite W."""
    root = sqrt(1 - agent.constants.sigma2**2)
    e = (1 - root) / (1 + root)
    previous = z
    for _ in range(rounds):
        previous, z = z, (1 + e) * agent.mix(z) - e * previous
    return z


def chebyshev(agent: Agent, x: Array, rounds: int) -> Array:
    """p(I - W) x, for the polynomial of degree `rounds` with p(0) = 0 that is flattest near 1."""
    previous, current, weight = x, x, None
    for _ in range(rounds):
        mixed = agent.mix(current)
        following, weight = chebyshev_round(agent.constants, previous, current, mixed, weight)
        previous, current = current, following
    return x - current


def chebyshev_round(
    c: Constants, previous: Array, current: Array, mixed: Array, weight: float | None
) -> tuple[Array, float]:
    """The next iterate and weight, given `mixed` = W current. The first round has no weight."""
    smoothed = current - 2 / (c.lmax + c.lmin) * (current - mixed)
    if weight is None:
        return smoothed, 2.0
    # The inverse of the usual (chi + 1)/(chi - 1), which is infinite on a complete graph.
    spread = (c.chi - 1) / (c.chi + 1)
    weight = 1 / (1 - weight * spread**2 / 4)
    return weight * smoothed + (1 - weight) * previous, weight
