"""Where a run's F* and x* come from: the user, an earlier cell, or a reference solve."""

import math
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..loop.starting_point import StartingPoint
from ..network.nodes import Nodes
from ..options import ReferenceOptions
from ..problems.hosted import HostedProblem
from ..ranks.group import Group
from ..reference.curvature import extreme_curvatures
from ..reference.means import Means
from ..reference.optimum import NOT_CONVEX, Reference, find_optimum
from ..storage.files import locked_folder
from ..storage.references import SavedReference, load_reference, save_reference
from ..storage.summary import ProblemFacts

# Of the decrease from 0, what a gradient step from a given x* may still gain.
_LEFT_TO_GAIN = 1e-6
# Curvatures below this share of the highest are rounding.
_FLAT = 1e-13


class ReferenceSource:
    """All ranks make each call together."""

    def __init__(
        self,
        group: Group,
        options: ReferenceOptions,
        problem: HostedProblem,
        start: StartingPoint,
        shared: Path | None,
    ) -> None:
        """`shared` is a folder for all the runs that have this F."""
        self._group, self._options, self._problem = group, options, problem
        self._start, self._shared = start, shared
        self._means = Means(group, problem.block, problem.agents)
        self.given_minimiser: Array | None = None
        self.warnings: list[str] = []

    def read_minimiser(self, nodes: Nodes, facts: ProblemFacts, notes: list[str]) -> None:
        def read() -> Array | None:
            if self._options.minimiser is None:
                return None
            from .given_start import given_minimiser

            return given_minimiser(self._options, nodes, facts, notes)

        self.given_minimiser = self._group.on_root(read)
        if self.given_minimiser is not None:
            self.reference = self._reference_at(self.given_minimiser)

    @cached_property
    def reference(self) -> Reference:
        given = self._options.optimum
        if isinstance(given, str):
            return Reference(None, "--optimum none skips the reference solve")
        if given is not None:
            return Reference(given, is_given=True)
        if self._problem.block.is_model:
            return Reference(None, NOT_CONVEX)
        if self._shared is None:
            return self._solved()
        with ExitStack() as lock:
            return self._shared_reference(self._shared, lock)

    def curvatures(self) -> dict[str, float]:
        if (point := self.reference.point) is None:
            cause = self.reference.why_not or "--optimum gives only F*"
            raise InputError(f"mu_F and L_F are curvatures at x*, which is unknown ({cause}).")
        query = self._means.of_smooth_part
        lowest, highest = self._means.led_by_root(lambda: extreme_curvatures(query, point))
        lowest = max(lowest if lowest > _FLAT * highest else 0.0, self._least_curvature())
        return {"mu_F": lowest, "L_F": highest}

    def _least_curvature(self) -> float:
        return float(self._group.merged(self._problem.block.convexity, min))

    def _solved(self) -> Reference:
        origin = self._mean_of(self._start.origin())
        start = self._mean_of(self._start.given()) if self._start.is_given else origin
        return find_optimum(self._group, self._problem, origin, start)

    def _shared_reference(self, folder: Path, lock: ExitStack) -> Reference:
        """Under the lock, so that workers wait for the first to finish its solve."""

        def load() -> SavedReference | None:
            lock.enter_context(locked_folder(folder, [], wait=True))
            return load_reference(folder)

        with self._group.patiently():
            saved = self._group.on_root(load)
        if saved and self._is_of_this_problem(saved):
            if math.isnan(saved.optimum):
                return Reference(None, saved.why_not)
            minimiser = saved.point if saved.is_unique else None
            return Reference(saved.optimum, minimiser=minimiser, point=saved.point)
        found = self._solved()
        point = np.ones(self._problem.block.dim) if found.point is None else found.point
        made = SavedReference(
            optimum=math.nan if found.optimum is None else found.optimum,
            why_not=found.why_not,
            point=point,
            is_unique=found.minimiser is not None,
            smooth_value=self._smooth_value(point),
        )
        self._group.on_root(lambda: save_reference(folder, made))
        return found

    def _is_of_this_problem(self, saved: SavedReference) -> bool:
        block = self._problem.block
        if saved.point.shape != (block.dim,):
            return False
        rounding = 1e3 * block.precision
        floor = rounding**2 * abs(self._smooth_value(np.zeros(block.dim)))
        value = self._smooth_value(saved.point)
        return math.isclose(value, saved.smooth_value, rel_tol=rounding, abs_tol=floor)

    def _reference_at(self, minimiser: Array) -> Reference:
        given, value = self._options.optimum, self._value(minimiser)
        if not math.isfinite(value):
            raise InputError(f"F is {value} at --minimiser.")
        decrease = abs(self._value(self._mean_of(self._start.origin())) - value)
        allowed = _LEFT_TO_GAIN * (decrease or abs(value))
        if isinstance(given, float) and abs(given - value) > allowed:
            raise InputError(f"--optimum is {given:.12g}, but F is {value:.12g} at --minimiser.")
        if (gain := value - self._value(self._after_a_step(minimiser))) > allowed:
            self.warnings.append(
                f"--minimiser is no minimiser: one gradient step from it lowers F by {gain:.2g}."
            )
        optimum = given if isinstance(given, float) else value
        return Reference(optimum, minimiser=minimiser, point=minimiser, is_given=True)

    def _after_a_step(self, x: Array) -> Array:
        problem, step = self._problem, 1 / self._problem.L
        gradient = self._group.sum_everywhere(problem.block.total_gradient(x)) / problem.agents
        ahead = np.tile(x - step * gradient, (len(problem.hosted), 1))
        return self._mean_of(problem.term.prox(ahead, step) if problem.term else ahead)

    def _value(self, x: Array) -> float:
        problem, value = self._problem, self._smooth_value(x)
        if problem.term:
            own = problem.term.total_value(np.broadcast_to(x, problem.shape))
            value += self._group.merged(own, sum) / problem.agents
        return value

    def _smooth_value(self, x: Array) -> float:
        own = self._problem.block.total_value(x)
        return self._group.merged(own, math.fsum) / self._problem.agents

    def _mean_of(self, rows: Array) -> Array:
        mean = self._group.sum_everywhere(rows.sum(axis=0)) / self._problem.agents
        term = self._problem.term
        return term.feasible(mean[None])[0] if term and term.is_common else mean
