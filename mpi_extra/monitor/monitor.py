"""F at the agents' mean, and the consensus error."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..arrays import Array
from ..counters import SUMMED, Counters, Tally
from ..errors import InputError
from ..problems.hosted import HostedProblem
from ..ranks.group import Failure, Group
from .measured import Measured
from .sample import Sample
from .stationarity import OwnTermStationarity

# The entries of what each rank adds to a sample. The gradient comes last, if it is measured.
_VALUE, _SPREAD, _SIGNALLED, _TEST_LOSS, _TEST_RIGHT, _TRAIN_RIGHT = range(6)
_TOTALS = slice(6, 6 + len(Counters._fields[SUMMED]))
_GRADIENT = slice(_TOTALS.stop, None)
_UNSEEN = Sample(np.zeros(0), math.nan, math.nan, math.nan, Counters())

Respond = Callable[[Sample | None, bool], int]
"""On rank 0: from the sample, and whether any rank has had a signal, to a number for all ranks."""


class Monitor:
    """A sample takes one reduction for the mean, and one for what is measured there. All ranks
    make each call together."""

    def __init__(
        self,
        group: Group,
        whole: HostedProblem,
        measured: Measured,
        tally: Tally,
        clocks: Array | None,
    ) -> None:
        """`clocks` are the hosted agents' simulated times, which the run keeps up to date."""
        self._clocks = clocks
        problem, self._whole, self._measured = measured.problem, whole, measured
        self._group, self._problem, self._tally = group, problem, tally
        self._block, self._term, self._agents = problem.block, problem.term, problem.agents
        self._step, self._with_gradient = 1 / problem.L, False
        self._own_terms, self._residual = None, math.nan
        self._answering, self._answers = measured.rows, self._agents
        if measured.root is not None:
            self._answering, self._answers = whole.hosted == measured.root, 1
        if problem.term and not problem.term.is_common:
            self._own_terms = OwnTermStationarity(group, problem.term, self._agents, self._step)

    @contextmanager
    def opened(self) -> Iterator[None]:
        group, dim = self._group, self._block.dim
        # After x come a model's buffers, and then the number of ranks that have failed.
        size = dim + self._block.buffer_size + 1
        self._averaging = group.open_reduction(size, answer_size=size)
        self._mean = self._averaging.answer[:dim]
        self._without_gradient = group.open_reduction(_GRADIENT.start, answer_size=1)
        self._with_room_for_gradient = group.open_reduction(_GRADIENT.start + dim, answer_size=1)
        try:
            yield
        finally:
            for reduction in (
                self._averaging,
                self._without_gradient,
                self._with_room_for_gradient,
            ):
                reduction.free()

    def measure_gradient(self, wanted: bool) -> None:
        """Without F*, samples need it."""
        # The reference solve may have tried points far from any that the method will visit.
        self._block.fault, self._with_gradient = None, wanted

    def sample(self, x: Array) -> Sample:
        sample, _ = self.poll(x, signalled=False, failure=None, respond=lambda *_: 0)
        return sample or _UNSEEN

    def poll(
        self, x: Array | None, signalled: bool, failure: Failure | None, respond: Respond
    ) -> tuple[Sample | None, int]:
        """A sample, if there is an x, and rank 0's response to it. If any rank has had a failure,
        all raise it."""
        answers = x if x is None or self._answering is None else x[self._answering]
        self._find_mean(answers, failure)
        measuring, iterates, time = self._without_gradient, None, 0.0
        if x is not None and self._clocks is not None:
            time = max(self._group.gather(float(self._clocks.max())), default=0.0)
        if x is not None and self._measured.gathers_iterates:
            iterates = self._gathered(x)
        if answers is not None:
            measuring = self._with_room_for_gradient if self._with_gradient else measuring
            self._measure(answers, self._mean, into=measuring.own)
        measuring.own[_SIGNALLED] = signalled
        sample = None if x is None else _UNSEEN

        def on_root(totals: Array) -> int:
            nonlocal sample
            if sample is not None:
                sample = self._sample_of(self._mean.copy(), totals)
                sample = sample._replace(iterates=iterates, time=time)
            return respond(sample, totals.item(_SIGNALLED) > 0)

        measuring.run(on_root)
        return sample, int(measuring.answer.item())

    def squared_gradient_step(self, x: Array) -> float:
        """For rank 0: the agents' mean squared length of their own steps of 1/L."""
        gradients = self._block.gradient(self._measured.of(x))
        total = self._group.sum_on_root(np.array([np.vdot(gradients, gradients)]))
        return float(total[0]) * self._step**2 / self._agents

    def after_proximal_step(self, mean: Array) -> Array:
        """A proximal gradient step from rank 0's mean, which puts zeros and bounds exactly. The
        mean itself, if the agents' terms differ there."""
        group, term = self._group, self._term
        if term is None:
            return mean
        mean = group.broadcast(mean)
        gradient = group.sum_everywhere(self._block.total_gradient(mean)) / self._agents
        ahead = np.tile(mean - self._step * gradient, (len(self._problem.hosted), 1))
        own = term.prox(ahead, self._step)
        first = group.merged(own[:1], lambda firsts: np.concatenate(firsts)[0])
        return first if group.merged((own == first).all(), all) else mean

    def raise_faults(self) -> None:
        """Raise on every rank what a user's objective did wrong on any."""

        def check() -> None:
            if fault := self._whole.block.fault or self._block.fault:
                raise InputError(fault)

        self._group.together(check)

    def _find_mean(self, x: Array | None, failure: Failure | None) -> None:
        """Every pause opens with this, since a rank that failed cannot know if a sample is due."""
        own, dim, has_buffers = self._averaging.own, self._block.dim, self._block.buffer_size
        if x is not None:
            own[:dim] = x[0] if len(x) == 1 else x.sum(axis=0)
            if has_buffers:
                own[dim:-1] = self._block.buffer_sums()
        own[-1] = bool(failure or self._whole.block.fault or self._block.fault)
        self._averaging.run(self._feasible_mean)
        if self._averaging.answer.item(-1):
            self._group.raise_failures(failure)
            self.raise_faults()
        if has_buffers and x is not None:
            self._block.use_buffer_sums(self._averaging.answer[dim:-1])

    def _gathered(self, x: Array) -> Array:
        """Empty, except on rank 0."""
        iterates = np.empty((0 if self._group.rank else self._whole.agents, x.shape[1]))
        for agents, rows in self._group.gather((self._whole.hosted, x)):
            iterates[agents] = rows
        if self._group.rank:
            return iterates
        return self._measured.answers(iterates, self._whole.clients)

    def _feasible_mean(self, total: Array) -> Array:
        mean, has_failure = total / self._answers, total[-1]
        if self._term and self._term.is_common and not has_failure:
            dim = self._block.dim
            mean[:dim] = self._term.feasible(mean[None, :dim])[0]
        return mean

    def _measure(self, x: Array, mean: Array, into: Array) -> None:
        deviations = (x - mean).ravel()
        into[_VALUE], into[_SPREAD] = self._block.total_value(mean), deviations.dot(deviations)
        into[_TOTALS] = self._tally[SUMMED]
        if self._term:
            into[_VALUE] += self._term.total_value(np.broadcast_to(mean, self._problem.shape))
        if self._block.is_model:
            into[_TRAIN_RIGHT] = self._block.total_correct(mean)
        if self._problem.held_out:
            into[_TEST_LOSS], into[_TEST_RIGHT] = self._problem.held_out.totals(mean)
        if self._with_gradient:
            into[_GRADIENT] = self._block.total_gradient(mean)
        if self._with_gradient and self._own_terms:
            self._residual = self._own_terms.residual(mean, into[_GRADIENT], self._problem.shape[0])

    def _sample_of(self, mean: Array, totals: Array) -> Sample:
        gradient_norm = math.nan
        if self._with_gradient:
            gradient_norm = self._gradient_norm(mean, totals[_GRADIENT] / self._agents)
        return Sample(
            mean=mean,
            objective=totals.item(_VALUE) / self._agents,
            consensus_error=totals.item(_SPREAD) / self._agents,
            gradient_norm=gradient_norm,
            counts=Counters.of(self._tally, totals[_TOTALS]),
            test_loss=totals.item(_TEST_LOSS),
            test_right=totals.item(_TEST_RIGHT),
            train_right=totals.item(_TRAIN_RIGHT),
        )

    def _gradient_norm(self, x: Array, gradient: Array) -> float:
        """With a nonsmooth term, that of the gradient mapping."""
        if self._own_terms:
            return self._residual
        if self._term:
            ahead = self._term.prox((x - self._step * gradient)[None], self._step)
            gradient = (x - ahead[0]) / self._step
        return float(np.linalg.norm(gradient))
