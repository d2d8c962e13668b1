"""Writes docs/compatibility.md from the function that decides whether a run's parts combine.

Usage, after `source scripts/env.sh`: python scripts/manual/compatibility.py
"""

from itertools import combinations
from pathlib import Path

from mpi_extra.methods import COORDINATED, METHODS
from mpi_extra.planning.combination import Combination
from mpi_extra.planning.compatibility import conflict_in
from mpi_extra.planning.features import FEATURES, features_of

PAGE = Path(__file__).parents[2] / "docs/compatibility.md"

INTRODUCTION = """# What combines with what

Most methods run with most links and oracles. When the parts of a run cannot work together, the
run is refused before it starts, and the error says why and what would work instead. In a
comparison, a method that is refused gets the row `does not apply`.

```console
$ mpi-extra run --method extra --directed     # refused, with the methods that would work
```

`python scripts/manual/compatibility.py` writes this page from the function that refuses a run.

## Methods

Each method runs with every feature in the [list below](#features), except for those in its row.
With a feature in the last column it runs, but warns that it is
[known to diverge or to stall](links.md#every-method-under-each-link).
"""


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def method_row(name: str) -> list[str]:
    features = features_of(Combination.of(name))
    return [f"`{name}`", ", ".join(features.refused), ", ".join(features.weak)]


def conflicts_among_features() -> dict[str, list[str]]:
    """Two features conflict if they are refused together for every method that takes each."""
    found: dict[str, list[str]] = {feature: [] for feature in FEATURES}
    for (first, one), (second, other) in combinations(FEATURES.items(), 2):
        if first.split()[0].strip("`") == second.split()[0].strip("`") != "a":
            continue
        runs = map(Combination.of, METHODS)
        able = [run for run in runs if not conflict_in(one(run)) and not conflict_in(other(run))]
        if all(conflict_in(one(other(run))) for run in able):
            found[first].append(second)
            found[second].append(first)
    return found


def page() -> str:
    by_method = [method_row(name) for name in (*METHODS, *COORDINATED)]
    of_methods = table(["Method", "It refuses", "It warns of"], by_method)
    rows = [[feature, ", ".join(others)] for feature, others in conflicts_among_features().items()]
    return (
        f"{INTRODUCTION}\n{of_methods}\n## Features\n\n"
        "These pairs of features run together with no built-in method.\n\n"
        f"{table(['Feature', 'It does not combine with'], rows)}"
    )


if __name__ == "__main__":
    PAGE.write_text(page())
