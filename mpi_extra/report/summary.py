"""The parts of summary.json that describe how a run was asked for."""

import math
import platform
from collections.abc import Mapping
from dataclasses import fields
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from .. import __version__
from ..options import Options
from ..validation import flag

# What may not change on a resume. Files are compared by content instead, so they may move.
_FIXED_OPTIONS = (
    "step_scale",
    "graph_seed",
    "radius",
    "loss",
    "huber_delta",
    "dim",
    "samples",
    "seed",
    "target",
    "partition",
    "standardize",
    "intercept",
    "drop_missing",
    "categorical",
    "ignore",
    "monitor_every",
)


def json_safe(value: Any) -> Any:
    """Strict JSON: null for NaN and infinity, and a type's name for any other object."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def describe_options(options: Options) -> dict[str, Any]:
    described = {f.name: getattr(options, f.name) for f in fields(options) if f.name != "comm"}
    for name in ("data", "weights"):
        if not isinstance(described[name], str | None):
            described[name] = "<arrays>"
    resolved = {"mu": options.ridge, "rounds": options.round_budget, "tol": options.tolerance}
    return dict(json_safe(described | resolved))


def identity_of(options: Options, facts: dict[str, Any]) -> dict[str, Any]:
    identity = {"--method": facts["method"], "--agents": facts["agents"], "--mu": options.ridge}
    identity["--set"] = {str(name).lower(): _setting(v) for name, v in options.parameters.items()}
    identity |= {flag(name): getattr(options, name) for name in _FIXED_OPTIONS}
    identity["the problem's kind"] = [facts["problem"]["loss"], options.data is None]
    identity["L or mu"] = [facts["L"], facts["mu"]]
    return dict(json_safe(identity))


def versions() -> dict[str, str | None]:
    def installed(package: str) -> str | None:
        try:
            return version(package)
        except PackageNotFoundError:
            return None

    packages = {name: installed(name) for name in ("numpy", "scipy", "networkx", "mpi4py")}
    return {"mpi-extra": __version__, "python": platform.python_version(), **packages}


def _setting(value: Any) -> Any:
    """A number means the same from a flag, a TOML file and Python."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return value
