"""``compare``: a whole comparison as one call, for notebooks and for scripts."""

from contextlib import ExitStack
from dataclasses import is_dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import TYPE_CHECKING, Any

from ..agreement import FROM_ROOT
from ..api import scripted_job
from ..errors import InputError, require_known_keywords
from ..options import JobOptions, Options
from ..report.comparison import Comparison
from ..storage.summary import json_safe
from .cells import BatchOptions
from .portable import code_in
from .running import run_study

if TYPE_CHECKING:
    from .comparing import ComparisonStudy

_ALIASES = {
    **{"method": "methods", "graph": "graphs", "mus": "mu", "seed": "seeds", "link": "links"},
    **{"tols": "tol", "tolerances": "tol", "async": "asynchronous", "async_": "asynchronous"},
}


def compare(methods: Any = None, **options: Any) -> Comparison:
    """Run several methods, and tabulate what each costs to reach each tolerance.

    The keywords are the options of ``mpi-extra compare`` with underscores, and take all that
    ``solve`` does. A list sweeps that option, or a method's parameter in `parameters`. So does a
    dict, whose keys then name the values in tables and plots. `methods` holds names, such as
    ``"extra@alpha=0.5/L"``, and your own Methods.

    Nothing is kept without `out`. With it, the same call skips the cells that have finished.
    Under mpirun every rank makes the same call, and all run each cell together.

    Examples:
        >>> len(compare(["extra", "nids"], agents=[4, 8], graph="ring", dim=3, mu=0.1).table)
        8
    """
    started, comm = monotonic(), options.pop("comm", None)
    out, stall_timeout = options.get("out"), options.get("stall_timeout")
    with scripted_job(comm, out, "out" in options, stall_timeout) as job, ExitStack() as cleanup:
        group = job.group
        with group.patiently():
            given = group.together(lambda: _by_own_names(methods, options))
            group.merged(_outline(given), _require_alike)
            study = group.kept_on_root(lambda: _study(given, group.size, cleanup))
        job.interrupted = not run_study(group, study, started, code_in(given))
        with group.patiently():
            kept = given.get("out") is not None
            whole = group.kept_on_root(lambda: Comparison(study.out, kept))
            light = group.size > 1 and group.on_root(lambda: Comparison(study.out, kept, False))
        job.warnings = () if group.rank or given.get("verbose") else whole.warnings
    found = light if group.rank and light else whole
    if isinstance(model := given.get("model"), str) or callable(model):
        found.maker = model
    return found


def _by_own_names(methods: Any, options: dict[str, Any]) -> dict[str, Any]:
    given = {} if methods is None else {"methods": methods}
    for keyword, value in options.items():
        if (name := _ALIASES.get(keyword, keyword)) in given:
            raise InputError(f"{keyword} and {name} are one option: give only one of them.")
        given[name] = value
    return given


def _study(given: dict[str, Any], ranks: int, cleanup: ExitStack) -> "ComparisonStudy":
    # Imported here so that only rank 0 pays for networkx and SciPy.
    from .comparing import NOT_FOR_COMPARISONS, ComparisonStudy
    from .sweep import SweepOptions

    of_runs = [name for name in Options.names() if name not in NOT_FOR_COMPARISONS]
    known = [*SweepOptions.names(), *of_runs, *BatchOptions.names()]
    require_known_keywords("compare", given, known)
    if given.get("out") is not None:
        return ComparisonStudy(given, ranks, scripted=True)
    if needing := [name for name in ("shard", "refresh", "format") if name in given]:
        raise InputError(f"{needing[0]} applies to a comparison's folder: give `out`.")
    scratch = Path(cleanup.enter_context(TemporaryDirectory(prefix="mpi-extra-")))
    unsaved = {"out": scratch, "plot": False, "checkpoint_every": 0}
    return ComparisonStudy(given | unsaved, ranks, scripted=True)


def _outline(given: dict[str, Any]) -> dict[str, Any]:
    def shown(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(name): shown(item) for name, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [shown(item) for item in value]
        is_instance = is_dataclass(value) and not isinstance(value, type)
        return repr(value) if is_instance else json_safe(value)

    own = given.keys() - {*FROM_ROOT, "graphs", *JobOptions.names(), *BatchOptions.names()}
    return {name: shown(given[name]) for name in own}


def _require_alike(ranks: list[dict[str, Any]]) -> None:
    for rank, theirs in enumerate(ranks):
        for name in sorted(ranks[0].keys() | theirs.keys()):
            if ranks[0].get(name) != theirs.get(name):
                raise InputError(
                    f"the ranks differ in the option {name}: rank 0 has {ranks[0].get(name)!r}, "
                    f"and rank {rank} has {theirs.get(name)!r}. All ranks run each cell together."
                )
