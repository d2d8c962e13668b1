"""LIBSVM text: ``label index:value ...``. Parsed here, since scikit-learn's errors name no line."""

import math
import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .. import limits
from ..errors import InputError
from ..problems.preparation import Source
from .cells import is_word, to_number

_LINE = re.compile(r"[^\s:;]+\s+(qid:\d+\s+)?\d+:[^\s:]*(\s|$)")


def looks_like_libsvm(text: str) -> bool:
    return any(_LINE.match(line) for _, line in islice(_lines(text[:1_000_000]), 50))


def read_libsvm(text: str, path: Path, text_labels_allowed: bool) -> Source:
    labels: list[tuple[int, str]] = []
    indices, values, ends = array("q"), array("d"), [0]
    for number, line in _lines(text):
        label, *pairs = line.split()
        if ":" in label:
            raise InputError(f"{path}, line {number}, column 1: the label is missing.")
        labels.append((number, label))
        for column, pair in enumerate(pairs, start=2):
            index, _, value = pair.partition(":")
            if index == "qid":
                continue
            try:
                position, entry = int(index), float(value)
            except ValueError:
                position, entry = -1, math.nan
            if not (0 <= position <= limits.DIMENSION and math.isfinite(entry)) or "_" in pair:
                place = f"{path}, line {number}, column {column}"
                limits.require_within(min(position, 1e300), limits.DIMENSION, f"{place}: the index")
                raise InputError(f"{place}: {pair!r} is not index:value with a finite value.")
            indices.append(position)
            values.append(entry)
        if len(set(indices[ends[-1] :])) < len(indices) - ends[-1]:
            raise InputError(f"{path}, line {number}: an index appears twice.")
        ends.append(len(indices))
    shape = (len(labels), max(indices, default=0) + 1)
    features = csr_array((np.array(values), np.array(indices), ends), shape=shape)
    features.sort_indices()
    return Source(str(path), features, _targets(labels, path, text_labels_allowed), open_width=True)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), start=1):
        if content := line.partition("#")[0].strip():
            yield number, content


def _targets(labels: list[tuple[int, str]], path: Path, text_allowed: bool) -> Any:
    if text_allowed and all(is_word(label) for _, label in labels):
        return np.array([label for _, label in labels], dtype=object)
    numbers = []
    for line, label in labels:
        number = to_number(label, decimal_comma=False)
        if number is None or not math.isfinite(number):
            raise InputError(f"{path}, line {line}, column 1: {label!r} is not a finite number.")
        numbers.append(number)
    return np.array(numbers)
