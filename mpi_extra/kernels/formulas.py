"""Linear combinations of arrays, written as plain Python and run as one compiled pass."""

from collections.abc import Callable
from inspect import signature
from itertools import chain
from typing import Any, TypeVar, cast

import numpy as np

from ..arrays import Array
from . import compiled
from .tracing import AT_MOST, EITHER, LARGER, LOAD, Program, Term, joined

F = TypeVar("F", bound=Callable[..., Any])
Pair = tuple[Array, Array]


def fused(formula: F, reused: int = 0) -> F:
    """The formula takes floats, annotated so, and arrays of one shape. It may use + - * / and
    ``either``, and returns new arrays. NumPy gives the same bits, and runs it if nothing compiled.

    The first `reused` results may take the memory of as many first arguments, which saves a third
    of the traffic. Nothing else may then refer to those, and the caller must keep the results.
    """
    if compiled is None:
        return formula
    is_array = _array_places(formula)
    arguments = [Term(LOAD, place, None, kind) for place, kind in enumerate(is_array)]
    returned = formula(*arguments)
    outputs = [returned] if isinstance(returned, Term) else list(returned)
    shape = bytes(is_array), len(outputs), reused, 1
    return cast(
        F, compiled.Formula(formula, *shape, *Program(arguments, outputs, reused).code()).formula
    )


def fused_on_pairs(
    formula: Callable[..., tuple[Pair, Pair]], reused: int = 0
) -> Callable[..., Pair]:
    """As ``fused``, for two results. Every array has two columns, which the formula sees as a pair.
    It may also use ``at_most`` and ``larger``."""
    is_array = _array_places(formula)

    def plain(*given: Any) -> Pair:
        first, second = formula(
            *(v.T if kind else v for v, kind in zip(given, is_array, strict=True))
        )
        return np.stack(first, axis=1), np.stack(second, axis=1)

    if compiled is None:
        return plain
    terms = [
        [Term(LOAD, (place, column), None, kind) for column in range(1 + kind)]
        for place, kind in enumerate(is_array)
    ]
    returned = formula(*(own if len(own) > 1 else own[0] for own in terms))
    code = Program([*chain(*terms)], cast(list[Term], [*chain(*returned)]), 2 * reused).code()
    return cast(
        Callable[..., Pair], compiled.Formula(plain, bytes(is_array), 2, reused, 2, *code).formula
    )


def either(first: Array, second: Array) -> Array:
    """1 where one of the two is not 0, and else 0."""
    if isinstance(first, Term):
        return cast(Array, joined(EITHER, first, second))
    return cast(Array, ((first != 0) | (second != 0)) * 1.0)


def at_most(first: Array, second: Array) -> Array:
    """1 where the first is at most the second, and else 0."""
    if isinstance(first, Term):
        return cast(Array, joined(AT_MOST, first, second))
    return cast(Array, (first <= second) * 1.0)


def larger(first: Array, second: Array) -> Array:
    """A NaN loses."""
    if isinstance(first, Term):
        return cast(Array, joined(LARGER, first, second))
    return cast(Array, np.fmax(first, second))


def _array_places(formula: Callable[..., Any]) -> list[bool]:
    return [given.annotation is not float for given in signature(formula).parameters.values()]
