"""What a method is, and the little that it may see."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

from ..arrays import Array, Indices
from ..errors import NotApplicableError

if TYPE_CHECKING:
    from numpy.random import Generator

AUTO: float = math.nan
"""The default of a parameter that ``configure`` works out from the constants."""

State = TypeVar("State")

SearchSpace = Mapping[str, tuple[float, float] | tuple[float, float, str] | list[Any]]


@dataclass(frozen=True, kw_only=True)
class Constants:
    """What every agent is given before the run."""

    L: float
    """Every f_i is L-smooth."""
    mu: float
    """Every f_i is mu-strongly convex; may be 0."""
    sigma2: float
    """The second largest singular value of W."""
    lmin: float
    """The smallest positive eigenvalue of I - W."""
    lmax: float
    """The largest eigenvalue of I - W."""
    agents: int
    """The number of agents, without a server."""
    delta: float = 1.0
    """About the share of a vector's square that gets through compression."""
    lossy: bool = False
    """Messages may be lost or late."""
    changing: bool = False
    """W differs from round to round. `lmin` is then its mean's, and `lmax` holds for each round."""
    directed: bool = False
    """There is no symmetric W. `sigma2` is then the second largest size of an eigenvalue."""
    composite: bool = False
    """F has a nonsmooth term or a constraint, which only ``agent.prox`` treats."""
    noise: float = 0.0
    """The part of L that is there to absorb the variance of sampled gradients."""
    decaying: bool = False
    """Gradients are scaled down as the run goes, which shortens every step."""
    max_degree: int = 0
    """The most neighbours that any agent has."""
    common_start: bool = True
    """All agents start from the same point."""
    participation: float = 1.0
    """About the share of the iterations in which an agent is awake."""
    model: bool = False
    """x is the parameters of a PyTorch model. `L` is then only the scale of the step."""
    root: int | None = None
    """For a method that `uses_tree`: the agent at the centre of the graph, or the server."""
    height: int = 0
    """The hops from the root to the farthest agent, and at least 1."""
    server: bool = False
    """The root is a further agent, whose f_i is 0."""

    @property
    def gap(self) -> float:
        """The spectral gap of W."""
        return 1 - self.sigma2

    @property
    def chi(self) -> float:
        """The condition number of the network: lmax/lmin."""
        return self.lmax / self.lmin


class Neighbours(NamedTuple):
    """Arrays with a row for each hosted agent, and as many slots as any agent has neighbours.

    An agent with fewer is padded with neighbour -1 and weight 0.
    """

    numbers: Indices
    """In rising order."""
    weights: Array
    """W_ij: what each weighs in the agent's average. 0 where no arc comes from it."""
    shares: Array
    """W_ji: the share of the agent's vector that each gets in a push. 0 where no arc goes to it."""


class Agent(Protocol):
    """All that a method can do. Arrays have one row for each agent that this rank hosts."""

    @property
    def constants(self) -> Constants:
        """What the agents know of the problem, the network and the link."""

    def zeros(self) -> Array:
        """A new array of zeros."""

    def x0(self) -> Array:
        """A new array holding the starting point: 0, unless the run was given another."""

    @property
    def numbers(self) -> Indices:
        """The hosted agents' numbers, from 0: one for each row."""

    def streams(self) -> "list[Generator]":
        """Each hosted agent's own random generator, the same on any rank and after a resume."""

    def shared_stream(self) -> "Generator":
        """A generator that gives every agent the same numbers, if each draws alike."""

    def gradient(self, x: Array, same_batch: bool = False) -> Array:
        """The gradient of f_i at x, or an estimate of it, as a new array. Counts a gradient.

        With `same_batch`, a stochastic gradient takes the mini-batch of the last call again.
        """

    def value(self, x: Array) -> Array:
        """f_i(x) without any nonsmooth term, as one number for each row. Counts one value."""

    def prox(self, x: Array, step: float | Array) -> Array:
        """The minimiser of step r(w) + |w - x|^2/2, as a new array. Counts one prox."""

    def anchor(self, x: Array) -> Array:
        """Offer x as the next anchor of the svrg estimate, which then moves at no other time.
        Gives each agent's anchor; without that estimate, x."""

    def mix(self, x: Array, *, key: str | int | None = None) -> Array:
        """W x, as a new array. Counts one round.

        A lossy or compressed link keeps a history for each vector that a method sends. `key` names
        the vector, here and in the other calls that send, where the link cannot tell which it is.
        """

    def start_mix(self, *vectors: Array, key: str | int | None = None) -> None:
        """Send the vectors, of any widths, to each neighbour in one message. Counts one round."""

    def finish_mix(self) -> list[Array]:
        """Wait for the neighbours; W times each vector given to ``start_mix``, as new arrays."""

    def mix_compressed(
        self, x: Array, unbiased: bool = False, *, key: str | int | None = None
    ) -> tuple[Array, Array]:
        """Q(x) and W Q(x), for a method that keeps its own estimates. Counts one round."""

    def neighbours(self) -> Neighbours:
        """The hosted agents' neighbours, and their weights in W."""

    def exchange(
        self, outgoing: Array, send: Any = None, expect: Any = None, *, key: str | int | None = None
    ) -> tuple[Array, Any]:
        """Send each neighbour the vector in its slot, of shape (rows, slots, width). Gives what
        they sent in the same form, and for each slot whether it arrived. Counts one round.

        `send` says, by a boolean for each slot or each agent, where to send at all. `expect` says
        likewise who sends here. Without it, an empty message marks each silence.
        """

    def tree_sum(self, x: Array, exact: int = 0) -> Array:
        """For each agent, the sum of x over its subtree, so that the root's row has the total. The
        method must declare `uses_tree`. Counts `height` rounds.

        The last `exact` entries of each row are never compressed, here and in the next.
        """

    def tree_broadcast(self, x: Array, exact: int = 0) -> Array:
        """The root's row of x, in every row of a new array. Counts `height` rounds."""

    def solve(self, z: Array, ridge: float | Array, start: Array | None = None) -> Array:
        """The minimiser of f_i(w) + ridge/2 |w|^2 - z.w. Where that has no closed form, and a
        `start` is given, a point whose residual is a hundredth of the start's. Counts one solve."""


