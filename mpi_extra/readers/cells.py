"""Delimited text as rows of cells, and cells as numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", ".", "<na>"))
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|inf|infinity)", re.I | re.A)
_COMMA_NUMBER = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?", re.A)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SAMPLE_ROWS = 200
SPACES = " "


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(text: str, path: Path, comments: str = "#") -> tuple[list[Row], str]:
    """The rows that are not empty or comments, and the delimiter."""
    text = text.replace("\u2212", "-")
    if hint := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = hint[1], text[hint.end() - 1 :]
    else:
        delimiter = _delimiter(text[:2_000_000], comments)
    try:
        return list(_rows(text, delimiter, comments)), delimiter
    except _QuoteError as error:
        raise InputError(f"{path}, line {error}: a quotation mark is never closed.") from error


def is_number(cell: str) -> bool:
    """In either decimal convention."""
    return bool(_NUMBER.fullmatch(cell) or _COMMA_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def to_number(cell: str, decimal_comma: bool) -> float | None:
    if decimal_comma:
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) else None


def uses_decimal_comma(
    rows: Iterable[Row], columns: Iterable[int], delimiter: str, path: Path, chosen: str | None
) -> bool:
    if chosen is not None:
        return chosen == "comma"
    wanted = set(columns)
    doubtful = None
    for line, cells in rows:
        if "," not in "".join(cells):
            continue
        for column, cell in enumerate(cells):
            if column in wanted and _COMMA_NUMBER.fullmatch(cell):
                if delimiter == ";" or not _COULD_BE_THOUSANDS.fullmatch(cell):
                    return True
                doubtful = doubtful or f"line {line}, column {column + 1}: {cell!r}"
    if doubtful:
        raise InputError(
            f"{path}, {doubtful} could have a decimal comma or a thousands separator. Give "
            "--decimal comma, or save the file without thousands separators."
        )
    return False


class _QuoteError(Exception):
    """Carries the line on which the quoted cell begins."""


def _rows(text: str, delimiter: str, comments: str) -> Iterator[Row]:
    line_number, continues = 0, False

    def lines() -> Iterator[str]:
        nonlocal line_number, continues
        for line in io.StringIO(text):
            line_number += 1
            if continues or not _is_comment(line, delimiter, comments):
                continues = True
                yield line.strip().replace("\t", " ") + "\n" if delimiter == SPACES else line
        # An open quote swallows this mark; otherwise it makes a row of its own.
        yield "\0"

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    last_line = 0
    try:
        for cells in reader:
            continues = False
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise _QuoteError(last_line + 1)
            cells = [cell.strip() for cell in cells]
            last_line = line_number
            if any(cells):
                yield Row(line_number, cells)
    except csv.Error as error:
        raise _QuoteError(last_line + 1) from error


def _is_comment(line: str, delimiter: str, comments: str) -> bool:
    """A first cell of ``#`` is a header's, and ``#N/A`` is a spreadsheet's missing value."""
    line = line.lstrip()
    if not line or line[0] not in comments:
        return False
    cell = delimiter != SPACES and line[1:2] == delimiter
    return not (cell or re.match(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)", line))


def _delimiter(text: str, comments: str) -> str:
    """The one that splits most rows alike and leaves the fewest cells that are not numbers."""

    def merit(delimiter: str) -> tuple[bool, float]:
        rows = []
        with suppress(_QuoteError):
            for row in islice(_rows(text, delimiter, comments), _SAMPLE_ROWS):
                rows.append(row.cells)
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if not widths:
            return False, 0.0
        cells = [cell for row in rows for cell in row[:50]]
        # A cell that still holds a delimiter, unless as a decimal comma, was not split properly.
        clean = sum(is_number(c) or not re.search(r"[,;\t|]|\d \d", c) for c in cells) / len(cells)
        return 2 * widths.total() >= len(rows), clean + max(widths.values()) / len(rows) / 10

    return max(("\t", ";", ",", "|", SPACES), key=merit)
