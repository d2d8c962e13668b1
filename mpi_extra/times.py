"""The values of --latency, --bandwidth and the like: a number, or an attribute of the graph."""

import math
import re
from collections.abc import Callable
from functools import partial

from .checks import Kind, require, seconds

DISTANCE = "distance"
_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_RATE = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([kKMGT]?)(B|bit|bps)?(/s)?")

duration = partial(seconds, may_be_zero=True)


def bytes_per_second(name: str, value: object, plain_unit: str = "B") -> float:
    """`plain_unit` is that of a number without one."""
    match = _RATE.fullmatch(str(value).strip())
    rate = float(match[1]) * _PREFIXES[match[2]] if match else 0.0
    noun = "bytes" if plain_unit == "B" else "bits"
    require(0 < rate < math.inf, name, value, f"{noun} a second, or like 1MB or 10Gbit")
    return rate if match and (match[3] or plain_unit) == "B" else rate / 8


def attribute_in(value: object) -> tuple[str, str] | None:
    """``edge`` or ``node``, and the attribute's name."""
    found = re.fullmatch(r"(edge|node):(.+)", value) if isinstance(value, str) else None
    return (found[1], found[2]) if found else None


def _kind(number: Callable[[str, object], float], metavar: str, *others: str) -> Kind:
    def check(name: str, value: object) -> object:
        attribute = attribute_in(value)
        if attribute or (isinstance(value, str) and value == DISTANCE):
            form = f"{attribute[0]}:NAME" if attribute else DISTANCE
            require(form in others, name, value, f"a number or {' or '.join(others)}")
            return value
        is_word = isinstance(value, str) and value[:1].isalpha() and value != "inf"
        require(
            not is_word, name, value, f"a number, which may have a unit, or {' or '.join(others)}"
        )
        return number(name, value)

    return Kind(check, metavar, choices=["a number", *others])


LATENCY = _kind(duration, "T", "edge:NAME", "node:NAME", DISTANCE)
BANDWIDTH = _kind(bytes_per_second, "B", "edge:NAME", "node:NAME")
GRADIENT_TIME = _kind(duration, "T", "node:NAME")
