"""Linear combinations of arrays, written as plain Python and run as one compiled pass."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from typing import Any, TypeVar, cast

import numpy as np

from ..arrays import Array
from . import compiled

F = TypeVar("F", bound=Callable[..., Any])
# As in c/kernels.h.
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _EITHER, _SUBTRACT_FROM, _DIVIDE_INTO, _LOAD, _STORE = range(9)
_MIRRORED = {_SUBTRACT: _SUBTRACT_FROM, _DIVIDE: _DIVIDE_INTO}


def fused(formula: F, reused: int = 0) -> F:
    """The formula takes floats, annotated so, and arrays of one shape. It may use + - * / and
    ``either``, and returns new arrays. NumPy gives the same bits, and runs it if nothing compiled.

    The first `reused` results may take the memory of as many first arguments, which saves a third
    of the traffic. Nothing else may then refer to those, and the caller must keep the results.
    """
    if compiled is None:
        return formula
    is_array = [given.annotation is not float for given in signature(formula).parameters.values()]
    arguments = [_Term(_LOAD, position, None, kind) for position, kind in enumerate(is_array)]
    returned = formula(*arguments)
    outputs = [returned] if isinstance(returned, _Term) else list(returned)
    code = _Program(arguments, outputs, reused)
    steps = np.array(code.constants, float), bytes(code.number_steps), bytes(code.array_steps)
    return cast(F, compiled.Formula(formula, bytes(is_array), len(outputs), reused, *steps).formula)


def either(first: Array, second: Array) -> Array:
    """1 where one of the two is not 0, and else 0."""
    if isinstance(first, _Term):
        return cast(Array, _joined(_EITHER, first, second))
    return cast(Array, ((first != 0) | (second != 0)) * 1.0)


def _joined(operation: int, *operands: Any) -> "_Term":
    left, right = (
        v if isinstance(v, _Term) else _Term(None, float(v), None, False) for v in operands
    )
    return _Term(operation, left, right, left.is_array or right.is_array)


def _operators(operation: int) -> Any:
    return (lambda a, b: _joined(operation, a, b)), (lambda a, b: _joined(operation, b, a))


@dataclass(frozen=True)
class _Term:
    """An argument, a constant, or an operation on two terms. Equal terms are computed once."""

    operation: int | None
    left: Any
    right: Any
    is_array: bool

    __add__, __radd__ = _operators(_ADD)
    __sub__, __rsub__ = _operators(_SUBTRACT)
    __mul__, __rmul__ = _operators(_MULTIPLY)
    __truediv__, __rtruediv__ = _operators(_DIVIDE)

    def __bool__(self) -> bool:
        raise TypeError("a fused formula cannot branch on its arguments")


class _Program:
    """The steps of c/formula.c. Those on arrays work on one running value, held in registers."""

    def __init__(self, arguments: list[_Term], outputs: list[_Term], reused: int) -> None:
        self._overwritten_by = dict(zip(arguments[:reused], outputs, strict=False))
        self._uses: Counter[_Term] = Counter()
        for output in outputs:
            self._count(output)
        if len({term for term in outputs if term.is_array} - {*arguments}) < len(outputs):
            raise TypeError("each output of a fused formula must be a new array")
        constants = [term for term in self._uses if term.operation is None]
        derived = [term for term in self._uses if not term.is_array and term.right is not None]
        self._numbers = [term for term in arguments if not term.is_array] + constants + derived
        self._arrays = [term for term in arguments if term.is_array] + outputs
        self._stored, self._running = {*arguments, *self._numbers}, cast(_Term | None, None)
        self.constants = [term.left for term in constants]
        self.number_steps, self.array_steps = bytearray(), bytearray()
        for term in derived:
            operands = map(self._numbers.index, (term.left, term.right))
            self.number_steps.extend([term.operation or 0, *operands])
        for output in outputs:
            if output not in self._stored:
                self._compute(output)

    def _count(self, term: _Term) -> None:
        """Operands come before their users in `_uses`."""
        if term not in self._uses and term.right is not None:
            self._count(term.left)
            self._count(term.right)
        self._uses[term] += 1

    def _compute(self, term: _Term, keep: bool = False) -> None:
        """Makes it the running value."""
        if term in self._stored:
            if term != self._running:
                self._emit(_LOAD, term)
            self._running = term
            return
        operation, first, second = term.operation or 0, term.left, term.right
        if first in self._stored and (second not in self._stored or not first.is_array):
            operation, first, second = _MIRRORED.get(operation, operation), second, first
        if second not in self._stored:
            self._compute(second, keep=True)
        self._compute(first)
        self._emit(operation, second)
        self._running = term
        if keep or self._uses[term] > 1 or term in self._arrays:
            self._arrays += [term] * (term not in self._arrays)
            self._emit(_STORE, term)
            self._stored.add(term)

    def _emit(self, operation: int, operand: _Term) -> None:
        if self._overwritten_by.get(operand) in self._stored:
            raise TypeError("a fused formula reads an argument after its memory was reused")
        place = (self._arrays if operand.is_array else self._numbers).index(operand)
        self.array_steps.extend([operation, not operand.is_array, place])
