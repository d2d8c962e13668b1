"""The leaderboard's runs: the methods for perfect links, with their defaults and tuned alike."""

from importlib.util import find_spec
from itertools import chain
from pathlib import Path

import networkx as nx
import numpy as np

from ..errors import InputError
from ..methods import COORDINATED, FOR_PERFECT_LINKS
from ..options import MethodOptions
from ..report.console import say
from ..report.criterion import Criterion
from ..storage.files import atomic_file
from .cells import Cell
from .naming import CellMaker, Choice, tuned
from .paper import GEOMETRIC, RANDOM, Setting, settings
from .search_space import search_space

TOLERANCE = 1e-10
HEADLINE = Setting("er:0.1", 1e-6)
_PAPER = settings((*RANDOM, *GEOMETRIC), (1e-6, 1e-8, 0.0))
_LOGISTIC: Choice = {"loss": "logistic", "mu": 1e-2}
_SCALED: Choice = {"standardize": True, "intercept": True, "mu": 1e-3}
_RAW: Choice = {"intercept": True, "mu": 1e-2}
_SPECIES: Choice = {"target": "species", "categorical": ["island", "sex"], "drop_missing": True}
_KARATE, _WINE = "karate_club", "winequality-red.csv"
# What scikit-learn and networkx ship with, and the arguments of the former's loaders.
_PACKAGED_DATA = {
    "breast_cancer": ("breast_cancer", {}),
    "diabetes": ("diabetes", {}),
    "raw_diabetes": ("diabetes", {"scaled": False}),
}
_PACKAGED_GRAPHS = (_KARATE, "florentine_families")
# By table: the title, the data, the network, and further options.
_REAL = {
    "Real data over real networks": (
        ("cancer on the karate club", "breast_cancer", _KARATE, _SCALED | _LOGISTIC),
        ("diabetes on Florentine families", "diabetes", "florentine_families", _SCALED),
        ("heart on Abilene", "heart_scale", "Abilene.graphml", _LOGISTIC | {"mu": 1e-3}),
        ("mushroom on Interoute", "agaricus.txt.train", "Interoute.gml", _LOGISTIC),
        ("wine on the Intel lab", _WINE, "mote_locs.txt", _SCALED | {"radius": 6}),
    ),
    "Unscaled data with an intercept, on the karate club, mu = 0.01": (
        ("unscaled cancer", "breast_cancer", _KARATE, _RAW | _LOGISTIC),
        ("unscaled diabetes", "raw_diabetes", _KARATE, _RAW),
        ("unscaled penguins", "penguins.csv", _KARATE, _RAW | _SPECIES | {"loss": "softmax"}),
        ("unscaled wine", _WINE, _KARATE, _RAW),
    ),
}
# A search costs up to thirty runs, so only these real problems and the headline are tuned.
_TUNED = (
    "cancer on the karate club",
    "diabetes on Florentine families",
    "heart on Abilene",
    "wine on the Intel lab",
)
METHODS = (*FOR_PERFECT_LINKS, "admm", "proxskip", "msda")
ENTRANTS: dict[str, Choice] = {
    name + suffix: {"method": name, "precondition": rule}
    for name in METHODS
    for suffix, rule in (("", None), (" + auto", "auto"))
}
ENTRANTS |= {name: {"method": name} for name in COORDINATED}
# A preconditioned round is costly, so only the three that gain most from it are tuned with it.
TUNED_ENTRANTS = (*METHODS, "restarted-pd + auto", "admm + auto", "proxskip + auto", *COORDINATED)


def tuned_name(setting: str) -> str:
    return f"{setting}, tuned"


def settings_by_table() -> dict[str, list[str]]:
    tables = {
        f"The paper's problem, mu = {mu:g}": [str(s) for s in _PAPER if s.mu == mu]
        for mu in dict.fromkeys(setting.mu for setting in _PAPER)
    }
    for heading, problems in _REAL.items():
        tables[heading] = [_setting(title, more) for title, _, _, more in problems]
    return tables


def paper_cells(make: CellMaker, trials: int) -> list[Cell]:
    cells = _tuned_cells(make, str(HEADLINE), HEADLINE.options(), trials)
    for setting in _PAPER:
        cells += _default_cells(make, str(setting), setting.options())
    return cells


def real_cells(make: CellMaker, trials: int, out: Path, data_dir: str | None) -> list[Cell]:
    if not (has_sklearn := find_spec("sklearn") is not None):
        say("note: without scikit-learn, its data sets are left out.")
    cells = []
    for title, data, graph, more in chain(*_REAL.values()):
        # A --data-dir that was whole for release 0.1 must still do.
        if data == "penguins.csv" and data_dir and not Path(data_dir, data).is_file():
            say(f"note: --data-dir has no {data}, so that problem is left out.")
        elif has_sklearn if data in _PACKAGED_DATA else data_dir:
            files = {"data": _file(data, out, data_dir), "graph": _file(graph, out, data_dir)}
            setting, options = _setting(title, more), {**files, **more}
            cells += _default_cells(make, setting, options)
            if title in _TUNED:
                cells += _tuned_cells(make, setting, options, trials)
    return cells


def _default_cells(make: CellMaker, setting: str, options: Choice) -> list[Cell]:
    return [make(label, setting, **choice, **options) for label, choice in ENTRANTS.items()]


def _tuned_cells(make: CellMaker, setting: str, options: Choice, trials: int) -> list[Cell]:
    cells = []
    for cell in _default_cells(make, tuned_name(setting), {**options, "tol": TOLERANCE}):
        if cell.entry.label in TUNED_ENTRANTS:
            space = search_space(MethodOptions(method=cell.options.method))
            cells += tuned([cell], space, trials, Criterion(TOLERANCE))
    return cells


def _setting(title: str, options: Choice) -> str:
    return f"{title}, mu = {options['mu']:g}"


def _file(name: str, out: Path, data_dir: str | None) -> Path:
    """A public file, or a copy of what a package holds."""
    if name not in (*_PACKAGED_DATA, *_PACKAGED_GRAPHS):
        if not (path := Path(str(data_dir), name)).is_file():
            raise InputError(f"--data-dir: {path} is missing.")
        return path
    (out / "data").mkdir(exist_ok=True)
    path = out / "data" / f"{name}.{'csv' if name in _PACKAGED_DATA else 'txt'}"
    with atomic_file(path) as file:
        if name in _PACKAGED_GRAPHS:
            nx.write_edgelist(getattr(nx, f"{name}_graph")(), file, data=False)
        else:
            from sklearn import datasets

            source, arguments = _PACKAGED_DATA[name]
            columns = getattr(datasets, f"load_{source}")(return_X_y=True, **arguments)
            np.savetxt(file, np.column_stack(columns), "%.17g", ",")
    return path
