"""Several rounds of mixing, accelerated."""

from math import sqrt

from ..arrays import Array
from .base import Agent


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
    c = agent.constants
    scale = 2 / (c.lmax + c.lmin)
    # The inverse of the usual (chi + 1)/(chi - 1), which is infinite on a complete graph.
    spread = (c.chi - 1) / (c.chi + 1)
    previous, current, weight = x, x - scale * (x - agent.mix(x)), 2.0
    for _ in range(rounds - 1):
        weight = 1 / (1 - weight * spread**2 / 4)
        smoothed = current - scale * (current - agent.mix(current))
        previous, current = current, weight * smoothed + (1 - weight) * previous
    return x - current
