"""Naming a cell for everything that decides its result, so that a stale one is never reused."""

import hashlib
import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ..declaration import Role
from ..digests import digest_of
from ..file_names import files_of, has_placeholder, split_variable
from ..options import Options, ProblemOptions
from ..plugins import is_user_code
from ..report.criterion import Criterion
from ..storage.comparisons import Entry
from ..storage.files import slug
from ..storage.identity import decisive
from ..storage.runs import ITERATES, SUMMARY, RunRecord
from .cells import Cell
from .search_space import Dimension
from .tuning import SearchPlan

Choice = dict[str, object]
"""Keywords of Options, in which a cell differs from the others."""


class CellMaker:
    def __init__(self, base: Options) -> None:
        self._base, self._digest = base, cache(_content_digest)
        self._held: dict[int, tuple[object, str]] = {}

    def __call__(self, label: str, setting: str, **changes: Any) -> Cell:
        options = replace(self._base, **changes).checked()
        deciding = decisive(options)
        for declared in options.declared():
            value, role = getattr(options, declared.name), declared.role
            if role is Role.RULE and is_user_code(value):
                role = Role.CODE
            if role not in (Role.FILE, Role.CODE):
                continue
            for name, part in _parts(declared.name, value):
                deciding[f"{name} content"] = self._digest_of(part, role)
        entry = Entry(
            label=label,
            setting=setting,
            graph=options.graph if isinstance(options.graph, str) else None,
            mu=options.ridge,
            seed=options.seed,
            step_scale=options.step_scale,
            folder=f"cells/{slug(_name_of(options.method))}-{_key(deciding)}",
        )
        of_f = _options_that_decide_f(options)
        problem = {k: v for k, v in deciding.items() if k.removesuffix(" content") in of_f}
        return Cell(entry, options, reference=f"references/{_key(problem)}")

    def _digest_of(self, value: Any, role: Role) -> str:
        if isinstance(value, str):
            return self._digest(value.rpartition(":")[0] if role is Role.CODE else value)
        if id(value) not in self._held:
            content = (value.solution, value.iterates) if isinstance(value, RunRecord) else value
            self._held[id(value)] = value, digest_of(content)
        return self._held[id(value)][1]


def tuned(
    cells: list[Cell], space: list[Dimension], trials: int, criterion: Criterion
) -> list[Cell]:
    """The seeds of one method in one setting, renamed for the search that they are to share."""
    plan = SearchPlan(space, trials, criterion, {cell.entry.seed: cell.reference for cell in cells})
    key = _key([[cell.entry.folder for cell in cells], space, trials, criterion])
    search = f"searches/{slug(_name_of(cells[0].options.method))}-{key}.json"
    return [
        cell._replace(
            entry=replace(cell.entry, folder=f"{cell.entry.folder}-{key}", search=search),
            search=plan,
        )
        for cell in cells
    ]


def _key(deciding: object) -> str:
    return hashlib.sha256(json.dumps(deciding, sort_keys=True).encode()).hexdigest()[:12]


def _options_that_decide_f(options: Options) -> set[str]:
    """F is a mean over the agents, so it is the same however their rows are split among them."""
    names = {*ProblemOptions.names(), "agents", "l1", "constraint"} - {"test_data"}
    if not options.partition.startswith("column:"):
        names.remove("partition")
    if (options.data is not None and not options.test_fraction) or options.problem is not None:
        names.remove("seed")
    if options.problem is not None and options.x0 is not None:
        # Convexity is checked on the way from the start.
        names |= {"x0", "seed"}
    if options.attackers:
        names |= {"attackers", "partition", "seed"}
    if options.is_consensus:
        names.add("seed")
    if options.largest_component:
        names |= {"graph", "weights"}
    return names


def _parts(name: str, value: Any) -> list[tuple[str, Any]]:
    if name in ("metrics", "agent_metrics"):
        return [(f"metric {label}", source) for label, source in value.items()]
    return [] if value is None else [(name, value)]


def _name_of(method: Any) -> str:
    if isinstance(method, str):
        return Path(method).name
    return (method if isinstance(method, type) else type(method)).__name__


def _content_digest(name: str) -> str:
    """Empty for what is no readable file; the run itself then says what is wrong."""
    try:
        if has_placeholder(name):
            # Only an agent's own rank opens its file.
            files = files_of(name)
            return str([(s.st_size, s.st_mtime_ns) for s in (Path(f).stat() for f in files)])
        if Path(name, SUMMARY).is_file():
            return "".join(_content_digest(f"{name}/{file}") for file in (SUMMARY, ITERATES))
        if name and Path(name).is_dir():
            return "".join(
                _content_digest(str(file)) for file in sorted(Path(name).glob("*.json*"))
            )
        path, _ = split_variable(name)
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return ""
