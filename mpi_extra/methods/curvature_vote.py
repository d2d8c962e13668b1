"""How agents agree on whether the curvature along their path is below or above a threshold.

Four scalars ride on each message. Over one window of rounds two of them are averaged; over the
next, the other two flood vetoes. A window is longer than the graph's diameter, so every agent
ends it with exactly the same verdict, although the averages themselves are only approximate.
"""

from dataclasses import InitVar, dataclass
from math import acosh, ceil

import numpy as np

from ..arrays import Array
from ..kernels.formulas import Pair, at_most, either, fused, fused_on_pairs, larger
from ..kernels.sums import row_sums
from .base import Agent, Constants
from .gossip import chebyshev_rule, chebyshev_weights

# A run grows if its bending is so many times the peak of an earlier epoch.
_GROWTH = 10.0
# The verdicts, by whether no agent vetoes below, and none above. One that sees growth vetoes
# neither. Tuples, since looking up an Enum's member runs Python code.
BELOW, ABOVE, GROWING = (True, False), (False, True), (True, True)


@dataclass
class Vote:
    sums: Array
    """Columns: the bending (mainly dx.dg), and dx.dx."""
    vetoes: Array
    """Columns: against below, and against above."""
    previous: Array
    last_x: Array
    last_gradient: Array
    last_residual: Array
    peaks: Array
    """Columns: the greatest bending in this epoch, and the least such of the earlier ones."""
    constants: InitVar[Constants]
    age: int = 0

    def __post_init__(self, constants: Constants) -> None:
        self.weights, self.is_held = window_weights(constants), can_vote(constants)


def can_vote(c: Constants) -> bool:
    """Over unsure links the agents could reach different verdicts, and noise hides curvature."""
    return not (c.lossy or c.changing or c.noise)


def start_vote(agent: Agent) -> Vote:
    sums = np.zeros((len(agent.zeros()), 2))
    last = agent.x0(), agent.zeros(), agent.zeros()
    return Vote(sums, sums + 1, sums.copy(), *last, sums + np.array([0, np.inf]), agent.constants)


def window_weights(c: Constants) -> tuple[float, ...]:
    """Chebyshev averaging of this degree errs by under 1/(4m), so it reaches every agent."""
    rounds = ceil(acosh(4 * c.agents) / acosh((c.chi + 1) / max(c.chi - 1, 1e-9)))
    return chebyshev_weights(c.chi, max(2, rounds))


def _hearing(
    previous: Array,
    vetoes: Array,
    sums: Array,
    mixed_sums: Array,
    mixed_vetoes: Array,
    lmin: float,
    lmax: float,
    weight: float,
) -> tuple[Array, Array]:
    """One round of Chebyshev averaging, and of passing vetoes on."""
    smoothed = chebyshev_rule(previous, sums, mixed_sums, lmin, lmax, weight)
    return smoothed, either(vetoes, mixed_vetoes)


heard = fused(_hearing, reused=2)


def verdict(vote: Vote) -> tuple[bool, bool]:
    """At a window's end."""
    return not vote.vetoes.item(0), not vote.vetoes.item(1)


def open_epoch(vote: Vote) -> None:
    vote.peaks = np.column_stack([np.zeros(len(vote.peaks)), vote.peaks.min(axis=1)])


def cast_vetoes(vote: Vote, below: float, above: float, pace: float, grew: bool) -> None:
    """On the averages just found. The bar for growth sinks by `pace` for each step of a window, so
    that a lasting swing counts too. If the run `grew`, it rises, so that one spell counts once."""
    if grew:
        vote.peaks[:, 1], pace = vote.peaks[:, 0], 0.0
    vote.vetoes, vote.peaks = _cast(
        vote.vetoes, vote.peaks, vote.sums, below, above, pace, len(vote.weights)
    )


def _casting(
    _: Pair, peaks: Pair, sums: Pair, below: float, above: float, pace: float, window: float
) -> tuple[Pair, Pair]:
    (peak, earlier), (bent, moved) = peaks, sums
    earlier = earlier / (1 + pace * window)
    calm = at_most(bent, _GROWTH * earlier)
    vetoes = calm * at_most(below * moved, bent), calm * at_most(bent, above * moved)
    return vetoes, (larger(peak, bent), earlier)


_cast = fused_on_pairs(_casting, reused=2)


def open_window(vote: Vote, x: Array, gradient: Array, dual: Array, scale: float) -> None:
    """Measure the stretch of path since the last window."""
    bent, moved, vote.last_residual = _stretched(
        vote.last_x, vote.last_gradient, vote.last_residual, x, gradient, dual, scale
    )
    vote.sums, vote.last_x, vote.last_gradient, vote.age = row_sums(bent, moved), x, gradient, 0


def _stretch(
    last_x: Array, last_g: Array, last_r: Array, x: Array, g: Array, dual: Array, scale: float
) -> tuple[Array, Array, Array]:
    dx, dg, dr = x - last_x, g - last_g, g + dual - last_r
    # Agents that drift apart where their own f_i are flat would pass for a flat F. The dual
    # variable pulls on them then, so the change in the residual counts as bending too.
    # `dual + g` is traced apart from `g + dual`, so last_r is read before it is overwritten.
    return dx * dg + scale * dr * dr, dx * dx, dual + g


_stretched = fused(_stretch, reused=3)
