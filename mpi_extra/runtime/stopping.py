"""When to sample, and what a sample means."""

import math
from dataclasses import dataclass

from .monitor import Sample

# A run that is this many times further from the optimum than at the start will not return.
_DIVERGED_GAP = 1e12


def next_default_sample(work: int, fine: bool) -> int:
    """The rounds or gradients at which the next sample is due.

    It depends on no clock, so that a trace is the same on any machine and after a resume.
    """
    if fine:
        return work + max(1, min(work // 50, 100))
    interval = 10 if work < 100 else 50 if work < 1000 else 100
    return (work // interval + 1) * interval


@dataclass(frozen=True)
class Judge:
    start: Sample
    optimum: float | None
    tolerance: float | None

    def gaps(self, sample: Sample) -> tuple[float, float]:
        """The gap and the relative gap; NaN without F*."""
        if self.optimum is None:
            return math.nan, math.nan
        scale = self.start.objective - self.optimum
        if scale <= 1e-15 * abs(self.optimum):
            # The start is already optimal, so there is no initial gap to divide by.
            scale = abs(self.optimum) or 1.0
        gap = sample.objective - self.optimum
        return gap, gap / scale

    def distance(self, sample: Sample) -> float:
        """What the tolerance bounds: the relative gap, or else the relative gradient norm."""
        if self.optimum is None:
            return sample.gradient_norm / (self.start.gradient_norm or 1.0)
        return self.gaps(sample)[1]

    def diverged(self, sample: Sample) -> bool:
        finite = math.isfinite(sample.objective) and math.isfinite(sample.consensus_error)
        return not (finite and self.distance(sample) < _DIVERGED_GAP)

    def converged(self, sample: Sample) -> bool:
        if self.tolerance is None or not self.distance(sample) <= self.tolerance:
            return False
        return sample.consensus_error <= self.tolerance * float(sample.mean @ sample.mean)
