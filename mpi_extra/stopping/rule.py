"""What a sample means: whether the run has converged or diverged."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..arrays import Array
from ..conditions import Condition
from ..monitor.sample import Sample
from ..problems.base import TargetScale

# A run that is this many times further from the optimum than 0 is will not return,
_DIVERGED_GAP = 1e12
# unless its method chose to start that far away.
_DIVERGED_GROWTH = 1e6
# The consensus error, over the problem's own squared scale, of agents that have flown apart: at any
# time, at the end of a run, and enough for a warning. Some methods overshoot far and come back.
_DIVERGED_SPREAD, _DIVERGED_FINAL_SPREAD, _WIDE_SPREAD = 1e18, 1e8, 1e2
_CLOSE = 1e-10
USABLE_EXCESS = 1e-4
"""What "converged" allows above F* on a user's problem, as a share of F*."""


@dataclass
class StoppingRule:
    origin: Sample
    """At x = 0, or the nearest point that meets the constraint."""
    start: Sample
    """At the given x0, or else the origin itself."""
    optimum: float | None
    minimiser: Array | None
    tolerance: float | None
    wants_usable: bool
    """The gap must also be small beside F*, which a large F(0) would otherwise excuse."""
    targets: TargetScale
    precision: float
    surely_convex: bool
    own_term: bool = False
    """The mean may then miss a constraint, and lie below F*."""
    is_optimum_given: bool = False
    until: Condition | None = None
    give_up: Condition | None = None
    budgets: Mapping[str, float] = field(default_factory=dict)
    """Those that only a sample shows to be spent, by their columns."""
    is_model: bool = False
    first_size: float = 0.0
    """That of the method's own start."""
    gradient_step: float = 0.0
    """The agents' mean squared length of a step of 1/L from the start."""

    @property
    def needs_gradient_norm(self) -> bool:
        """A model's gradient norm is costly and says little, so only a tolerance asks for it."""
        stands_for_gap = self.optimum is None and not (self.is_model and self.tolerance is None)
        return stands_for_gap or bool(self.until and self.until.column == "gradient_norm")

    def gaps(self, sample: Sample) -> tuple[float, float]:
        """The gap and the relative gap; NaN without F*."""
        if self.optimum is None:
            return math.nan, math.nan
        gap = sample.objective - self.optimum
        gap = abs(gap) if self.own_term else gap
        return gap, gap / self._initial_gap

    def distance(self, sample: Sample) -> float:
        """What the tolerance bounds: the relative gap, or else the relative gradient norm."""
        if self.optimum is None:
            return sample.gradient_norm / self.gradient_scale
        return self.gaps(sample)[1]

    @property
    def gradient_scale(self) -> float:
        """A network's weights are often stationary at 0, and a warm start nearly is."""
        return max(self.origin.gradient_norm, self.start.gradient_norm) or 1.0

    @property
    def zero_is_optimal(self) -> bool:
        optimum = self.optimum
        if optimum is None or (self.own_term and self.origin.objective < optimum - self.zero_gap):
            return False
        return self.origin.objective - optimum <= self.zero_gap

    @property
    def zero_gap(self) -> float:
        return 1e-15 * abs(self.optimum or 0.0)

    @property
    def usable_gap(self) -> float:
        """Of F* for centred targets, so that adding a constant to them does not change the fit."""
        return self.allowed_gap(USABLE_EXCESS, self.targets.offset)

    def allowed_gap(self, share: float, offset: float = 0.0) -> float:
        """That share of F*, or what rounding leaves where that is more."""
        if self.optimum is None:
            return math.inf
        size = abs(self.optimum)
        if size <= self.zero:
            return self.zero
        return max(
            share * min(size, abs(size - offset), self.targets.variation), self._rounding * size
        )

    @property
    def zero(self) -> float:
        """Values of F below this cannot be told from 0."""
        start = self._first_objective
        descent = min(start - (self.optimum or 0.0), self.targets.variation)
        return max(self._rounding * descent, max(1e-24, self._rounding**2) * abs(start))

    @property
    def goal(self) -> float | None:
        """The distance at which the run can stop."""
        if self.tolerance is None or self.optimum is None or not self.wants_usable:
            return self.tolerance
        return min(self.tolerance, self.usable_gap / self._initial_gap)

    def diverged(self, sample: Sample, is_last: bool) -> bool:
        if not (math.isfinite(sample.objective) and math.isfinite(sample.consensus_error)):
            return True
        if self._spread(sample) > (_DIVERGED_FINAL_SPREAD if is_last else _DIVERGED_SPREAD):
            return True
        near = self.distance(sample) < _DIVERGED_GAP
        return not near and sample.size >= _DIVERGED_GROWTH * self.first_size

    def are_far_apart(self, sample: Sample) -> bool:
        return self._spread(sample) > _WIDE_SPREAD

    def converged(self, sample: Sample) -> bool:
        return self.tolerance is not None and not self.unmet(sample)

    def unmet(self, sample: Sample) -> dict[str, tuple[float, float]]:
        """The conditions of the tolerance that the sample misses: each one's value and bound."""
        if self.tolerance is None:
            return {}
        # Agents that start apart and head for 0 would never agree closely beside their mean.
        least = float(self.zero_is_optimal and self.start is not self.origin)
        agreement = self.tolerance * max(float(sample.mean @ sample.mean), least)
        measure = "relative gradient norm" if self.optimum is None else "relative gap"
        conditions = {
            measure: (self.distance(sample), self.goal or 0.0),
            "consensus error": (sample.consensus_error, agreement),
        }
        return {name: pair for name, pair in conditions.items() if not pair[0] <= pair[1]}

    def is_close(self, sample: Sample, status: str) -> bool:
        return status == "converged" or (status == "budget" and self.distance(sample) <= _CLOSE)

    def is_refuted_by(self, sample: Sample) -> bool:
        """Whether F has gone so far below F* that this was a local minimum, or a user's slip."""
        is_certain = self.surely_convex and not self.is_optimum_given
        if is_certain or self.own_term or self.optimum is None:
            return False
        noise = 1e3 * self._rounding * max(abs(self.optimum), abs(self.origin.objective))
        return -math.inf < sample.objective < self.optimum - noise - 1e-9 * self._initial_gap

    def _spread(self, sample: Sample) -> float:
        """The consensus error over the largest squared length that the problem explains."""
        points = (sample.mean, self.minimiser)
        lengths = [float(point @ point) for point in points if point is not None]
        scale = max(*lengths, self.first_size, self.gradient_step, float(self.zero_is_optimal))
        return sample.consensus_error / (scale or 1.0)

    @property
    def _initial_gap(self) -> float:
        optimum = self.optimum or 0.0
        gap = self._first_objective - optimum
        # Where the start is already optimal, there is no initial gap to divide by.
        return gap if gap > self.zero_gap else abs(optimum) or 1.0

    @property
    def _first_objective(self) -> float:
        """F(0), unless a run starts elsewhere and heads for 0."""
        if self.start is self.origin or not self.zero_is_optimal:
            return self.origin.objective
        return (
            self.start.objective
            if self.start.objective > self.origin.objective
            else self.origin.objective + 1
        )

    @property
    def _rounding(self) -> float:
        return max(1e-14, 4 * self.precision)
