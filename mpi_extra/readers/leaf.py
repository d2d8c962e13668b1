"""The JSON of the LEAF benchmark: ``users``, and ``user_data`` with each one's x and y. A data set
is one such file, or a folder of them."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listing
from ..options import DataOptions
from ..problems.preparation import Source
from .arrays import refuse_column_options, source_from_arrays
from .content import parsing, read_bytes


def files_in(folder: Path) -> list[Path]:
    """In the order of the numbers in their names."""

    def numbered(path: Path) -> list[object]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]

    files = [path for path in folder.glob("*.json*") if not path.name.startswith(".")]
    if not files:
        raise InputError(
            f"{folder} is a folder with no JSON file in LEAF's layout. Name one file, or a file "
            "for each agent with {agent}."
        )
    return sorted(files, key=numbered)


def count_users(path: Path) -> int | None:
    """Without parsing their data, where that is possible. Reading the data reports any fault."""
    try:
        return sum(map(_users_in, files_in(path) if path.is_dir() else [path])) or None
    except (InputError, ValueError, LookupError, TypeError, RecursionError):
        return None


def _users_in(path: Path) -> int:
    content = read_bytes(path)
    text = content.decode(json.detect_encoding(content), errors="replace")
    if found := re.search(r'"users"\s*:\s*\[', text):
        return len(json.JSONDecoder().raw_decode(text, found.end() - 1)[0])
    return len(json.loads(text)["user_data"])


def sources_from_leaf(text: str, path: Path, options: DataOptions) -> list[Source]:
    with parsing(path, "JSON"):
        content = json.loads(text)
    data = content.get("user_data") if isinstance(content, Mapping) else None
    if not data or not isinstance(data, Mapping):
        raise InputError(
            f"{path} looks like JSON, which is read as data only in LEAF's layout, with users and "
            "user_data. Save a table as CSV."
        )
    refuse_column_options(f"{path} is in LEAF's layout", options, "target")
    users = [str(user) for user in content.get("users", data)]
    if differing := set(users) ^ set(data) or repeated(users):
        raise InputError(f"{path}: users and user_data differ in {listing(sorted(differing))}.")
    sources = [_source_of(user, data[user], path, options) for user in users]
    if content.get("num_samples") not in (None, [len(data[user]["y"]) for user in users]):
        sources[0].notes.append(
            f"{path}: num_samples is not the users' numbers of rows, and unused."
        )
    sources[0].notes.append("in LEAF's layout, each user of the training data is one agent.")
    return sources


def repeated(users: list[Any]) -> set[Any]:
    return {user for user, count in Counter(users).items() if count > 1}


def _source_of(user: str, own: object, path: Path, options: DataOptions) -> Source:
    name = f"{path}, user {user}"
    if not (isinstance(own, Mapping) and all(isinstance(own.get(key), list) for key in "xy")):
        raise InputError(f"{name} needs an x and a y, which are lists.")
    source = source_from_arrays(name, own["x"] or np.zeros((0, 0)), own["y"], options)
    source.client = user
    return source
