"""All that one rank needs to run its agents."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..arrays import Array
from ..methods.base import Constants, Method
from ..monitor.measured import Measured
from ..network.local import LocalNetwork
from ..options import LinkOptions
from ..oracles.oracle import OracleLayer
from ..problems.hosted import HostedProblem

if TYPE_CHECKING:
    from ..links.clock import Times
    from ..preconditioning.request import Preconditioner, Request


class FirstStage(NamedTuple):
    request: "Request"
    configured: Callable[["Preconditioner"], tuple[Method[Any], Constants]]
    """Gives the method and its constants for the problem in z."""


class RankSetup(NamedTuple):
    method: Method[Any]
    constants: Constants
    problem: HostedProblem
    measured: Measured
    oracle_layers: Sequence[OracleLayer]
    network: LocalNetwork
    link_options: LinkOptions
    slowdown: float
    x0: Array | None
    seed: int
    constants_in_doubt: tuple[str, ...] = ()
    """Those that the user has set, and that changed none of the method's parameters."""
    first_stage: FirstStage | None = None
    schedule: Any = None
    times: "Times | None" = None
    """If the run keeps a simulated clock."""
    epoch: float | None = None
    """The gradients in which the agents pass over their rows once, where they have rows."""

    @property
    def has_attackers(self) -> bool:
        return self.measured.problem.agents < self.problem.clients
