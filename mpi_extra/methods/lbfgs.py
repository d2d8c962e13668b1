"""The root's part of central-lbfgs: from F and its gradient at one trial point to the next."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array

# F is quadratic along a step if its change is the mean of the two slopes, to this share of s.y.
_QUADRATIC = 1e-6
_ROUNDING = 1e-14
_ARMIJO = 1e-4
# Interpolating a gradient multiplies its error. Past this factor, an evaluated one is taken.
_MOST_AMPLIFICATION = 1e8
_SHORTEST, _LONGEST, _EXPANSION = 0.1, 0.5, 4.0


class Point(NamedTuple):
    x: Array
    value: float
    gradient: Array


class Lbfgs:
    """All that it remembers lies in the arrays that `kept` gives, so that a checkpoint holds it."""

    def __init__(self, kept: Callable[..., Any], dim: int, memory: int, first_step: float) -> None:
        self._steps, self._changes = kept("pairs", 2, memory, dim)
        self._base, self._best = kept("points", 2, 2 * dim + 1)
        self._numbers = kept("numbers", 4)
        pairs, self._scale, self._error, distrusts = self._numbers.tolist()
        self._pairs, self._distrusts_interpolation = int(pairs), bool(distrusts)
        self._is_first, self._scale = not self._scale, self._scale or first_step

    def after(self, x: Array, value: float, gradient: Array) -> tuple[Array, bool]:
        """The next trial point, and whether this one is the best so far."""
        trial, best = Point(x, float(value), gradient), _read(self._best)
        is_finite = bool(np.isfinite(value) and np.isfinite(gradient).all())
        is_best = self._is_first or (is_finite and value <= best.value + _ROUNDING * abs(value))
        if is_best:
            _write(self._best, trial)
        if self._is_first:
            following = self._from(trial)
        else:
            following = self._following(trial, is_finite, is_best)
        self._numbers[:] = self._pairs, self._scale, self._error, self._distrusts_interpolation
        return following, is_best

    def _following(self, trial: Point, is_finite: bool, is_best: bool) -> Array:
        base = _read(self._base)
        step, change = trial.x - base.x, trial.gradient - base.gradient
        if not is_finite:
            return np.asarray(base.x + _SHORTEST * step)
        slope, curvature = float(base.gradient @ step), float(step @ change)
        rise, rounding = trial.value - base.value, _ROUNDING * abs(base.value)
        is_curved = curvature > 1e-12 * np.linalg.norm(step) * np.linalg.norm(change)
        is_quadratic = abs(rise - slope - curvature / 2) <= _QUADRATIC * curvature + rounding
        if is_curved and is_quadratic and slope < 0 and not self._distrusts_interpolation:
            length = -slope / curvature
            # In units of one evaluation's error.
            error = abs(1 - length) * max(self._error, 1) + length
            if error < _MOST_AMPLIFICATION:
                self._remember(step, change, curvature)
                value, gradient = base.value + length * slope / 2, base.gradient + length * change
                return self._from(Point(base.x + length * step, value, gradient), error)
        if (is_best or not self._error) and rise <= _ARMIJO * min(slope, 0) + rounding:
            self._distrusts_interpolation = False
            if is_curved:
                self._remember(step, change, curvature)
            elif step.any():
                self._scale *= _EXPANSION
            return self._from(trial)
        if self._error:
            # The base was never evaluated, so it may be what is wrong.
            self._distrusts_interpolation = True
            if is_curved:
                self._remember(step, change, curvature)
            return self._from(_read(self._best))
        # The minimum of the parabola through the base's value and slope, and the trial's value.
        length = -slope / (2 * (rise - slope)) if rise > slope else _LONGEST
        return np.asarray(base.x + min(max(length, _SHORTEST), _LONGEST) * step)

    def _from(self, base: Point, error: float = 0.0) -> Array:
        """`error` is 0 for a point that was evaluated."""
        _write(self._base, base)
        self._error = error
        return np.asarray(base.x - self._times_inverse_hessian(base.gradient))

    def _remember(self, step: Array, change: Array, curvature: float) -> None:
        """Each pair is scaled to s.y = 1."""
        slot, size = self._pairs % len(self._steps), np.sqrt(curvature)
        self._steps[slot], self._changes[slot] = step / size, change / size
        self._pairs, self._scale = self._pairs + 1, curvature / float(change @ change)

    def _times_inverse_hessian(self, gradient: Array) -> Array:
        """By the two-loop recursion."""
        memory, direction, weights = len(self._steps), gradient.copy(), {}
        slots = [k % memory for k in range(max(0, self._pairs - memory), self._pairs)]
        for k in reversed(slots):
            weights[k] = self._steps[k] @ direction
            direction -= weights[k] * self._changes[k]
        direction *= self._scale
        for k in slots:
            direction += (weights[k] - self._changes[k] @ direction) * self._steps[k]
        return direction


def _read(row: Array) -> Point:
    x, gradient = np.split(row[:-1].copy(), 2)
    return Point(x, float(row[-1]), gradient)


def _write(row: Array, point: Point) -> None:
    row[:] = np.concatenate([point.x, point.gradient, [point.value]])
