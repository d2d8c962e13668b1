"""Trying a user's objective before the run: its shapes, its gradient and its curvature."""

from numbers import Real

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..validation import real_number, whole_number
from .custom import Objective, difference_product, gradient_fault

_DIFFERENCE_STEPS = (1e-3, 1e-5, 1e-7, 1e-9)
_POWER_ITERATIONS = 30
# Power iteration approaches L from below, and sees only the points that it tries.
_MARGIN = 1.1


def probe_points(dim: int) -> list[Array]:
    """The start, and two fixed points at distance 1 from it."""
    direction = np.random.default_rng(0).standard_normal(dim)
    direction /= np.linalg.norm(direction)
    return [np.zeros(dim), direction, -direction]


def inspect_objective(objective: object) -> float:
    """The objective's L, given or estimated; an InputError if it is unfit to run."""
    if not isinstance(objective, Objective):
        raise InputError(f"expected an mpi_extra.Objective, got {type(objective).__name__}.")
    limits.require_within(whole_number("dim", objective.dim, 1), limits.DIMENSION, "dim")
    mu = real_number("mu", objective.mu, may_be_zero=True)
    random = np.random.default_rng(1)
    points = probe_points(objective.dim)
    for point in points:
        _check_outputs(objective, point)
        _check_slope(objective, point, random.standard_normal(objective.dim))
    if objective.L is None:
        return max(mu, _MARGIN * max(_curvature(objective, point, random) for point in points))
    if real_number("L", objective.L, may_be_zero=True) < mu:
        raise InputError(f"its L = {objective.L:g} is below its mu = {mu:g}.")
    return float(objective.L)


def _check_outputs(objective: Objective, point: Array) -> None:
    where = f"at an x of norm {np.linalg.norm(point):.0f}"
    value = np.asarray(objective.value(point.copy()))
    if value.shape != () or not isinstance(value.item(), Real):
        raise InputError(f"its value must be one number, not {value.dtype} of shape {value.shape}.")
    if not np.isfinite(value):
        raise InputError(f"its value is NaN or infinite {where}.")
    gradient = objective.gradient(point.copy())
    if fault := gradient_fault(gradient, objective.dim):
        raise InputError(f"its {fault}.")
    if not np.isfinite(gradient).all():
        raise InputError(f"its gradient holds a NaN or an infinity {where}.")


def _check_slope(objective: Objective, point: Array, direction: Array) -> None:
    """The gradient passes if a central difference agrees with it at any of several steps."""
    direction /= np.linalg.norm(direction)
    gradient = np.array(objective.gradient(point.copy()), dtype=float)
    claimed = float(gradient @ direction)
    typical_slope = float(np.linalg.norm(gradient)) / np.sqrt(len(point))
    slopes = []
    for step in _DIFFERENCE_STEPS:
        ahead, behind = (objective.value(point + sign * step * direction) for sign in (1, -1))
        slopes.append((ahead - behind) / (2 * step))
        # Rounding excuses a difference only at the wide steps, or it would excuse anything.
        rounding = 1e-14 * (abs(ahead) + abs(behind)) / max(step, 1e-5)
        if abs(slopes[-1] - claimed) <= 1e-3 * max(abs(claimed), typical_slope, step) + rounding:
            return
    raise InputError(
        f"its gradient disagrees with its value: along a random direction the gradient gives a "
        f"slope of {claimed:.6g}, and differences of the value give {slopes[1]:.6g}."
    )


def _curvature(objective: Objective, point: Array, random: np.random.Generator) -> float:
    direction = random.standard_normal(len(point))
    curvature = float(np.linalg.norm(direction))
    for _ in range(_POWER_ITERATIONS):
        direction = difference_product(objective.gradient, point, direction / curvature)
        curvature = float(np.linalg.norm(direction))
        if curvature == 0:
            break
    return curvature
