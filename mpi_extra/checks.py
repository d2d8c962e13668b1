"""The kinds of value that options take: how each is typed, and how it is checked."""

import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from numbers import Integral, Real
from types import UnionType
from typing import Any, NamedTuple

from .digests import is_frame
from .errors import InputError, unknown

_SECONDS_PER_UNIT = {"us": 1e-6, "ms": 1e-3, "": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


class Kind(NamedTuple):
    check: Callable[[str, Any], Any]
    """From the flag's name and a value to that value in a plain type, or an InputError."""
    metavar: str
    from_text: Callable[[str], Any] = str
    choices: Collection[str] = ()
    action: str = "store"
    """This and `nargs` are as in argparse."""
    nargs: str | None = None
    may_be_empty: bool = False
    """Otherwise an empty list means the default."""


def whole_number(name: str, value: Any, smallest: int) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < smallest:
        raise InputError(f"{name} must be a whole number, {smallest} or more, not {value!r}.")
    return int(value)


def real_number(name: str, value: object, may_be_zero: bool) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or number < 0 or (number == 0 and not may_be_zero):
        bound = "0 or more (not negative)" if may_be_zero else "above 0"
        raise InputError(f"{name} must be a finite number, {bound}, not {value!r}.")
    return number


_DURATION = r"((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(us|ms|[smhd]?)"


def seconds(name: str, value: object, may_be_zero: bool = False) -> float:
    """A duration given as a number of seconds, or as 5ms, 90s, 10m, 2h, 1d or HH:MM:SS."""
    if not isinstance(value, str):
        return real_number(name, value, may_be_zero)
    if match := re.fullmatch(_DURATION, value.strip()):
        return seconds(name, float(match[1]) * _SECONDS_PER_UNIT[match[2]], may_be_zero)
    if match := re.fullmatch(r"(\d+):(\d\d):(\d\d)", value.strip()):
        return seconds(name, int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3]))
    raise InputError(f"{name} must be a time such as 5ms, 90s, 10m, 2h or 01:30:00, not {value!r}.")


def number(text: str) -> int | float | str:
    """Leaves what is no number to the check, whose message says what was expected."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def require(holds: bool, name: str, value: object, expected: str) -> None:
    if not holds:
        raise InputError(f"{name} must be {expected}, not {value!r}.")


def instance_of(types: type | UnionType, metavar: str, expected: str = "text") -> Kind:
    def check(name: str, value: object) -> object:
        require(
            isinstance(value, types) and (types is not str or value != ""), name, value, expected
        )
        return value

    return Kind(check, metavar)


def one_of(choices: Collection[str], noun: str = "") -> Kind:
    def check(name: str, value: object) -> object:
        if value not in list(choices):
            raise unknown(noun or name[2:].replace("-", " "), value, choices)
        return value

    return Kind(check, "NAME", choices=choices)


def checked_in_use(metavar: str) -> Kind:
    return Kind(lambda name, value: value, metavar)


def several(kind: Kind) -> Kind:
    """One value or a list, with texts split at commas unless they name a file."""

    def check(name: str, given: Any) -> tuple[Any, ...]:
        is_list = isinstance(given, list | tuple) or (hasattr(given, "__array__") and given.ndim)
        items, values = given if is_list else [given], []
        for value in items:
            if isinstance(value, dict | list | set):
                raise InputError(f"expected a list of plain values, but it holds {value!r}.")
            if isinstance(value, str) and not os.path.exists(value):  # noqa: PTH110
                values += [kind.from_text(p.strip()) for p in value.split(",") if p.strip()]
            else:
                values.append(kind.from_text(value) if isinstance(value, str) else value)
        return tuple(dict.fromkeys(kind.check(name, value) for value in values))

    return kind._replace(check=check, from_text=str, action="extend", nargs="+")


def is_list_of_shards(data: Any) -> bool:
    """As against the features and the targets of one data set."""

    def is_shard(part: Any) -> bool:
        if is_frame(part):
            return bool(part.shape[1] > 1)
        if not (isinstance(part, list | tuple) and len(part) == 2):
            return False
        rows = part[0][:1] if isinstance(part[0], list) else []
        return getattr(part[0], "ndim", 0) == 2 or any(hasattr(row, "__len__") for row in rows)

    return isinstance(data, list | tuple) and bool(data) and all(map(is_shard, data))


def _columns(name: str, value: Any) -> tuple[str, ...]:
    columns = value.split(",") if isinstance(value, str) else value
    require(isinstance(columns, list | tuple), name, value, "a list of columns")
    return tuple(str(column) for column in columns)


COUNT = Kind(partial(whole_number, smallest=0), "N", number)
SIZE = Kind(partial(whole_number, smallest=1), "N", number)
POSITIVE = Kind(partial(real_number, may_be_zero=False), "X", number)
NOT_NEGATIVE = Kind(partial(real_number, may_be_zero=True), "X", number)
DURATION = Kind(seconds, "T")
NAME = instance_of(str, "NAME")
SWITCH = instance_of(bool, "", "true or false")
COLUMNS = Kind(_columns, "A,B")
SETTINGS = instance_of(Mapping, "NAME=VALUE", "a table of names and values")._replace(
    action="append"
)
