"""Naming a cell for everything that decides its result, so that a stale one is never reused."""

import glob
import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..options import Options
from ..report.files import slug
from ..report.outcomes import Entry
from ..report.summary import describe_options
from ..validation import validated
from .cells import Cell

_NO_EFFECT_ON_RESULT = (
    "out",
    "force",
    "resume",
    "checkpoint_every",
    "max_time",
    "stall_timeout",
    "plot",
    "draw_network",
    "verbose",
)


class CellMaker:
    def __init__(self, base: Options) -> None:
        self._base = base
        self._digests: dict[str, str] = {}

    def __call__(self, label: str, setting: str, **changes: Any) -> Cell:
        options = validated(replace(self._base, **changes))
        described, defaults = describe_options(options), describe_options(Options())
        # Options at their defaults are left out, so that adding one renames no cell.
        decisive = {
            name: value
            for name, value in described.items()
            if name not in _NO_EFFECT_ON_RESULT and value != defaults[name]
        }
        for name in ("data", "graph", "weights", "method", "problem"):
            if isinstance(value := getattr(options, name), str):
                file = value.rpartition(":")[0] if name in ("method", "problem") else value
                decisive[f"{name} content"] = self._digest(file)
        key = hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()[:12]
        folder = f"cells/{slug(Path(options.method).name)}-{key}"
        entry = Entry(
            label, setting, options.graph, options.ridge, options.seed, options.step_scale, folder
        )
        return Cell(entry, options)

    def _digest(self, name: str) -> str:
        if name not in self._digests:
            self._digests[name] = _content_digest(name)
        return self._digests[name]


def _content_digest(name: str) -> str:
    """Empty for what is no readable file; the run itself then says what is wrong."""
    try:
        if "{agent}" in name:
            # Only an agent's own rank opens its file.
            files = sorted(glob.glob(glob.escape(name).replace("{agent}", "*")))  # noqa: PTH207
            return str([(s.st_size, s.st_mtime_ns) for s in (Path(f).stat() for f in files)])
        if not Path(name).is_file():
            return ""
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return ""
