"""The cells of a comparison: methods x the swept options x seeds, and step sizes if tuned."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from .. import checks, limits
from ..checks import POSITIVE, SETTINGS, SIZE, Kind, checked_in_use, require, several
from ..declaration import Role, option
from ..errors import InputError, listing
from ..file_names import has_placeholder, split_variable
from ..network import MATCHINGS
from ..option_kinds import GRAPH, METHOD
from ..options import (
    DEFAULT_MU,
    DEFAULT_ROUNDS,
    ClockOptions,
    NetworkOptions,
    Options,
)
from ..planning.columns import require_column
from ..planning.graphs import is_random_graph, sources_of, takes_any_size
from ..planning.ineffective import uses_seed
from ..planning.method import resolve_method
from ..planning.network import Network
from ..planning.network_cache import NetworkCache
from ..report.comparison_row import OWN_COLUMNS
from ..report.criterion import MAXIMISE, Criterion
from ..report.outcomes import COST_NAMES
from ..report.predicted_time import OWN_LINK, PredictionOptions
from ..storage.comparisons import Label, shown_label
from .axes import Level, levels_of, listed, parameter_levels
from .cells import Cell
from .naming import CellMaker, tuned
from .search_space import search_space
from .tuning import DEFAULT_TRIALS
from .variants import Variant, variants_of

AUTO = "auto"
_USUAL_TOLERANCES = (1e-3, 1e-6)
_TUNING_GRID = (0.25, 0.5, 1, 2, 4)
_PART_OF_F = ("l1", "constraint", "agents")
_MOST_CELLS = 1_000_000
_DECLARED = {declared.name: declared for declared in Options.declared()}
_APART = ("method", "parameters", "graph", "mu", "seed", "tol", "until", "metrics", "agent_metrics")
SWEPT_AS_THEY_ARE = [n for n, d in _DECLARED.items() if d.role is not Role.JOB and n not in _APART]
"""The options of a run whose flags and keywords take lists, under the same names."""


def _tuning(name: str, value: Any) -> Any:
    """AUTO, or a grid of multiples of the step."""
    words = list(value) if isinstance(value, list | tuple) else [value]
    if any(isinstance(word, str) and word == AUTO for word in words):
        require(len(words) == 1, name, value, "auto, or multiples of the step, but not both")
        return AUTO
    grid = several(POSITIVE).check(name, [] if value is True else [1] if value is False else value)
    return grid or _tuning(name, _TUNING_GRID)


def _tolerances(name: str, value: Any) -> Any:
    words = list(value) if isinstance(value, list | tuple) else [value]
    if len(words) == 1 and (words[0] is None or (isinstance(words[0], str) and words[0] == "none")):
        return ()
    return several(POSITIVE).check(name, value) or _USUAL_TOLERANCES


def _repeatable(kind: Kind) -> Kind:
    return listed(kind)._replace(action="extend")


_TUNING = Kind(_tuning, "X", nargs="*")
_NUMBERS = _repeatable(checked_in_use("X"))


class SweepOptions(PredictionOptions):
    section = "what to compare"
    methods: Any = option(
        ("extra", "acc-extra"),
        _repeatable(METHOD),
        "a variant is NAME@X=V",
        flags="--methods --method",
    )
    graphs: Any = option(None, _repeatable(GRAPH), "", flags="--graphs --graph")
    mu: Any = option(None, _NUMBERS, "ridge terms", unset=str(DEFAULT_MU), flags="--mu --mus")
    seeds: Any = option(0, _NUMBERS, "such as 0,1,2 or 0-4", flags="--seeds --seed")
    tol: Sequence[float] = option(
        _USUAL_TOLERANCES,
        several(POSITIVE)._replace(check=_tolerances, may_be_empty=True),
        "tolerances, or none for a fixed budget",
        flags="--tol --tols --tolerances",
    )
    parameters: Mapping[str, Any] = option(
        {}, SETTINGS, "of all methods that have it, or METHOD.NAME; repeatable", flags="--set"
    )
    tune: Sequence[float] | str = option(
        (1.0,),
        _TUNING,
        "auto searches each method's parameters; or try these multiples of its step (alone: "
        f"{listing(_TUNING_GRID)})",
    )
    trials: int | None = option(
        None, SIZE, "of --tune auto, for each method", unset=str(DEFAULT_TRIALS)
    )
    tune_for: str | None = option(
        None,
        checks.NAME,
        "the cost to minimise, or at a fixed budget the measure",
        unset="rounds, or the gap",
    )

    @property
    def grid(self) -> Sequence[float]:
        return (1.0,) if isinstance(self.tune, str) else self.tune


class Sweep:
    """Methods and graphs are checked here, so that a typing error costs no run."""

    def __init__(
        self,
        sweep: SweepOptions,
        criterion: Criterion,
        lists: Mapping[str, Any],
        networks: NetworkCache,
        ranks: int,
    ) -> None:
        _require_fitting_tuning(sweep, criterion)
        self._networks, self._ranks = networks, ranks
        self._sweep, self._criterion = sweep, criterion
        self._variants = variants_of(sweep.methods)
        seeds = levels_of(_DECLARED["seed"]._replace(flags=["--seeds"]), sweep.seeds)
        self._seeds: list[int] = [level.value for level in seeds]
        given = {"graph": sweep.graphs, "mu": sweep.mu, **lists}
        self._axes = {name: levels_of(_DECLARED[name], value) for name, value in given.items()}
        times = {name: self._axes[name] for name in OWN_LINK if name in self._axes}
        self.own_link: dict[str, float] = {}
        """For the predicted time, if each is one plain number. Those alone start no clock."""
        if all(len(ls) == 1 and not isinstance(ls[0].value, str) for ls in times.values()):
            self.own_link = {
                name: ls[0].value for name, ls in times.items() if ls[0].value is not None
            }
        self._parameters = {key: self._levels(key, v) for key, v in sweep.parameters.items()}
        for name in ("data", "test_data", "x0"):
            _require_files(name, self._axes.get(name, []))
        sizes = map(len, (*self._axes.values(), *self._parameters.values(), seeds, sweep.grid))
        limits.require_within(
            len(self._variants) * math.prod(sizes), _MOST_CELLS, "the number of cells"
        )
        self._unseeded: dict[str, None] = {}
        self._unscaled: dict[str, None] = {}
        self._unsearched: dict[str, None] = {}

    def cells(self, base: Options) -> list[Cell]:
        make = CellMaker(base)
        return [
            cell
            for levels in _combinations(self._axes)
            for parameters in _combinations(self._parameters)
            for cell in self._of_setting(make, base, levels, parameters)
        ]

    @property
    def notes(self) -> list[str]:
        notes = []
        if self._unseeded:
            notes.append(
                f"the seeds change nothing on {listing(self._unseeded)}, so only seed "
                f"{self._seeds[0]} was run. For replicates, use a random graph without "
                "--graph-seed, --partition shuffle or --x0 random."
            )
        if self._unscaled:
            notes.append(
                f"--tune and --step-scale have no effect on {listing(self._unscaled)}, for lack of "
                "a step size."
            )
        if self._unsearched:
            notes.append(
                f"--tune auto has nothing to search for {listing(self._unsearched)}: a parameter "
                "that is set stays as it is, and a method of your own needs `tunable`."
            )
        for label, variant in self._variants.items():
            if changed := [name for name in _PART_OF_F if name in variant.own_options()]:
                notes.append(
                    f"{label} has its own {changed[0]}, so it minimises another F than the other "
                    "methods, and its gaps are to its own optimum."
                )
        return notes

    def _levels(self, key: str, given: Any) -> list[Level]:
        takers = [variant for variant in self._variants.values() if variant.takes(key)]
        if not takers:
            raise InputError(f"--set {key}: none of the compared methods has that parameter.")
        name = key.rpartition(".")[2].lower()
        own_text = any(
            not v.is_built_in and isinstance(v.defaults().get(name), str) for v in takers
        )
        return parameter_levels(key, given, own_text)

    def _of_setting(
        self, make: CellMaker, base: Options, levels: dict[str, Level], parameters: dict[str, Level]
    ) -> Iterator[Cell]:
        choice = {name: level.value for name, level in levels.items()}
        scale = choice.pop("step_scale", 1.0)
        if not self._wants_clock(choice, base):
            choice = {name: value for name, value in choice.items() if name not in self.own_link}
        options = replace(base, **choice, seed=self._seeds[0]).checked()
        if options.gradients is None and options.epochs is None:
            choice["rounds"] = DEFAULT_ROUNDS if options.rounds is None else options.rounds
            # Keeps a method with thousands of gradients a round from running for days.
            choice["gradients"] = max(choice["rounds"], DEFAULT_ROUNDS)
        self._require_columns(options)
        # Part of each cell's name, because by default it depends on the number of ranks.
        choice["agents"] = self._agents(options)
        options = replace(options, agents=choice["agents"])
        graph, place = self._graph_names(levels["graph"], options)
        swept = self._swept(levels, parameters)
        further = "".join(f", {name} = {shown_label(label)}" for name, label in swept.items())
        setting = f"{place}, mu = {options.ridge:.12g}{further}"
        for label, variant in self._variants.items():
            method = variant.options({key: level.value for key, level in parameters.items()})
            own = variant.own_options()
            steps = self._steps(label, scale * own.pop("step_scale", 1.0))
            seeds = self._seeds_of(variant, replace(options, **own).checked(), place)
            cells = [
                make(
                    label, setting, **vars(replace(method, step_scale=step)) | choice | own, seed=s
                )
                for s, step in product(seeds, steps)
            ]
            if self._sweep.tune == AUTO and (space := search_space(method)):
                cells = tuned(cells, space, self._sweep.trials or DEFAULT_TRIALS, self._criterion)
            elif self._sweep.tune == AUTO:
                self._unsearched[label] = None
            for cell in cells:
                yield cell._replace(entry=replace(cell.entry, graph=graph, swept=swept))

    def _wants_clock(self, choice: Mapping[str, Any], base: Options) -> bool:
        if "clock" in choice:
            return bool(choice["clock"])
        owns = [variant.own_options() for variant in self._variants.values()]
        cells = [vars(base) | dict(choice) | own for own in owns]
        has_straggler = any(cell["slow"] and cell["gradient_time"] for cell in cells)
        is_refused = any(cell["delay"] or cell["asynchronous"] for cell in cells)
        needs_clock = any(
            choice.get(n) is not None for n in ("link_bandwidth", "simulated_seconds")
        )
        aims = [base.condition.column if base.condition else None, self._criterion.tune_for]
        is_in_a_variant = any(own.keys() & set(ClockOptions.names()) for own in owns)
        return (
            needs_clock
            or "simulated_seconds" in aims
            or is_in_a_variant
            or (has_straggler and not is_refused)
        )

    def _require_columns(self, options: Options) -> None:
        if condition := options.condition:
            require_column("--until", condition.column, options)
        if tune_for := self._criterion.tune_for:
            require_column("--tune-for", tune_for.removeprefix(MAXIMISE), options)

    def _agents(self, options: Options) -> int:
        """All the methods have the same number, which the graph of any of them may fix."""
        owns = (variant.own_options() for variant in self._variants.values())
        each = [replace(options, **own) for own in owns if "agents" not in own] or [options]
        fixed = {self._network(o).clients for o in each if not takes_any_size(o)}
        if len(fixed) > 1:
            raise InputError(
                f"the methods' graphs have {listing(sorted(fixed))} nodes, so they would solve "
                "different problems. To compare such graphs, list them in --graphs."
            )
        return fixed.pop() if fixed else self._network(each[0]).clients

    def _seeds_of(self, variant: Variant, options: Options, place: str) -> list[int]:
        self._network(options)
        if len(self._seeds) == 1 or variant.draws or self._depends_on_seed(options):
            return self._seeds
        self._unseeded[place] = None
        return self._seeds[:1]

    def _steps(self, label: str, scale: float) -> list[float]:
        steps = [scale * multiple for multiple in self._sweep.grid]
        if resolve_method(self._variants[label].method).step_parameter is not None:
            return steps
        if steps != [1.0]:
            self._unscaled[label] = None
        return [1.0]

    def _swept(self, levels: dict[str, Level], parameters: dict[str, Level]) -> dict[str, Label]:
        """By their columns in the table. The graph and mu have theirs in any case."""
        names = [n for n in levels if len(self._axes[n]) > 1 and n not in ("graph", "mu")]
        swept = {f"{n}_budget" if n in COST_NAMES else n: levels[n].label for n in names}
        for key in (key for key in parameters if len(self._parameters[key]) > 1):
            taken = key in (*OWN_COLUMNS, *_DECLARED)
            swept[f"set_{key}" if taken else key] = parameters[key].label
        return swept

    def _graph_names(self, level: Level, options: Options) -> tuple[str | None, str]:
        """For the table's column, and for a title."""
        labels = [str(other.label) for other in self._axes["graph"]]
        if len(labels) == 1 and level.label in ("default", "graph 1"):
            if level.value is not None:
                return None, self._network(options).name
            if options.server:
                return None, "a server"
            return None, "default graph" if takes_any_size(options) else "the graph of W"
        label, names = str(level.label), [Path(other).name for other in labels]
        is_file = level.label is level.value and names.count(Path(label).name) == 1
        return label, Path(label).name if is_file else label

    def _network(self, options: Options) -> Network:
        return self._networks.get(options.only(NetworkOptions), self._ranks, options.data)

    def _depends_on_seed(self, options: Options) -> bool:
        """Otherwise more seeds would repeat one run, and pass it off as replicates."""
        if uses_seed(options) or options.asynchronous:
            return True
        if options.graph_seed is not None or not is_random_graph(options.graph, options.weights):
            return False
        if MATCHINGS in map(str, sources_of(options.graph)):
            return True
        draws = (self._network(replace(options, seed=s)).fingerprints() for s in self._seeds)
        first = next(draws)
        return any(other != first for other in draws)


