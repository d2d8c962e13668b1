"""A method on one rank's agents: its link, its oracle and its state."""

from collections.abc import Callable
from dataclasses import is_dataclass
from typing import TYPE_CHECKING, Any, cast

from ..arrays import Array
from ..checkpointing.state import StateSaver
from ..checkpointing.user_code import UserCodeWatch
from ..conversion import as_doubles
from ..counters import Tally
from ..errors import InputError
from ..links.context import LinkContext
from ..links.perfect import open_link
from ..methods import is_built_in_class
from ..methods.base import Agent, Constants, Method
from ..oracles.exact import exact_oracle
from ..oracles.oracle import Oracle, OracleContext, stacked
from ..ranks.group import Group
from ..stopping.schedule import Limits
from ..storage.memory import Memory
from .agent import CountedAgent
from .randomness import MethodStreams
from .setup import RankSetup
from .slowdown import Slowdown
from .starting_point import StartingPoint
from .watched_constants import watched

if TYPE_CHECKING:
    from ..links.clock import Clock
    from ..participation import Participants
    from .coordination import Coordination
    from .scheduling import StepSchedule
    from .sleeping import Sleeping

# Squares of larger numbers overflow.
_LARGEST_START = 1e150


class RunningMethod:
    state: Any
    state_saver: StateSaver
    user_code: UserCodeWatch

    def __init__(self, group: Group, setup: RankSetup, tally: Tally, budget: Limits) -> None:
        self._group, self._tally, self.problem = group, tally, setup.problem
        problem, self.measured = setup.problem, setup.measured
        link_context = LinkContext(group, setup.network, tally, setup.seed, problem.block.dim)
        self.link_context, memory = link_context, Memory()
        self.clock = _clock_for(group, setup, memory)
        link_context.message_type, link_context.clock = problem.block.message_type, self.clock
        self.link = open_link(link_context, setup.link_options, setup.method)
        self.oracle_context = OracleContext(problem, setup.seed, tally, memory, clock=self.clock)
        self._sleeping: Sleeping | None = None
        self._oracle_layers = list(setup.oracle_layers)
        if setup.link_options.participation != 1:
            self._let_agents_sleep(setup, link_context)
        self.coordination: Coordination | None = None
        if setup.method.uses_tree:
            self._coordinate(setup, link_context)
        self._schedule: StepSchedule | None = None
        if setup.schedule is not None:
            self._follow_schedule(setup, budget)
        exact = exact_oracle(self.oracle_context)
        self.oracle = stacked(exact, self._oracle_layers, self.oracle_context)
        self.starting_point = StartingPoint(setup.x0, problem)
        self.streams = MethodStreams(setup.seed, problem.hosted)
        self._slowdown = Slowdown(setup.slowdown, steps_wait=not setup.link_options.asynchronous)
        self.stray_return: str | None = None
        """The type of what a step has returned in place of a state."""
        constants, self.unread_constants = watched(setup.constants, setup.constants_in_doubt)
        self.agent = self.agent_with(self.oracle, constants, self.starting_point.take)
        self.use(setup.method)

    def agent_with(self, oracle: Oracle, constants: Constants, x0: Callable[[], Array]) -> Agent:
        agent = CountedAgent(
            constants=constants,
            hosted=self.problem.hosted,
            dim=self.problem.block.dim,
            x0=x0,
            streams=self.streams,
            oracle=oracle,
            link=self.link,
            coordination=self.coordination,
        )
        return cast(Agent, agent)

    def use(self, method: Method[Any]) -> None:
        step = self.link.around(self._schedule.step_of(method) if self._schedule else method.step)
        if self.coordination:
            step = self.coordination.around(step)
        if self._sleeping:
            step = self._sleeping.around(step)
        self.method, self.step = method, self._slowdown.around(step)

    def start(self) -> None:
        """All ranks call this together."""
        self._group.together_exchanging(self._start)
        self._group.together(self.link.settle)
        self.user_code.method_has_started()

    def adopt(self, returned: object) -> None:
        """What a step has returned, unless that is None."""
        if is_dataclass(returned) and isinstance(returned, type(self.state)):
            self.state = returned
        else:
            self.stray_return = type(returned).__name__

    def output(self) -> Array:
        try:
            x = self.method.output(self.state)
        except AttributeError as error:
            raise InputError(f"the method needs a state.x or its own output(): {error}.") from error
        x = as_doubles(x, "the method's output")
        if x.shape != self.problem.shape:
            raise InputError(f"the method's output has shape {x.shape}, not {self.problem.shape}.")
        return x

    def _let_agents_sleep(self, setup: RankSetup, link_context: LinkContext) -> None:
        # Imported here, as below, so that other runs do not pay for them.
        from .sleeping import Sleeping

        link_context.participants = participants = self._work_for_participants_only(setup)
        self._sleeping = Sleeping(setup, participants, self.oracle_context.memory)

    def _coordinate(self, setup: RankSetup, link_context: LinkContext) -> None:
        from ..methods.coordinated import sampled_clients
        from ..oracles.layers.server import EmptyServer
        from .coordination import Coordination

        samples = sampled_clients(setup.method, setup.constants) < setup.constants.agents
        clients = self._work_for_participants_only(setup) if samples else None
        self.coordination = Coordination(setup, link_context, clients)
        if setup.constants.server:
            self._oracle_layers.append(EmptyServer())

    def _follow_schedule(self, setup: RankSetup, budget: Limits) -> None:
        from .scheduling import StepSchedule

        self._schedule = StepSchedule(setup.schedule, budget, self.oracle_context)
        if setup.method.step_parameter is None:
            self._oracle_layers.append(self._schedule)

    def _work_for_participants_only(self, setup: RankSetup) -> "Participants":
        from ..oracles.layers.participants_only import ParticipantsOnly
        from ..participation import Participants

        participants = Participants(self.problem.hosted, setup.constants.agents, self._tally)
        self.oracle_context = self.oracle_context._replace(participants=participants)
        self._oracle_layers.insert(0, ParticipantsOnly())
        return participants

    def _start(self) -> None:
        if self.coordination:
            self.coordination.begin()
        self.state = self.link.around(lambda agent, _: self.method.start(agent))(self.agent, None)
        self.state_saver = StateSaver(
            self.state,
            self.problem.hosted,
            self.streams.generators,
            fields_only=is_built_in_class(type(self.method)),
        )
        self.starting_point.require_taken()
        x = self.output()
        size = max(x.max(), -x.min())
        if not (size < _LARGEST_START or self._tally.any()):
            raise InputError(f"the method starts from an x that holds {size:g}.")


def _clock_for(group: Group, setup: RankSetup, memory: Memory) -> "Clock | None":
    if setup.times is None:
        return None
    from ..links.clock import Clock

    return Clock(group, setup.times, setup.problem.hosted, memory)
