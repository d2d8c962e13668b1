"""Flags and TOML files as one dictionary of settings. Rank 0 only."""

import argparse
import os
import re
import sys
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn

from ..errors import InputError, unknown
from ..readers.content import decode, read_bytes


class Parser(argparse.ArgumentParser):
    """Leaves out what was not given, so that defaults live in one place, and never exits."""

    def __init__(self, command: str, description: str, examples: str) -> None:
        super().__init__(
            prog=f"mpi-extra {command}",
            usage="%(prog)s [options]",
            description=description,
            epilog=f"examples:\n{examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        # So that `--mu -1e-3` is a wrong value, and not an unknown flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def settings(self, arguments: Sequence[str]) -> dict[str, Any] | None:
        """The settings given, with flags over those of --config; None after --help."""
        try:
            parsed, strays = self.parse_known_args(arguments)
        except SystemExit:
            sys.stdout.flush()
            return None
        if strays:
            flags = [flag for action in self._actions for flag in action.option_strings]
            hint = get_close_matches(strays[0].partition("=")[0], flags, n=1)
            self.error(
                f"unknown option {strays[0]}" + (f"; did you mean {hint[0]}" if hint else "")
            )
        given = vars(parsed)
        if "parameters" in given:
            given["parameters"] = assignments(given["parameters"])
        stored = self._read_config(Path(given.pop("config"))) if "config" in given else {}
        if "parameters" in stored and "parameters" in given:
            given["parameters"] = stored["parameters"] | given["parameters"]
        return stored | given

    def _read_config(self, path: Path) -> dict[str, Any]:
        try:
            table = tomllib.loads(decode(read_bytes(path), path, None, []))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}.") from error
        actions = {
            flag.removeprefix("--"): action
            for action in self._actions
            for flag in (*action.option_strings, action.dest.replace("_", "-"))
            if action.dest not in ("help", "config")
        }
        settings = {}
        for key, value in table.items():
            name = key.lower().replace("_", "-")
            if name not in actions:
                raise unknown(f"option in {path}:", key, actions)
            action = actions[name]
            if isinstance(value, bool) and (name.startswith("no-") or name == "quiet"):
                value = not value
            if action.dest == "parameters":
                value = assignments(value)
            if isinstance(value, str) and action.type is number:
                value = number(value)
            settings[action.dest] = value
        return settings


def assignments(given: Any) -> dict[str, Any]:
    """NAME=VALUE texts, or a TOML table in which ``[set.extra]`` means ``extra.NAME``."""
    if isinstance(given, dict):
        flat: dict[str, Any] = {}
        for name, value in given.items():
            nested = isinstance(value, dict)
            flat |= {f"{name}.{k}": v for k, v in value.items()} if nested else {name: value}
        return flat
    texts = [str(text) for text in (given if isinstance(given, list) else [given])]
    for text in texts:
        if "=" not in text:
            raise InputError(f"--set takes NAME=VALUE, not {text!r}.")
    pairs = (text.split("=", 1) for text in texts)
    return {name.strip(): value.strip() for name, value in pairs}


def number(text: str) -> int | float | str:
    """Leaves what is no number to validation, whose message says what was expected."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def listed(given: Any, default: Sequence[Any]) -> list[Any]:
    """One value or a list, with texts split at commas unless they name a file."""
    values = []
    for value in given if isinstance(given, list) else [] if given is None else [given]:
        if isinstance(value, dict | list):
            raise InputError(f"expected a list of plain values, but it holds {value!r}.")
        split = isinstance(value, str) and not os.path.exists(value)  # noqa: PTH110
        values += [part.strip() for part in value.split(",") if part.strip()] if split else [value]
    return values or list(default)
