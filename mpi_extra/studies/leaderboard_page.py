"""The leaderboard's page, from finished cells."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..methods import COORDINATED
from ..report.cases import Case
from ..report.console import byte_size
from ..report.outcomes import Outcome
from ..report.plots import save_figure
from ..report.tables import markdown
from ..storage.files import write_text
from .figures import headline_figure
from .leaderboard import HEADLINE, METHODS, TOLERANCE, settings_by_table, tuned_name

_CONSTANTS_GIVEN = {
    "L": ("extra", "reg-extra", "nids"),
    "L and the spectrum of W": ("dgd", "gradient-tracking", "restarted-pd"),
    "L and mu": ("acc-dngd", "acc-gt"),
}
_INTRODUCTION = f"""# Leaderboard

This page sets the built-in methods side by side, with their default parameters and tuned alike.
Methods that are made for imperfect links or for stochastic gradients are left out. The page and its
plot are written by this command:

```console
$ mpi-extra reproduce leaderboard --jobs 2 --data-dir DIR
```

An entry gives the rounds and the bytes to reach {TOLERANCE:g} on both the relative gap and the
consensus error, with seed 0. The paper's graphs are [drawn to match its spectral gaps](paper.md),
which for er:0.1 takes `--graph-seed 1`.
A number in brackets is the relative gap at which the budget ran out,
which by default is 20,000 rounds or 20,000 gradients. A method marked "+ auto" runs with
`--precondition auto`, whose own cost is counted.

In the headings, mu is the agents' own ridge term. With its defaults, no method is given the strong
convexity of F, unless the agents have measured it. These are the constants that each method takes:
"""
_TUNED = """## Defaults and tuned alike

Every method had {trials} trials of `--tune auto` on each problem, and was tuned for rounds. The
trials' own cost is in no entry, and a real network would have to pay it or know the answer. The
work is that of one agent in the tuned run. `admm`, `ssda` and `msda` minimise a local function in
each iteration. For least squares that is a closed form, and otherwise it takes the gradients shown.
With a preconditioner, only the three methods that lead the untuned tables were tuned.
"""
_UNTUNED = """## Defaults alone

These tables are untuned. As the tables above show, tuning can change the order.
"""
_COORDINATED = """## With a coordinator

These methods are not decentralized. They send along a [spanning tree](coordinator.md) of the same
graph, and every hop and every message that builds the tree is counted. They need a root that never
fails, and links that all work. Every agent takes part in each iteration of `fedavg` and `scaffold`.
"""
_SOURCES = """## Sources

The cancer and diabetes data ship with scikit-learn, and their networks with networkx. The other
problems are left out unless `--data-dir` holds these files:

| Files | From |
|---|---|
| `heart_scale` | LIBSVM (Chang and Lin); UCI Statlog Heart |
| `agaricus.txt.train` | XGBoost's demo data; UCI Mushroom |
| `winequality-red.csv` | Cortez, Cerdeira, Almeida, Matos and Reis, 2009 |
| `penguins.csv`, with the species as the class | Horst, Hill and Gorman, 2020 |
| `Abilene.graphml`, `Interoute.gml` | the Internet Topology Zoo (Knight and others, 2011) |
| `mote_locs.txt`, joined within radius 6 | Intel Berkeley Research Lab, 2004 |
"""


def write_leaderboard(cases: Mapping[str, Case], trials: int, out: Path, kind: str) -> None:
    page = [
        _INTRODUCTION,
        _constants_table(),
        _TUNED.format(trials=trials),
        f"![Relative gap of the main methods against rounds](leaderboard.{kind})\n",
    ]
    page += [*_tuned_sections(cases, False), _UNTUNED, *_untuned_sections(cases, False)]
    page += [_COORDINATED, *_tuned_sections(cases, True), *_untuned_sections(cases, True)]
    write_text(out / "leaderboard.md", "\n".join([*page, _SOURCES]))
    figure = headline_figure(cases[str(HEADLINE)], cases[tuned_name(str(HEADLINE))])
    save_figure(figure, out / f"leaderboard.{kind}")


def _tuned_sections(cases: Mapping[str, Case], coordinated: bool) -> Iterator[str]:
    for name, case in cases.items():
        if tuned := cases.get(tuned_name(name)):
            title = f"The paper's problem on {name}" if name == str(HEADLINE) else name
            table = _tuned_table(case, tuned, _ranked([tuned], coordinated))
            yield f"### {title[0].upper()}{title[1:]}\n\n{table}"


def _untuned_sections(cases: Mapping[str, Case], coordinated: bool) -> Iterator[str]:
    for title, names in settings_by_table().items():
        if found := [cases[name] for name in names if name in cases]:
            heading = f"{title}, untuned" if coordinated else title
            yield f"### {heading}\n\n{_untuned_table(found, _ranked(found, coordinated))}"


def _constants_table() -> str:
    rows = [[what, ", ".join(names)] for what, names in _CONSTANTS_GIVEN.items()]
    listed = {name for names in _CONSTANTS_GIVEN.values() for name in names}
    rest = [name for name in METHODS if name not in listed]
    rows.append(["L, mu and the spectrum of W", ", ".join(rest)])
    return markdown(["Constants given", "Methods"], rows)


def _tuned_table(defaults: Case, tuned: Case, names: list[str]) -> str:
    rows = []
    for name in names:
        (before,), (after,) = defaults.outcomes[name], tuned.outcomes[name]
        choice = tuned.tunings[name].choice if after.result else ""
        rows.append([name, _shown(before), _shown(after), _work(after), choice])
    return markdown(["Method", "Defaults", "Tuned alike", "Work", "Chosen"], rows)


def _untuned_table(cases: Sequence[Case], names: list[str]) -> str:
    alike = len({case.setting.split(", ")[1] for case in cases}) == 1
    header = ["Method", *(c.setting.split(", ")[0] if alike else c.setting for c in cases)]
    rows = [[name, *(_shown(c.outcomes[name][0]) for c in cases)] for name in names]
    return markdown(header, rows)


def _ranked(cases: Sequence[Case], coordinated: bool) -> list[str]:
    def standing(name: str) -> tuple[float, ...]:
        outcomes = [case.outcomes[name][0] for case in cases]
        reached = [cost["rounds"] for o in outcomes if (cost := o.cost_to(TOLERANCE))]
        closeness = sum(np.log(max(o.final_gap, 1e-16)) for o in outcomes)
        return -len(reached), np.log(reached).sum(), closeness

    names = (name for name in cases[0].outcomes if (name in COORDINATED) == coordinated)
    return sorted(names, key=standing)


def _shown(outcome: Outcome) -> str:
    if cost := outcome.cost_to(TOLERANCE):
        return f"{cost['rounds']:,.0f} / {byte_size(int(cost['bytes']))}"
    return f"({outcome.final_gap:.0e})" if outcome.status == "budget" else outcome.status


def _work(outcome: Outcome) -> str:
    """A tuned run stops at the tolerance, so its totals are the cost of reaching it."""
    if outcome.result is None or not outcome.cost_to(TOLERANCE):
        return ""
    counts, parts = outcome.result.counts, []
    if counts["gradients"]:
        parts.append(f"{counts['gradients']:,} gradients")
    if counts["solves"]:
        parts.append(f"{counts['solves']:,} solves")
    inner = outcome.result.summary["inner_gradients"]
    return " and ".join(parts) + (f", which take {inner:,.0f} gradients" if inner else "")
