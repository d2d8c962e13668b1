"""A table's columns as features and target."""

import math
import unicodedata
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, listing
from ..options import Options
from ..problems.partition import group_column
from ..problems.preparation import Source
from .cells import is_missing, is_number, is_word, to_number, uses_decimal_comma
from .table import Table, read_table

_SAMPLE_ROWS = 1000


def read_delimited(text: str, path: Path, options: Options) -> Source:
    table = read_table(text, path, options.header)
    if not table.rows:
        return Source(str(path), np.zeros((0, 0)), np.zeros(0))
    ignored = {table.find(name, "--ignore") for name in options.ignore}
    categorical = [table.find(name, "--categorical") for name in options.categorical]
    group_name = group_column(options.partition)
    grouping = [] if group_name is None else [table.find(group_name, "--partition")]
    kept = [column for column in table.columns if column not in ignored]
    if len(kept) < 2:
        raise InputError(f"{path} needs a feature column and a target column, but has {len(kept)}.")
    target = kept[-1] if options.target is None else table.find(options.target, "--target")
    categorical = sorted(set(categorical) - ignored - {target})
    numeric = [column for column in kept if column not in {target, *categorical, *grouping}]
    _refuse_text(table, numeric)
    labelled = _holds_text(table, target)
    if labelled and options.loss != "logistic":
        raise InputError(
            f"{path}: the target, column {table.name(target)!r}, holds text. Use --loss logistic "
            "for two class labels, or choose another --target."
        )
    measured = numeric if labelled else [*numeric, target]
    comma = uses_decimal_comma(table.rows, measured, table.delimiter, path, options.decimal)
    values = np.empty((len(table.rows), len(measured)))
    for j, column in enumerate(measured):
        values[:, j] = _numbers(table, column, comma)
    words = {c: _words(table, c) for c in (*categorical, *grouping, *([target] * labelled))}
    missing = dict(zip(measured, np.isnan(values).T, strict=True))
    missing |= {column: cells == "" for column, cells in words.items()}
    whole = _complete_rows(table, missing, options.drop_missing)
    names = [table.name(column) for column in numeric]
    return Source(
        name=str(path),
        features=values[whole, : len(numeric)],
        targets=words[target][whole] if labelled else values[whole, -1],
        columns=_distinct(names),
        target=table.name(target),
        categorical={table.name(column): words[column][whole] for column in categorical},
        groups=_sortable(words[grouping[0]][whole]) if grouping else None,
        notes=table.notes,
    )


def _holds_text(table: Table, column: int) -> bool:
    """A few words among numbers are typing errors, which get a message of their own."""
    cells = [row.cells[column] for row in table.rows[:_SAMPLE_ROWS]]
    return sum(map(is_word, cells)) > sum(map(is_number, cells))


def _refuse_text(table: Table, columns: list[int]) -> None:
    if text := [column for column in columns if _holds_text(table, column)]:
        row = next(row for row in table.rows if is_word(row.cells[text[0]]))
        names = [table.name(column) for column in text]
        raise InputError(
            f"{table.place(row, text[0])}: {row.cells[text[0]]!r} is text, not a number. The text "
            f"columns are: {listing(names)}. One-hot encode them with --categorical, or leave "
            "them out with --ignore; both take names separated by commas."
        )


def _numbers(table: Table, column: int, decimal_comma: bool) -> Array:
    """NaN marks a missing cell."""
    cells = [row.cells[column] for row in table.rows]
    joined = "".join(cells)
    # Python would also read 1_000, and the digits of other scripts.
    if not decimal_comma and joined.isascii() and "_" not in joined:
        with suppress(ValueError):
            values = np.array(cells, dtype=float)
            if not np.isinf(values).any():
                return values
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        if not is_missing(cell):
            number = to_number(cell, decimal_comma)
            if number is None or not math.isfinite(number):
                mark = "comma" if decimal_comma else "point"
                raise InputError(
                    f"{table.place(table.rows[i], column)}: {cell!r} is not a finite number with a "
                    f"decimal {mark}. Correct the cell."
                )
            values[i] = number
    return values


def _words(table: Table, column: int) -> Any:
    """An empty string marks a missing cell. Among labels, "none" and "-" are labels too."""
    cells = (row.cells[column] for row in table.rows)
    kept = (c if c.lower() in ("none", "-") or not is_missing(c) else "" for c in cells)
    return np.array([unicodedata.normalize("NFC", cell) for cell in kept], dtype=object)


def _complete_rows(table: Table, missing: dict[int, Any], drop: bool) -> Any:
    incomplete = np.any(list(missing.values()), axis=0)
    if incomplete.any():
        if not drop:
            i = int(incomplete.argmax())
            column = min(column for column, gaps in missing.items() if gaps[i])
            raise InputError(
                f"{table.place(table.rows[i], column)}: the value is missing "
                f"({table.rows[i].cells[column]!r}). Fill it in, or drop the "
                f"{incomplete.sum():,} incomplete rows with --drop-missing."
            )
        table.notes.append(f"{table.path}: dropped {incomplete.sum():,} rows with missing values.")
    return ~incomplete


def _distinct(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        distinct.append(f"{name}.{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return distinct


def _sortable(groups: Any) -> Any:
    """Numeric group names sort as numbers."""
    try:
        return groups.astype(float)
    except ValueError:
        return groups
