"""Trying the parts that a user's objective may offer: its rows, and its nonsmooth term."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..checks import whole_number
from ..errors import InputError
from .custom import Objective, array_fault, strips_of

_STEPS = (0.03, 0.7)


def check_rows(objective: Objective, points: list[Array], precision: float) -> None:
    _require_both(objective, "rows", "row_gradients")
    if objective.row_gradients is None:
        return
    rows = whole_number("rows", objective.rows, 0)
    for point in points:
        total, size = np.zeros(len(point)), 0.0
        for indices in strips_of(rows, len(point)):
            found = objective.row_gradients(point.copy(), indices)
            found = _array(found, (len(indices), len(point)), "row_gradients")
            total, size = total + found.sum(axis=0), size + np.abs(found).sum()
        gradient = np.array(objective.gradient(point.copy()), float)
        if np.abs(total - gradient).sum() > max(1e-9, 100 * precision) * size:
            raise InputError(
                f"its row_gradients must add up to its gradient, but their sum has norm "
                f"{np.linalg.norm(total):.6g} and is {np.linalg.norm(total - gradient):.3g} away. "
                "For a mean, divide each by the number of rows; share a penalty out among them."
            )


def check_stochastic_gradient(objective: Objective, point: Array) -> None:
    if (estimate := objective.stochastic_gradient) is None:
        return
    if objective.row_gradients is not None:
        raise InputError("it has both row_gradients and stochastic_gradient: give only one.")
    first, second = (
        _array(estimate(point.copy(), np.random.default_rng(0)), point.shape, "stochastic_gradient")
        for _ in range(2)
    )
    if np.linalg.norm(first - second) > 1e-4 * np.linalg.norm(first):
        raise InputError(
            "its stochastic_gradient gives two answers for one x and one rng, so a run could not "
            "be repeated. Draw only from the rng that it is given."
        )


def check_term(objective: Objective, points: list[Array]) -> None:
    """Each prox must be the best of them all, and of the points between, for its own x and step."""
    _require_both(objective, "nonsmooth", "prox")
    if objective.prox is None or objective.nonsmooth is None:
        return
    cases = [(size * point, step) for size in (1, 30) for point in points for step in _STEPS]
    found = [_array(objective.prox(x.copy(), step), x.shape, "prox") for x, step in cases]
    for (x, step), own in zip(cases, found, strict=True):
        rivals = [own + share * (other - own) for other in (x, *found) for share in (0.01, 1)]
        costs = []
        for w in (own, *rivals):
            value = float(objective.nonsmooth(w.copy()))
            if not value > -np.inf:
                raise InputError(f"its nonsmooth value is {value}.")
            costs.append(step * value + (w - x) @ (w - x) / 2)
        # An indicator may be infinite where a projection has rounded outwards.
        if np.isfinite(costs[0]) and min(costs) < costs[0] - 1e-6 * (abs(costs[0]) + 1e-6):
            raise InputError(
                "its prox disagrees with its nonsmooth value: prox(x, step) must minimise step * "
                f"nonsmooth(w) + |w - x|^2/2, but gives {costs[0]:.6g} where another w gives "
                f"{min(costs):.6g}."
            )


def _require_both(objective: Objective, first: str, second: str) -> None:
    for given, other in ((first, second), (second, first)):
        if getattr(objective, given) is not None and getattr(objective, other) is None:
            raise InputError(f"it has {given}, so it needs {other} too.")


def _array(returned: Any, shape: tuple[int, ...], name: str) -> Array:
    if fault := array_fault(returned, shape, name):
        raise InputError(f"its {fault}.")
    if not np.isfinite(returned).all():
        raise InputError(f"its {name} holds a NaN or an infinity.")
    return np.array(returned, float)
