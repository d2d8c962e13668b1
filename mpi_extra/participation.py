"""Who is awake in an iteration. Every rank works out the same, so this costs no message."""

from typing import Any

import numpy as np

from .arrays import Flags, Indices
from .counters import Tally, slot_of
from .errors import InputError
from .plugins import Plugin, is_user_code
from .streams import CounterRng, Purpose

_PROBED_ITERATIONS = 100


class ParticipationRule:
    """From --participation: a probability, or a user's function."""

    def __init__(self, given: Any) -> None:
        self._given = given
        self.code = Plugin("the participation", given) if is_user_code(given) else None
        if self.code and not callable(self.code.loaded):
            raise InputError(
                f"{self.code} must be a probability or a function f(iteration, agents)."
            )

    def awake(self, iteration: int, agents: int, rng: CounterRng) -> Flags:
        if self.code is None:
            uniforms = rng(Purpose.PARTICIPATION, iteration, np.arange(agents))
            return np.asarray(uniforms < self._given)
        returned = self.code.call(self.code.loaded, iteration, agents)
        given = np.asarray(list(returned) if isinstance(returned, set | frozenset) else returned)
        if given.dtype == bool and given.shape == (agents,):
            return given.copy()
        awake = np.isin(np.arange(agents), given if given.dtype.kind in "iu" else [])
        if given.ndim != 1 or np.count_nonzero(awake) != len(given):
            raise InputError(
                f"{self.code} must give {agents} booleans, or different agents' numbers from 0 to "
                f"{agents - 1}. In iteration {iteration} it gave "
                f"{np.array2string(given, threshold=8)}."
            )
        return awake

    def first_iterations(self, agents: int) -> Flags:
        return np.array([self.awake(k, agents, CounterRng(0)) for k in range(_PROBED_ITERATIONS)])

    def share_of_edges(self, agents: int) -> float:
        """About how often both ends of an edge are awake."""
        if self.code is None:
            return float(self._given) ** 2
        first = self.first_iterations(agents)
        if not np.array_equal(first, self.first_iterations(agents)):
            raise InputError(
                f"{self.code} gives other agents when it is called again, so the ranks could not "
                "agree. Seed its draws inside it, as in numpy.random.default_rng(iteration)."
            )
        return max(float(np.mean(first.mean(axis=1) ** 2)), 1 / agents**2)


class Participants:
    """All are awake while a method starts. A server, whose number is `agents`, never is."""

    def __init__(self, hosted: Indices, agents: int, tally: Tally) -> None:
        self._hosted, self._tally = hosted, tally
        self.wake(np.ones(agents, bool))

    def wake(self, awake: Flags) -> None:
        self.everyone, self.hosted = awake, np.append(awake, False)[self._hosted]

    def discount_sleeping_agents(self, cost: str) -> None:
        """Takes their share out of the gradient or the solve that has just been counted for all."""
        unspent, agents = slot_of(f"unspent_{cost}"), len(self.everyone)
        asleep = agents - np.count_nonzero(self.everyone)
        whole, self._tally[unspent] = divmod(self._tally[unspent] + asleep, agents)
        self._tally[slot_of(cost)] -= whole
