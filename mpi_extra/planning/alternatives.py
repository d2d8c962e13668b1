"""What to try in place of a run that is refused, or that is known to fail.

Each suggestion has been put to compatibility.py, so it works as it stands.
"""

from dataclasses import replace

from ..errors import listing
from ..methods import COORDINATED, FIRST_CHOICES, METHODS, is_built_in_class, without_alias
from .combination import Combination
from .compatibility import conflict_in, known_weakness, works


def require_compatible(run: Combination) -> None:
    if conflict := conflict_in(run):
        raise conflict.error(f"{conflict.reason} {_way_out(run)}")


def weakness_and_remedy(run: Combination) -> str | None:
    if (weakness := known_weakness(run)) is None:
        return None
    choices = []
    if run.options.compress and works(run.with_options(compress="quantize:4")):
        choices.append("--compress quantize:4")
    if run.options.on_loss == "stale" and works(run.with_options(on_loss="repair")):
        choices.append("--on-loss repair")
    names = dict.fromkeys([*FIRST_CHOICES, *METHODS])
    if methods := [name for name in names if works(run.with_method(name))]:
        choices.append(f"--method {' or '.join(methods[:2])}")
    return f"{weakness} Try {', or '.join(choices)}." if choices else weakness


def _way_out(run: Combination) -> str:
    ways = _other_methods(run)
    for option, value in (("compress", "quantize:4"), ("precondition", "diagonal")):
        if getattr(run.options, option) and not conflict_in(run.with_options(**{option: value})):
            ways.append(f"give --{option} {value}")
    if not run.strongly_convex and not conflict_in(replace(run, strongly_convex=True)):
        ways.append("give a positive --mu")
    without = {
        declared.flags[-1]: run.with_options(**{declared.name: declared.default})
        for declared in run.options.declared()
    }
    if run.options.has_times:
        without["--clock and its times"] = without.pop("--clock")
    without["--server"] = replace(run, has_server=False)
    if run.could_be_undirected:
        without["--directed"] = replace(run, directed=False)
    if flags := [flag for flag, rest in without.items() if not conflict_in(rest)]:
        ways.append(f"leave out {' or '.join(flags)}")
    is_directed_fine = run.doubly_stochastic and run.directed and not run.method.directions
    if is_directed_fine and run.method.needs_symmetric_w and not is_built_in_class(run.method):
        ways.append(f"set needs_symmetric_w = False in {run.name}, if its rule allows")
    if not ways:
        return "No built-in method supports all of this run's options together."
    sentence = "; or ".join(ways)
    return f"{sentence[0].upper()}{sentence[1:]}."


def _other_methods(run: Combination) -> list[str]:
    plain = without_alias(run.name)
    if plain != run.name and not conflict_in(run.with_method(plain)):
        return [f"use --method {plain}"]
    kinds = (COORDINATED, METHODS) if run.method.uses_tree else (METHODS, COORDINATED)
    by_kind = ([name for name in kind if not conflict_in(run.with_method(name))] for kind in kinds)
    accepted = next(filter(None, by_kind), [])
    reliable = [name for name in accepted if works(run.with_method(name))]
    if len(reliable) > len(METHODS) / 2:
        reliable = [name for name in FIRST_CHOICES if name in reliable]
    return [f"use {listing(reliable or accepted, 20)}"] if accepted else []
