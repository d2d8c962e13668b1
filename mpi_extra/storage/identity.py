"""What makes two runs the same, for a resume and for a cell's name. Both follow from the options'
roles, and both take an option that an older release lacked to have been at its default."""

import json
import math
from typing import Any, NamedTuple

from ..declaration import Role
from ..errors import InputError
from ..options import Options
from .summary import RunFacts, json_safe

_CODE, _PARAMETERS = "the method's code", "the method's parameters"


class Identity(NamedTuple):
    """Everything that must be unchanged for a run to go on. Files count by their content."""

    values: dict[str, object]
    defaults: dict[str, object]
    options: dict[str, object]
    """All of them, as the summary shows them."""

    @classmethod
    def of(cls, options: Options, facts: RunFacts, fingerprints: dict[str, object]) -> "Identity":
        fixed = [
            declared for declared in options.declared() if declared.role in (Role.FIXED, Role.RULE)
        ]
        values = {
            "--method": facts["method"],
            **{declared.flag: getattr(options, declared.name) for declared in fixed},
            "--agents": facts["agents"],
            "--mu": options.ridge,
            "--set": {str(name).lower(): _setting(v) for name, v in options.parameters.items()},
            "the problem's kind": [facts["problem"]["loss"], options.data is None],
            "L or mu": [facts["L"], facts["mu"]],
        }
        defaults = {declared.flag: declared.default for declared in fixed} | {
            "--x0": "zeros",
            "--minimiser": None,
        }
        return cls(json_safe(values) | fingerprints, json_safe(defaults), _described(options))

    def require_same(self, stored: dict[str, object]) -> None:
        current = json.loads(json.dumps(self.values))
        saved = self.defaults | self._migrated(stored)
        if _PARAMETERS in current and _CODE not in current:
            saved.setdefault(_PARAMETERS, "the defaults")
        if _CODE not in current and _are_among(saved.get(_PARAMETERS), current.get(_PARAMETERS)):
            del saved[_PARAMETERS]
        changed = [name for name in saved if not _same(saved[name], current.get(name))]
        # Code that has no source file in one of the two processes cannot be compared.
        changed = [
            n for n in changed if n.startswith("--") or None not in (saved[n], current.get(n, ""))
        ]
        # A changed option explains whatever changed with it, so only the options are named then.
        options = [name for name in changed if name.startswith("--")]
        causes = [f"{name} was {saved[name]} and is now {current.get(name)}" for name in options]
        if changed:
            raise InputError(
                f"cannot resume: {'; '.join(causes or [f'{name} changed' for name in changed])}. "
                "Repeat the first run's options and files, or start a new run with another --out."
            )

    def _migrated(self, stored: dict[str, object]) -> dict[str, object]:
        """Up to release 0.4.0, a built-in method given by its class counted as a user's."""
        is_built_in = _CODE not in self.values
        if not (is_built_in and self.options["method"] == f"<{stored['--method']}>"):
            return stored
        kept = {name: value for name, value in stored.items() if name != _CODE}
        if _PARAMETERS not in self.values:
            kept.pop(_PARAMETERS, None)
        return kept | {"--method": self.values["--method"]}


def _described(options: Options) -> dict[str, object]:
    values = {name: getattr(options, name) for name in options.names() if name != "comm"}
    for name in (declared.name for declared in options.declared() if declared.role is Role.FILE):
        if not (isinstance(values[name], str | None) or hasattr(type(values[name]), "edges")):
            values[name] = "<arrays>"
    resolved = {"mu": options.ridge, "rounds": options.round_budget, "tol": options.tolerance}
    return dict(json_safe(values | resolved))


def decisive(options: Options) -> dict[str, object]:
    """Those that change the result and are not at their defaults."""
    values, defaults = _described(options), _described(type(options)())
    names = (declared.name for declared in options.declared() if declared.role is not Role.JOB)
    return {name: values[name] for name in names if values[name] != defaults[name]}


def _are_among(saved: object, current: object) -> bool:
    """A built-in method may have gained parameters since its instance was saved."""
    before, now = (set(str(text).strip("{}").split(", ")) for text in (saved, current))
    return saved is not None and before <= now


def _setting(value: Any) -> Any:
    """A number means the same from a flag, a TOML file and Python."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return value


def _same(saved: Any, current: Any) -> bool:
    """Lists hold computed numbers, which another processor may round otherwise."""
    if isinstance(saved, list) and saved and isinstance(saved[0], float):
        pairs = zip(saved, current or (), strict=False)
        return bool(current) and all(math.isclose(a, b, rel_tol=1e-11) for a, b in pairs)
    return bool(saved == current)
