"""The command that repeats a saved run."""

import shlex
from collections.abc import Mapping
from typing import Any

from ...checks import SWITCH
from ...declaration import Declared, Role
from ...options import DEFAULT_ROUNDS, DEFAULT_TOLERANCE, Options
from ...storage.summary import Summary, json_safe

_IN_PYTHON = (
    "What stands in angle brackets was an object in Python, so give that to solve() in its place."
)


def command_of(summary: Summary) -> tuple[str, str]:
    """With a remark, if it cannot be run as it stands."""
    options = {**summary["options"], "agents": summary["agents"]}
    if (options.get("rounds"), options.get("tol")) == (DEFAULT_ROUNDS, DEFAULT_TOLERANCE):
        # The default stop also looks at the gap beside F*, which a given --tol does not.
        is_default = all(options.get(name) is None for name in ("gradients", "epochs", "until"))
        options |= {"rounds": None, "tol": None} if is_default else {}
    words = ["mpi-extra", "run"]
    for declared in Options.declared():
        value = options.get(declared.name)
        if declared.role is not Role.JOB and value not in (None, json_safe(declared.default)):
            words += _words(declared, value)
    has_objects = any("<" in word and word.endswith(">") for word in words)
    return shlex.join(words), _IN_PYTHON if has_objects else ""


def _words(declared: Declared, value: Any) -> list[str]:
    if declared.kind is SWITCH:
        return [declared.flag if value else declared.flag.replace("--", "--no-")]
    if isinstance(value, Mapping):
        return [word for name, v in value.items() for word in (declared.flag, f"{name}={v}")]
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return [f"{declared.flag}={text}"] if text.startswith("-") else [declared.flag, text]
