"""The features that a method may or may not combine with, for the manual and for a listing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from .combination import Combination
from .compatibility import conflict_in, known_weakness

Change = Callable[[Combination], Combination]


def _given(**options: object) -> Change:
    return lambda run: run.with_options(**options)


def _where(**facts: Any) -> Change:
    return lambda run: replace(run, **facts)


NONSMOOTH = "`--l1` or `--constraint`"
FEATURES: dict[str, Change] = {
    "`--compress quantize:4`": _given(compress="quantize:4"),
    "`--compress top:K`": _given(compress="top:1"),
    "`--drop`": _given(drop=0.1),
    "`--delay`": _given(delay=2),
    "`--link-failure`": _given(link_failure=0.1),
    "`--participation`": _given(participation=0.5),
    "`--noise` or `--channel`": _given(noise=1.0),
    "a time-varying graph": _where(time_varying=True),
    "`--directed`": _where(directed=True),
    "`--directed` with a doubly stochastic W": _where(directed=True, doubly_stochastic=True),
    "`--async`": _given(asynchronous=True),
    NONSMOOTH: _given(l1=0.1),
    "`--batch`": _given(batch=1),
    "`--step-decay`": _given(step_decay=10),
    "`--schedule`": _given(schedule="cosine"),
    "`--clock`": _given(clock=True),
    "`--model`": _where(is_model=True, convex=False, has_exact_solve=False),
    "`--precondition`": _given(precondition="auto"),
    "`--mu 0`": _where(strongly_convex=False),
    "a loss other than least squares": _where(has_exact_solve=False),
    "`convex=False`": _where(convex=False),
}


class Features(NamedTuple):
    working: list[str]
    weak: list[str]
    """With these the method runs, but is known to diverge or to stall."""
    refused: list[str]


def features_of(plain: Combination) -> Features:
    features = Features([], [], [])
    for feature, change in FEATURES.items():
        run = change(plain)
        if conflict_in(run):
            features.refused.append(feature)
        elif known_weakness(run):
            features.weak.append(feature)
        else:
            features.working.append(feature)
    return features