def _require_fitting_tuning(sweep: SweepOptions, criterion: Criterion) -> None:
    if sweep.trials is not None and sweep.tune != AUTO:
        raise InputError("--trials applies to --tune auto: give that too, or leave it out.")
    if sweep.tune_for is None:
        return
    if sweep.tune != AUTO and len(sweep.grid) < 2:
        raise InputError("--tune-for applies to --tune: give that too, or leave it out.")
    if criterion.goal is not None and sweep.tune_for not in COST_NAMES:
        raise InputError(
            f"--tune-for {sweep.tune_for} is no cost, such as {listing(COST_NAMES)}. To tune for a "
            "measure, compare at a fixed budget, with --tol none."
        )
    if criterion.goal is None and sweep.tune_for in COST_NAMES:
        raise InputError(
            f"--tune-for {sweep.tune_for} is a cost, but at a fixed budget there is nothing to "
            "reach. Name a measure, or give --tol or --until."
        )


def _combinations(axes: dict[str, list[Level]]) -> Iterator[dict[str, Level]]:
    return (dict(zip(axes, levels, strict=True)) for levels in product(*axes.values()))


def _require_files(name: str, levels: list[Level]) -> None:
    if len(levels) < 2:
        return
    for _, value in levels:
        is_file = isinstance(value, str) and value != "random" and not has_placeholder(value)
        if is_file and not split_variable(value)[0].exists():
            raise InputError(f"{_DECLARED[name].flag} {value}: no such file.")
