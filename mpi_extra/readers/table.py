"""Finding the table in delimited text: its title, header, index column and body."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, unknown
from .cells import Row, is_missing, is_number, is_word, split_rows

_SAMPLE_ROWS = 200


@dataclass
class Table:
    path: Path
    header: list[str] | None
    rows: list[Row]
    delimiter: str
    columns: list[int]
    """The positions in a row of the cells that hold data."""
    notes: list[str]

    def name(self, column: int) -> str:
        """From the header, or else the column's index among those that hold data."""
        named = self.header is not None and self.header[column]
        return named or str(self.columns.index(column))

    def place(self, row: Row, column: int) -> str:
        named = f" ({self.header[column]!r})" if self.header and self.header[column] else ""
        return f"{self.path}, line {row.line}, column {column + 1}{named}"

    def find(self, wanted: str | int, option: str) -> int:
        """A column by name, in any letter case, or by index from 0."""
        text = str(wanted).strip()
        if isinstance(wanted, str) and self.header is not None:
            for fold in (str, _loose):
                found = [c for c in self.columns if fold(self.header[c]) == fold(text)]
                if len(found) > 1:
                    raise InputError(
                        f"{self.path} has several columns named {text!r}: use an index."
                    )
                if found:
                    return found[0]
        if re.fullmatch(r"-?\d{1,18}", text):
            if not -len(self.columns) <= int(text) < len(self.columns):
                raise InputError(
                    f"{option} {text}: {self.path} has columns 0 to {len(self.columns) - 1}."
                )
            return self.columns[int(text)]
        if self.header is None:
            raise InputError(
                f"{option} {text}: {self.path} has no header, so give an index from 0."
            )
        raise unknown(f"column of {self.path} in {option}:", text, map(self.name, self.columns))


def read_table(text: str, path: Path, has_header: bool | None) -> Table:
    rows, delimiter = split_rows(text, path)
    if not rows:
        return Table(path, None, [], delimiter, [], [])
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    notes = []
    titles = 0
    while titles < len(rows) - 1 and _is_title(rows[titles], rows[titles + 1 :][:5], width):
        notes.append(f"{path}, line {rows[titles].line} was skipped as a title.")
        titles += 1
    rows = rows[titles:]
    if len(rows[0].cells) == width - 1 and all(map(is_word, rows[0].cells)):
        _widen_header(rows)
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells where most lines have {width}: see "
                f"column {min(len(cells), width) + 1}."
            )
    table = Table(path, None, rows, delimiter, list(range(width)), notes)
    if _starts_with_header(table) if has_header is None else has_header:
        table.header, table.rows = rows[0].cells, rows[1:]
    table.columns = [c for c in table.columns if any(row.cells[c] for row in rows)]
    if table.header is not None and len(table.columns) > 2:
        first = table.columns[0]
        if re.fullmatch(r"|#|Unnamed: 0", table.header[first]):
            notes.append(f"{path}: the unnamed first column was skipped as an index.")
            table.columns.remove(first)
    return table


def _loose(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _is_title(row: Row, following: list[Row], width: int) -> bool:
    """Words above the table that do not fill its width, as a header would."""
    filled = [cell for cell in row.cells if cell]
    if not any(map(is_word, filled)):
        return False
    header_follows = all(is_word(cell) for cell in following[0].cells if cell)
    numbers_follow = not any(is_word(cell) for other in following for cell in other.cells)
    if len(row.cells) != width and header_follows:
        return True
    if len(filled) == 1 and (width > 2 or len(row.cells) == 1) and width > 1:
        return header_follows or numbers_follow or len(row.cells) == 1
    mostly_words = 2 * sum(map(is_word, filled)) > len(filled)
    narrow = len(row.cells) < width - 1 or len(row.cells) > width
    return mostly_words and (narrow or (header_follows and len(filled) < width - 1))


def _widen_header(rows: list[Row]) -> None:
    """A header one cell short: the rows end in a delimiter, or begin with R's row numbers."""
    body = [row.cells for row in rows[1:]]
    if not any(cells[-1] for cells in body):
        rows[0].cells.append("")
    elif all(cells[0].isdigit() for cells in body) and len({c[0] for c in body}) == len(body):
        rows[0].cells.insert(0, "")


def _starts_with_header(table: Table) -> bool:
    first, body = table.rows[0], table.rows[1 : _SAMPLE_ROWS + 1]
    if not body:
        return not any(is_number(cell) for cell in first.cells)
    numeric = [
        column
        for column in table.columns
        if 2 * sum(is_number(row.cells[column]) for row in body)
        > sum(not is_missing(row.cells[column]) for row in body)
    ]
    words = [column for column in numeric if is_word(first.cells[column])]
    numbers = [column for column in numeric if is_number(first.cells[column])]
    counting = [first.cells[c] for c in numbers] == [str(k) for k in range(len(numbers))]
    if not numbers:
        return any(map(is_word, first.cells))
    # A data frame without column names is saved under the header 0, 1, 2, ...
    if counting and len(numbers) >= 2 and (words or first.cells[0] == ""):
        return True
    if words or (counting and len(numbers) >= 3):
        column = (words or numbers)[0]
        raise InputError(
            f"{table.place(first, column)}: {first.cells[column]!r} leaves open whether this line "
            "is a header or data. Give --header or --no-header."
        )
    return False
