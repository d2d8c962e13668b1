"""The values that a comparison gives one option: lists, ranges and names."""

import os
import re
from collections.abc import Mapping
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from ..checks import COLUMNS, SWITCH, Kind, number
from ..declaration import Declared, Role
from ..errors import InputError
from ..option_kinds import AGENT_NUMBERS
from ..storage.comparisons import Label

_LONGEST_RANGE = 100_000
# Values in which a comma separates nothing.
_WHOLE = re.compile(r"column:|edges:|.*\{agent[:}]")
_UNSET = {"x0": "zeros", "batch": "full"} | dict.fromkeys(
    ("compress", "constraint", "step_decay", "precondition", "channel", "attackers", "schedule"),
    "none",
)
_TRUTH = {"true": True, "false": False}


class Level(NamedTuple):
    label: Label
    """What tables and plots call it."""
    value: Any


def listed(kind: Kind) -> Kind:
    """The kind of the option's flag in a comparison. `levels_of` reads and checks the words."""
    if kind is SWITCH:
        return Kind(kind.check, "true,false", nargs="*")
    from_text = (lambda text: text.split(",")) if kind is COLUMNS else str
    return kind._replace(from_text=from_text, nargs="+")


def levels_of(declared: Declared, given: Any) -> list[Level]:
    if isinstance(given, Mapping) and given:
        return [Level(str(name), declared.checked(value)) for name, value in given.items()]
    items = list(given) if _is_a_sweep(declared, given) else [given]
    if declared.kind is SWITCH and not items:
        items = [True]
    values = [declared.checked(value) for item in items for value in _values_in(declared, item)]
    if not values:
        raise InputError(f"{declared.flag} lists no value.")
    labels = (_label(declared, value, position) for position, value in enumerate(values, start=1))
    return list({label: Level(label, v) for label, v in zip(labels, values, strict=True)}.values())


def parameter_levels(name: str, given: Any, is_text: bool) -> list[Level]:
    """`is_text` keeps the commas, which a user's own method may mean."""
    items = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    values = [
        value.item() if isinstance(value, np.generic) else value
        for item in items
        for value in (_split(item) if isinstance(item, str) and not is_text else [item])
    ]
    if not values:
        raise InputError(f"--set {name} lists no value.")
    labels = (v if isinstance(v, int | float) else number(str(v)) for v in values)
    return list({label: Level(label, v) for label, v in zip(labels, values, strict=True)}.values())


def _is_a_sweep(declared: Declared, given: Any) -> bool:
    """As against one value that is itself a list: columns, shards, a vector or a matrix."""
    if declared.kind is AGENT_NUMBERS:
        return isinstance(given, list | tuple) and not all(isinstance(i, Number) for i in given)
    if isinstance(given, np.ndarray):
        return declared.role is not Role.FILE and declared.kind is not COLUMNS and given.ndim == 1
    if not isinstance(given, list | tuple | range):
        return False
    if declared.kind is COLUMNS:
        return any(isinstance(item, list | tuple) for item in given)
    if declared.role is not Role.FILE or any(
        isinstance(i, str | os.PathLike | None) for i in given
    ):
        return True
    if declared.name in ("data", "test_data"):
        return False
    if declared.name == "x0" and given and all(getattr(i, "ndim", 0) == 1 for i in given):
        raise InputError(
            "x0 is a list of vectors, which could be the agents' rows or starts to compare. Give "
            "numpy.array(x0) for the first, or a dict of names and starts for the second."
        )
    rows = (isinstance(i, Number | list | tuple) or getattr(i, "ndim", 0) == 1 for i in given)
    return not (given and all(rows))


def _values_in(declared: Declared, item: Any) -> list[Any]:
    kind = declared.kind
    if not isinstance(item, str):
        return [item.item() if isinstance(item, np.generic) else item]
    if kind is SWITCH:
        return [_TRUTH.get(word.lower(), word) for word in _split(item)]
    if kind.from_text is number:
        return [value for word in _split(item) for value in _numbers(declared, word)]
    file = item.rpartition(":")[0] if declared.role in (Role.CODE, Role.RULE) else item
    names_one = _WHOLE.match(item) or os.path.exists(file) or os.path.exists(item)  # noqa: PTH110
    is_choice = kind.choices or declared.role in (Role.FILE, Role.CODE, Role.RULE)
    return list(_split(item)) if is_choice and not names_one else [item]


def _numbers(declared: Declared, word: str) -> list[Any]:
    if (ends := re.fullmatch(r"(\d{1,18})-(\d{1,18})", word)) is None:
        return [number(word)]
    first, last = int(ends[1]), int(ends[2])
    if not 0 <= last - first < _LONGEST_RANGE:
        raise InputError(
            f"{declared.flag} {word}: a range must rise, by less than {_LONGEST_RANGE:,}."
        )
    return list(range(first, last + 1))


def _split(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _label(declared: Declared, value: Any, position: int) -> Label:
    if value is None:
        return _UNSET.get(declared.name, "default")
    if isinstance(value, str | int | float):
        return value
    return ",".join(value) or "none" if declared.kind is COLUMNS else f"{declared.name} {position}"
