"""Partial participation, as far as the method's state goes: a sleeping agent's rows stay."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np

from ..links.link import Step
from ..participation import Participants, ParticipationRule
from ..storage.memory import Memory
from ..streams import CounterRng
from .setup import RankSetup


class Sleeping:
    """The agents of a rank step together, so the sleeping agents' rows are put back afterwards."""

    def __init__(self, setup: RankSetup, participants: Participants, memory: Memory) -> None:
        hosted = setup.problem.hosted
        self._participants, self._hosted = participants, len(hosted)
        rule, rng = ParticipationRule(setup.link_options.participation), CounterRng(setup.seed)
        self._awake_in = partial(rule.awake, agents=setup.problem.agents, rng=rng)
        self._iterations = memory.keep("participation", hosted, np.zeros(len(hosted), int))

    def around(self, step: Step) -> Step:
        def step_while_some_sleep(agent: Any, state: Any) -> object:
            self._participants.wake(self._awake_in(self._iterations.item(0)))
            self._iterations += 1
            asleep = ~self._participants.hosted
            before = {path: (array, array[asleep]) for path, _, array in self._arrays_in(state)}
            returned = step(agent, state)
            following = returned if isinstance(returned, type(state)) else state
            for path, owner, array in self._arrays_in(following):
                earlier, rows = before.get(path, (None, None))
                if earlier is None or earlier.shape != array.shape:
                    continue
                if array is not earlier or not array.flags.writeable:
                    # The step may have given this array to two fields, whose rows differed before.
                    array = array.copy()
                    object.__setattr__(owner, path[-1], array)
                array[asleep] = rows
            return returned

        return step_while_some_sleep

    def _arrays_in(
        self, state: Any, path: tuple[str, ...] = ()
    ) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
        """Those with a row for each agent, each with its path and its owner."""
        names = [*(field.name for field in fields(state)), *getattr(state, "__dict__", ())]
        for name in dict.fromkeys(names):
            value = getattr(state, name)
            if is_dataclass(value) and not isinstance(value, type):
                yield from self._arrays_in(value, (*path, name))
            elif isinstance(value, np.ndarray) and value.shape[:1] == (self._hosted,):
                yield (*path, name), state, value