class Method(ABC, Generic[State]):
    """A frozen dataclass of parameters, with the update rule as ``start`` and ``step``.

    The state is a dataclass of arrays with one row per agent, and of numbers that are the same
    for all agents. That is what lets any method be checkpointed.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    step_parameter: ClassVar[str | None] = None
    """The parameter that ``--step-scale`` and a grid of ``compare --tune`` multiply."""
    tunable: ClassVar[SearchSpace] = {}
    """What ``--tune auto`` searches, by parameter: ``(low, high)``, ``(low, high, unit)`` with a
    unit such as ``"1/L"`` or ``"default"``, or a list of choices. `L` and `mu` may be among them.
    Without this, it searches the step size from a tenth to ten times its default."""

    solves_exactly: ClassVar[bool] = False
    """Whether it needs ``agent.solve`` in closed form, which not every problem offers."""

    takes_gradients: ClassVar[bool] = True
    """Otherwise the options that change gradients are refused."""

    proximal: ClassVar[bool] = False
    """Whether it calls ``agent.prox``. A user's method that soon does so need not say it."""

    accelerated: ClassVar[bool] = False
    """Whether its momentum follows from mu. Momentum amplifies noise, so with sampled gradients
    it is given a larger mu."""

    directions: ClassVar[tuple[str, ...]] = ()
    """For a method that needs no symmetric W: whether each vector of a message is averaged by its
    receivers ("pull") or shared out by its sender ("push")."""

    needs_symmetric_w: ClassVar[bool] = True
    """Otherwise it runs on any doubly stochastic W, also of a directed graph."""
    asynchronous: ClassVar[bool] = False
    """Whether its agents may each step at their own pace, with one ``exchange`` a step."""

    uses_tree: ClassVar[bool] = False
    """Whether it calls ``agent.tree_sum`` or ``agent.tree_broadcast``. The agents then find a
    spanning tree before it starts, and links that would break the tree are refused."""

    required_estimator: ClassVar[str | None] = None
    """The gradient estimator that is part of the method, such as ``svrg``."""

    needs_strong_convexity: ClassVar[bool] = False
    """Whether it is undefined for mu = 0."""

    needs_unbiased_compression: ClassVar[bool] = False
    """Whether top-k and sign compression are refused."""

    tolerates_step_decay: ClassVar[bool] = True
    """Otherwise ``--step-decay`` is refused."""

    randomized: ClassVar[bool] = False
    """Whether it draws random numbers, so that each seed gives another run."""

    role_of_x0: ClassVar[str | None] = None
    """For a dual method, whose dual variable starts at 0: all that ``--x0`` is to it."""

    diverges_with: ClassVar[tuple[str, ...]] = ()
    """The imperfections of a link under which it is known to diverge, as the manual names them.
    A run warns of them. A subclass is another method, so it does not inherit this or the next."""

    stalls_with: ClassVar[tuple[str, ...]] = ()
    """Likewise those under which it stops short of the optimum."""

    def configure(self, constants: Constants) -> Self:
        """This method with every AUTO parameter worked out."""
        return self

    @abstractmethod
    def start(self, agent: Agent) -> State:
        """The state before the first iteration."""

    @abstractmethod
    def step(self, agent: Agent, state: State) -> State | None:
        """One iteration: in place, or giving the next state."""

    def output(self, state: State) -> Array:
        """Each agent's answer so far: ``state.x`` unless overridden."""
        answer: Array = state.x  # type: ignore[attr-defined]
        return answer

    def next_rounds(self, constants: Constants, state: State) -> int:
        """The rounds that the next step needs, so that a run can stop inside its budget."""
        return 1

    def local_iterations(self) -> int:
        """The most steps in a row that may pass without a round. A run that has gone far longer is
        refused, since it would never spend its budget. By default: the largest whole parameter."""
        values = (getattr(self, parameter.name) for parameter in fields(self))
        return max((value for value in values if isinstance(value, int)), default=0)

    def has_diminishing_step(self) -> bool:
        """Whether its own step size falls to 0, so that noise leaves no floor."""
        return False

    def eigenvalue_floor(self) -> float:
        """The method gets (I + W)/2 in place of a W that has an eigenvalue below this."""
        return -1.0

    def notes(self, constants: Constants) -> list[str]:
        """What the user should know about the configured method."""
        return []

    def divergence_remedy(self, constants: Constants) -> str | None:
        """The flags to try if a run diverges, where a smaller step is not the cure."""
        return None

    def filled(self, **defaults: float) -> Self:
        """A copy in which those of the named parameters that are AUTO take the given values."""
        unset = {name: value for name, value in defaults.items() if math.isnan(getattr(self, name))}
        return replace(self, **unset)


def require_strong_convexity(name: str, constants: Constants) -> None:
    if constants.mu == 0:
        raise NotApplicableError(f"{name} needs mu > 0. Give a positive --mu, or another method.")
