"""The content of trace.csv: a row for each sample. An unknown number is an empty cell."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..conditions import Condition
from ..counters import COSTS, DERIVED_COSTS
from .files import inert

Trace = dict[str, NDArray[Any]]


class TraceRow(NamedTuple):
    iteration: int
    rounds: int
    gradients: float
    """A whole number, unless some agents sleep."""
    messages: int
    bytes: int
    seconds: float
    objective: float
    gap: float
    relative_gap: float
    consensus_error: float
    measures: Mapping[str, float]
    """The further columns, which depend on the run."""

    @classmethod
    def of(cls, cells: Iterable[float | str], measures: Sequence[str]) -> "TraceRow":
        numbers = [math.nan if cell == "" else float(cell) for cell in cells]
        fixed = (kind(n) for kind, n in zip(_KINDS, numbers[: len(_KINDS)], strict=True))
        return cls._make([*fixed, dict(zip(measures, numbers[len(_KINDS) :], strict=True))])

    def value_of(self, column: str) -> float:
        """A cost that has not been paid has no column yet."""
        if column in FIXED_COLUMNS:
            return float(getattr(self, column))
        return self.measures.get(column, 0.0 if column in COUNTED_COLUMNS else math.nan)

    def meets(self, condition: Condition | None) -> bool:
        return condition is not None and condition.holds_for(self.value_of(condition.column))

    def cells(self, measures: Sequence[str]) -> list[Any]:
        fixed = (kind(cell) for kind, cell in zip(_KINDS, self, strict=False))
        return [*fixed, *(float(self.measures.get(name, math.nan)) for name in measures)]

    def line(self, measures: Sequence[str]) -> str:
        return ",".join("" if math.isnan(c) else repr(c) for c in self.cells(measures)) + "\n"


def _whole_if_it_is(count: float) -> float:
    return int(count) if float(count).is_integer() else count


FIXED_COLUMNS = TraceRow._fields[:-1]
_KINDS: list[Any] = [
    _whole_if_it_is if name == "gradients" else TraceRow.__annotations__[name]
    for name in FIXED_COLUMNS
]
COUNTED_COLUMNS = tuple(
    name for name, cost in COSTS.items() if cost.traced and name not in FIXED_COLUMNS
)
FURTHER_COSTS = (*COUNTED_COLUMNS, *DERIVED_COSTS)
"""The further columns that are costs, and no measures of the answer."""
LATER_NAMES = ("broadcasts", "silences", "train_accuracy", *DERIVED_COSTS)
"""Release 0.4.0 allowed a metric these names, so such a metric takes the column's place."""
RESERVED_NAMES = (
    *FIXED_COLUMNS,
    *("distance", "gradient_norm", "test_loss", "test_accuracy"),
    *(name for name in FURTHER_COSTS if name not in LATER_NAMES),
)


def measures_in(rows: Sequence[TraceRow]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.measures))


def as_text(rows: Sequence[TraceRow], measures: Sequence[str]) -> str:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow([*FIXED_COLUMNS, *map(inert, measures)])
    return header.getvalue() + "".join(row.line(measures) for row in rows)


def columns_in(text: str, last_iteration: int) -> Trace:
    """Up to that iteration. A ValueError if the text is no trace."""
    first, *lines = [line.strip() for line in text.split("\n") if line.strip()] or [""]
    header = next(csv.reader([first]), [])
    if tuple(header[: len(FIXED_COLUMNS)]) != FIXED_COLUMNS or not lines:
        raise ValueError("trace.csv lacks its header or its rows")
    # Twice, since neighbouring empty cells share a comma.
    filled = (f"{line},".replace(",,", ",nan,").replace(",,", ",nan,")[:-1] for line in lines)
    table = np.loadtxt(filled, delimiter=",", ndmin=2)
    names = [name.removeprefix("'") for name in header]
    trace = dict(zip(names, table[table[:, 0] <= last_iteration].T.copy(), strict=True))
    for name, kind in zip(FIXED_COLUMNS, _KINDS, strict=True):
        if kind is not float and not np.isfinite(trace[name]).all():
            raise ValueError(f"trace.csv has a row without its {name}")
        if kind is not float and not (trace[name] % 1).any():
            trace[name] = trace[name].astype(int)
    return trace


def columns_of(rows: list[TraceRow]) -> Trace:
    fixed = {
        name: np.array([kind(row[j]) for row in rows])
        for j, (name, kind) in enumerate(zip(FIXED_COLUMNS, _KINDS, strict=True))
    }
    return fixed | {
        name: np.array([row.measures.get(name, math.nan) for row in rows], float)
        for name in measures_in(rows)
    }
