"""Trying a user's objective before the run: its shapes, its gradient and its curvature."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import DOUBLE, SINGLE, Array
from ..checks import real_number, require, whole_number
from ..errors import InputError
from .custom import Objective, array_fault, difference_product
from .optional_parts import check_rows, check_stochastic_gradient, check_term

_DIFFERENCE_STEPS = (1e-3, 1e-5, 1e-7, 1e-9)
_STEPS_IN_SINGLE = (1e-2, 1e-1)
_POWER_ITERATIONS = 30
# Power iteration approaches L from below, and sees only the points that it tries.
_MARGIN = 1.1


class Inspection(NamedTuple):
    smoothness: float
    """L, given or estimated."""
    precision: float


def probe_points(dim: int) -> list[Array]:
    """The start, and two fixed points at distance 1 from it."""
    direction = np.random.default_rng(0).standard_normal(dim)
    direction /= np.linalg.norm(direction)
    return [np.zeros(dim), direction, -direction]


def inspect_objective(objective: object) -> Inspection:
    """An InputError if the objective is unfit to run."""
    if not isinstance(objective, Objective):
        raise InputError(f"expected an mpi_extra.Objective, got {type(objective).__name__}.")
    limits.require_within(whole_number("dim", objective.dim, 1), limits.DIMENSION, "dim")
    mu = real_number("mu", objective.mu, may_be_zero=True)
    require(isinstance(objective.convex, bool), "convex", objective.convex, "True or False")
    if mu and not objective.convex:
        raise InputError(f"its mu = {mu:g} makes it convex, but it has convex=False.")
    random = np.random.default_rng(1)
    points = probe_points(objective.dim)
    for point in points:
        _check_outputs(objective, point)
    precision = _apparent_precision(objective)
    for point in points:
        precision = _check_slope(objective, point, random.standard_normal(len(point)), precision)
    check_rows(objective, points, precision)
    check_stochastic_gradient(objective, points[1])
    check_term(objective, points)
    if objective.L is None:
        starts = [random.standard_normal(objective.dim) for _ in points]
        curvature = _curvature(objective, points, starts, DOUBLE)
        if precision != DOUBLE:
            # Stored runs hold the narrow step's estimate, so it stands unless noise spoils it.
            steady = _curvature(objective, points, starts, precision)
            curvature = curvature if 1 / _MARGIN < curvature / (steady or 1) < _MARGIN else steady
        return Inspection(max(mu, _MARGIN * curvature), precision)
    if real_number("L", objective.L, may_be_zero=True) < mu:
        raise InputError(f"its L = {objective.L:g} is below its mu = {mu:g}.")
    return Inspection(float(objective.L), precision)


def smoothness_at(objective: Objective, point: Array, precision: float) -> float:
    """An estimate of L from the curvature there."""
    _check_outputs(objective, point)
    direction = np.random.default_rng(1).standard_normal(objective.dim)
    return _MARGIN * _curvature(objective, [point], [direction], precision)


def _check_outputs(objective: Objective, point: Array) -> None:
    where = f"at an x of norm {np.linalg.norm(point):.0f}"
    value = np.asarray(objective.value(point.copy()))
    if value.shape != () or not isinstance(value.item(), Real):
        raise InputError(f"its value must be one number, not {value.dtype} of shape {value.shape}.")
    if not np.isfinite(value):
        raise InputError(f"its value is NaN or infinite {where}.")
    gradient = objective.gradient(point.copy())
    if fault := array_fault(gradient, (objective.dim,)):
        raise InputError(f"its {fault}.")
    if not np.isfinite(gradient).all():
        raise InputError(f"its gradient holds a NaN or an infinity {where}.")


def _apparent_precision(objective: Objective) -> float:
    """A float32 keeps its short mantissa when it is converted, as by PyTorch's ``item``."""
    points = [probe_points(objective.dim)[1] * factor for factor in (np.pi / 4, -np.e / 3)]

    def is_single(function: Any) -> bool:
        first, second = (np.array(function(point.copy()), dtype=float) for point in points)
        moved = np.concatenate([first[first != second], second[first != second]])
        return bool(len(moved) and (moved.astype(np.float32) == moved).all() and (moved % 1).any())

    return SINGLE if is_single(objective.value) or is_single(objective.gradient) else DOUBLE


def _check_slope(objective: Objective, point: Array, direction: Array, precision: float) -> float:
    """The gradient passes if a central difference agrees with it at any of several steps.

    Gives the precision that this took.
    """
    direction /= np.linalg.norm(direction)
    gradient = np.array(objective.gradient(point.copy()), dtype=float)
    claimed = float(gradient @ direction)
    typical_slope = float(np.linalg.norm(gradient)) / np.sqrt(len(point))
    slopes: dict[float, float] = {}

    def agrees(slope: float, step: float, rounding: float) -> bool:
        ahead, behind = (float(objective.value(point + k * step * direction)) for k in (1, -1))
        slopes[step] = (ahead - behind) / (2 * step)
        # Rounding excuses a difference only at the wide steps, or it would excuse anything.
        excused = rounding * (abs(ahead) + abs(behind)) / max(step, 1e-5)
        return bool(
            abs(slopes[step] - slope) <= 1e-3 * max(abs(claimed), typical_slope, step) + excused
        )

    if any(agrees(claimed, step, 1e-14) for step in _DIFFERENCE_STEPS):
        return precision
    # Where the curvature jumps, as a squared hinge's does, the difference falls with the step.
    misses = [abs(slopes[step] - claimed) for step in _DIFFERENCE_STEPS]
    if misses[1] < 0.02 * misses[0] and misses[2] < 0.02 * misses[1]:
        return precision
    # Where float32 hides in a float64 sum, only its noise shows.
    steady = agrees(slopes[1e-3], 1e-5, 1e-14) and agrees(slopes[1e-3], 1e-7, 1e-12)
    noisy = precision == SINGLE or not steady
    if noisy and any(agrees(claimed, step, SINGLE) for step in _STEPS_IN_SINGLE):
        return SINGLE
    raise InputError(
        f"its gradient disagrees with its value: along a random direction the gradient gives a "
        f"slope of {claimed:.6g}, and differences of the value give "
        f"{slopes[1e-2 if noisy else 1e-5]:.6g}."
    )


def _curvature(
    objective: Objective, points: list[Array], starts: list[Array], precision: float
) -> float:
    largest = 0.0
    for point, direction in zip(points, starts, strict=True):
        curvature = float(np.linalg.norm(direction))
        for _ in range(_POWER_ITERATIONS):
            unit = direction / curvature
            direction = difference_product(objective.gradient, point, unit, precision)
            curvature = float(np.linalg.norm(direction))
            if curvature == 0:
                break
        largest = max(largest, curvature)
    return largest
