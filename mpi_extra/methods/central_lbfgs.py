"""L-BFGS (Liu and Nocedal, 1989) at the root of a spanning tree."""

from dataclasses import dataclass
from typing import ClassVar, Self, cast

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from .base import Agent, Constants, SearchSpace
from .coordinated import CoordinatedMethod, TreeAgent, common_start
from .lbfgs import Lbfgs


@dataclass
class TrialState:
    x: Array
    """The best point at which F has been evaluated."""
    trial: Array


@dataclass(frozen=True)
class CentralLbfgs(CoordinatedMethod[TrialState]):
    """The agents sum f_i and its gradient at a trial point, and the root broadcasts the next one.

    Where F is quadratic along the last step, the root moves to the minimum on that line without
    evaluating it. Elsewhere it accepts or shortens the step by Armijo's rule.
    """

    memory: int = 200
    tunable: ClassVar[SearchSpace] = {"memory": [5, 10, 20, 50, 200, 500]}
    stalls_with: ClassVar[tuple[str, ...]] = ("top-k", "rand-k", "sign")
    needs_exact_gradients: ClassVar[bool] = True
    tolerates_step_decay: ClassVar[bool] = False
    departure: ClassVar[str] = "its line search is our own"

    def configure(self, c: Constants) -> Self:
        if self.memory < 1:
            raise InputError("memory must be 1 or more.")
        return self

    def start(self, agent: Agent) -> TrialState:
        x = common_start(agent)
        remedy = "Give a smaller --set memory."
        limits.require_memory(16 * self.memory * x.shape[1], "the memory of L-BFGS", remedy)
        return TrialState(x, trial=x.copy())

    def step(self, agent: Agent, s: TrialState) -> None:
        c = agent.constants
        own = np.column_stack([agent.gradient(s.trial), agent.value(s.trial)])
        rows = agent.tree_sum(own, exact=1) / c.agents
        for (root,) in np.argwhere(agent.numbers == c.root):
            search = Lbfgs(cast(TreeAgent, agent).root_array, s.x.shape[1], self.memory, 1 / c.L)
            rows[root, :-1], rows[root, -1] = search.after(
                s.trial[root], rows[root, -1], rows[root, :-1]
            )
        # The last entry says whether the trial was the best so far.
        answer = agent.tree_broadcast(rows, exact=1)
        if answer[0, -1]:
            s.x = s.trial
        s.trial = np.ascontiguousarray(answer[:, :-1])
