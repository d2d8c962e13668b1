"""How agents agree on whether the curvature along their path is below or above a threshold.

Four scalars ride on each message. Over one window of rounds two of them are averaged; over the
next, the other two flood vetoes. A window is longer than the graph's diameter, so every agent
ends it with exactly the same verdict, although the averages themselves are only approximate.
"""

from dataclasses import dataclass
from math import acosh, ceil

import numpy as np

from ..arrays import Array
from .base import Agent, Constants
from .gossip import chebyshev_round


@dataclass
class Vote:
    scalars: Array
    """Columns: the bending (mainly dx.dg), dx.dx, and the vetoes against below and above."""
    previous: Array
    last_x: Array
    last_gradient: Array
    last_residual: Array
    weight: float = 2.0
    age: int = 0


def start_vote(agent: Agent) -> Vote:
    scalars = np.tile([0.0, 0.0, 1.0, 1.0], (len(agent.zeros()), 1))
    return Vote(scalars, scalars[:, :2].copy(), agent.zeros(), agent.zeros(), agent.zeros())


def window_rounds(c: Constants) -> int:
    """Chebyshev averaging of this degree errs by under 1/(4m), so it reaches every agent."""
    return max(2, ceil(acosh(4 * c.agents) / acosh((c.chi + 1) / max(c.chi - 1, 1e-9))))


def hear_neighbours(vote: Vote, mixed: Array, c: Constants) -> None:
    """One round of Chebyshev averaging, and of passing vetoes on."""
    sums = vote.scalars[:, :2]
    weight = vote.weight if vote.age else None
    smoothed, vote.weight = chebyshev_round(c, vote.previous, sums, mixed[:, :2], weight)
    vote.previous, vote.age = sums, vote.age + 1
    vote.scalars = np.hstack([smoothed, (vote.scalars[:, 2:] != 0) | (mixed[:, 2:] != 0)])


def verdict(vote: Vote) -> int:
    """At a window's end: -1 if all agents found the curvature below, 1 if above, and else 0."""
    against_below, against_above = vote.scalars[0, 2:]
    return -1 if not against_below else 1 if not against_above else 0


def open_window(
    vote: Vote, c: Constants, x: Array, gradient: Array, dual: Array, below: float, above: float
) -> None:
    """Vote on the averages just found, and measure the stretch of path since the last window."""
    bending, length = vote.scalars[:, 0], vote.scalars[:, 1]
    residual = gradient + dual
    dx, dg, dr = x - vote.last_x, gradient - vote.last_gradient, residual - vote.last_residual
    # Agents that drift apart where their own f_i are flat would pass for a flat F. The dual
    # variable pulls on them then, so the change in the residual counts as bending too.
    bent = dx * dg + c.chi / c.L * dr * dr
    measured = [bent.sum(axis=1), (dx * dx).sum(axis=1)]
    vote.scalars = np.column_stack(
        [*measured, bending >= below * length, bending <= above * length]
    )
    vote.last_x, vote.last_gradient, vote.last_residual = x, gradient, residual
    vote.age = 0
