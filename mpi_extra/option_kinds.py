"""The values that a run's options take, and how each is checked."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike
from typing import Any

from . import checks, limits
from .checks import COUNT, POSITIVE, SIZE, Kind, checked_in_use, one_of, require
from .digests import is_frame
from .errors import InputError, unknown
from .methods import ALIASES, EVERY_METHOD
from .network import GRAPH_SPECS, WEIGHT_RULES
from .plugins import is_user_code
from .problems.losses import LOSS_NAMES
from .problems.partition import RULES as PARTITIONS
from .problems.partition import checked_rule
from .problems.sets import SPECS as SETS
from .problems.sets import set_of
from .schedules import RULES as SCHEDULES
from .schedules import parsed_schedule

GRAPH_FORMATS = (
    *("edges", "edges:A,B", "counted-edges", "adjacency", "matrix", "positions"),
    *("graphml", "gexf", "gml", "json", "pajek", "metis", "dimacs", "mtx"),
)
COMPRESSIONS = (
    *("quantize:BITS", "qsgd:LEVELS", "top:K", "top:P%", "random:K", "random:P%"),
    *("sign", "float32", "float16", "or FILE.py:Class"),
)
PRECONDITIONERS = ("none", "auto", "diagonal", "full", "rank:K")
DATA_FORMATS = ("csv", "tsv", "libsvm", "arff", "mtx", "npy", "npz", "mat", "xlsx", "parquet")


def _graph_format(name: str, value: Any) -> Any:
    if ends := re.fullmatch(r"edges:([^,]+),([^,]+)", str(value)):
        require(ends[1] != ends[2], name, value, "two different columns")
        return value
    return one_of(GRAPH_FORMATS).check(name, value)


def _data_set(name: str, value: Any) -> Any:
    pair = isinstance(value, tuple | list) and len(value) == 2
    pair = pair and not any(isinstance(part, str | PathLike) for part in value)
    sound = pair or isinstance(value, str) or is_frame(value) or checks.is_list_of_shards(value)
    forms = "a file or (features, targets), a DataFrame, or a list of pairs or DataFrames"
    require(sound, name, type(value), forms)
    return value


def _fraction(name: str, value: Any) -> Any:
    require(POSITIVE.check(name, value) < 1, name, value, "between 0 and 1")
    return float(value)


def _metrics(name: str, given: Any) -> dict[str, Any]:
    """From a table of names, or from functions and [NAME=]FILE.py:f texts."""

    def named(source: Any) -> tuple[Any, Any]:
        if not isinstance(source, str):
            return getattr(source, "__name__", "").strip("<>") or "metric", source
        label, sign, spec = source.partition("=")
        return (label, spec) if sign else (source.rpartition(":")[2], source)

    listed = given if isinstance(given, list | tuple) else [given]
    pairs = list(given.items() if isinstance(given, Mapping) else map(named, listed))
    for label, _ in pairs:
        plain = isinstance(label, str) and label.isprintable() and label.strip(" '") == label != ""
        require(plain, "a metric's name", label, "one line of text, with no space or ' at its ends")
    if len(dict(pairs)) < len(pairs):
        raise InputError("two metrics have the same name. Name each, as in NAME=FILE.py:f.")
    return dict(pairs)


def _compression(name: str, rule: Any) -> Any:
    kind, colon, amount = str(rule).partition(":")
    is_built_in = isinstance(rule, str) and kind in ("quantize", "qsgd", "top", "random")
    if is_user_code(rule) and not is_built_in:
        return rule
    if rule in ("none", "sign", "float32", "float16"):
        return None if rule == "none" else rule
    if not is_built_in:
        raise unknown("compression", rule, COMPRESSIONS)
    if kind in ("top", "random") and amount.endswith("%"):
        percent = checks.number(amount[:-1])
        sound = not isinstance(percent, str) and 0 < float(percent) <= 100
        require(sound, name, rule, f"{kind}:P% for a P above 0 and at most 100")
        return f"{kind}:{percent:.12g}%"
    most = {"quantize": 32, "qsgd": 2**29}.get(kind, limits.DIMENSION)
    sound = re.fullmatch(r"[0-9]{1,9}", amount) is not None and 1 <= int(amount) <= most
    require(sound, name, rule, f"{kind}:N for a whole number N from 1 to {most:,}")
    return f"{kind}{colon}{int(amount)}"


def _is_own_function(value: Any) -> bool:
    return callable(value) or (isinstance(value, str) and is_user_code(value))


def _participation(name: str, value: Any) -> Any:
    if _is_own_function(value):
        return value
    sound = isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) <= 1
    require(sound, name, value, "above 0 and at most 1, or a function f(iteration, agents)")
    return float(value)


def _loss(name: str, value: Any) -> Any:
    return value if _is_own_function(value) else one_of(LOSS_NAMES).check(name, value)


def _schedule(name: str, value: Any) -> Any:
    if isinstance(value, str) and value == "none":
        return None
    names_a_file = isinstance(value, str) and value.partition(":")[0].endswith(".py")
    if not (callable(value) or names_a_file):
        parsed_schedule(name, checks.NAME.check(name, value))
    return value


def _channel(name: str, value: Any) -> Any:
    if isinstance(value, str) and value == "none":
        return None
    forms = "FILE.py:f, or a function f(x, sender, receiver, round, rng)"
    require(_is_own_function(value), name, value, forms)
    return value


def _agent_numbers(name: str, given: Any) -> str | None:
    is_listed = isinstance(given, Iterable) and not isinstance(given, str)
    text = ",".join(map(str, given)) if is_listed else str(given).replace(" ", "")
    if text in ("", "none"):
        return None
    sound = re.fullmatch(r"[0-9]{1,9}(,[0-9]{1,9})*", text) is not None
    require(sound, name, given, "agents' numbers from 0, as in 0,3")
    return ",".join(map(str, sorted({int(number) for number in text.split(",")})))


def _probability(name: str, value: Any) -> float:
    require(checks.NOT_NEGATIVE.check(name, value) < 1, name, value, "at least 0 and below 1")
    return float(value)


def _constraint(name: str, spec: Any) -> str | None:
    if spec == "none":
        return None
    set_of(checks.NAME.check(name, spec))
    return str(spec)


def _preconditioner(name: str, rule: Any) -> str | None:
    if rule in ("none", "auto", "diagonal", "full"):
        return None if rule == "none" else str(rule)
    if str(rule).partition(":")[0] != "rank":
        raise unknown("preconditioner", rule, PRECONDITIONERS)
    rank = re.fullmatch(r"rank:0*([1-9][0-9]{0,8})", rule)
    require(rank is not None, name, rule, "rank:K for a whole number K, 1 or more")
    return f"rank:{rank and rank[1]}"


def _optimum(name: str, value: Any) -> float | str:
    if isinstance(value, str) and value == "none":
        return value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    require(is_number and math.isfinite(value), name, value, "a finite number, or none")
    return float(value)


def _tolerance(name: str, value: Any) -> Any:
    is_none = isinstance(value, str) and value == "none"
    return 0.0 if is_none else checks.NOT_NEGATIVE.check(name, value)


def _step_decay(name: str, value: Any) -> Any:
    """A sweep names the default as ``none``."""
    return None if value == "none" else POSITIVE.check(name, value)


def _slowdowns(name: str, given: Any) -> str:
    items = [f"{k}:{v}" for k, v in given.items()] if isinstance(given, Mapping) else given
    text = ",".join(map(str, items)) if isinstance(items, list | tuple) else str(items)
    pairs = [re.fullmatch(r"\s*([0-9]{1,9}):([0-9]{1,6}\.?[0-9]*)\s*", p) for p in text.split(",")]
    sound = all(pair and float(pair[2]) >= 1 for pair in pairs)
    require(sound, name, given, "an agent's number and a factor of 1 or more, as in 0:10")
    return text.replace(" ", "")


METHOD = checked_in_use("NAME")._replace(choices=[*EVERY_METHOD, *ALIASES, "or FILE.py:Name"])
GRAPH = checked_in_use("SPEC")._replace(choices=[*GRAPH_SPECS, "or a file; A+B alternates"])
WEIGHTS = checked_in_use("RULE")._replace(choices=[*WEIGHT_RULES, "or a file"])
GRAPH_FORMAT = one_of(GRAPH_FORMATS)._replace(check=_graph_format)
DATA = Kind(_data_set, "FILE")
START = Kind(
    lambda _, value: None if isinstance(value, str) and value == "zeros" else value, "FILE"
)
PARTITION = Kind(
    lambda name, rule: checked_rule(checks.NAME.check(name, rule)), "NAME", str, PARTITIONS
)
COMPRESSION = Kind(_compression, "RULE", choices=COMPRESSIONS)
AGENT_NUMBERS = Kind(_agent_numbers, "AGENTS")
PROBABILITY = Kind(_probability, "P", checks.number)
COLUMN = checks.instance_of(str | int, "COLUMN", "a column's name or index")
BATCH = SIZE._replace(check=lambda name, v: v if v == "full" else SIZE.check(name, v))
LOSS = one_of(LOSS_NAMES)._replace(check=_loss, choices=[*LOSS_NAMES, "or with --model FILE.py:f"])
INTERVAL = COUNT._replace(check=lambda name, v: v if v == "fine" else COUNT.check(name, v))
PRECONDITIONER = Kind(_preconditioner, "RULE", choices=PRECONDITIONERS)
OPTIMUM = Kind(_optimum, "X", checks.number)
METRICS = Kind(_metrics, "[NAME=]FILE.py:f", action="append")
PARTICIPATION = Kind(_participation, "P", checks.number)
CHANNEL = Kind(_channel, "FILE.py:f")
SLOWDOWNS = Kind(_slowdowns, "AGENT:FACTOR")
CONSTRAINT = Kind(_constraint, "SET", choices=SETS)
SCHEDULE = Kind(_schedule, "RULE", choices=SCHEDULES)
FRACTION = Kind(_fraction, "P", checks.number)
TOLERANCE = checks.NOT_NEGATIVE._replace(check=_tolerance)
STEP_DECAY = POSITIVE._replace(check=_step_decay)
