"""The options of one run, in groups by the part that needs them. docs/options.md says more."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Self

from . import checks, limits, times
from . import option_kinds as kinds
from .checks import COUNT, POSITIVE, SIZE, SWITCH, Kind, checked_in_use, one_of
from .conditions import Condition
from .counters import COSTS, DERIVED_COSTS
from .declaration import OptionGroup, Role, flag, option
from .errors import InputError
from .methods import estimator_implied_by
from .plugins import is_user_code

FREE, FILE, CODE, RULE, JOB = Role.FREE, Role.FILE, Role.CODE, Role.RULE, Role.JOB
DEFAULT_ROUNDS = 20_000
DEFAULT_TOLERANCE = 1e-6
DEFAULT_MU = 1e-6
CONSENSUS = "consensus"
AGENTS_IN_ONE_PROCESS = 100
_SAMPLING = ".sampling:Sampling"

FilePath = str | PathLike[str]


class MethodOptions(OptionGroup):
    section = "method"
    method: Any = option("acc-extra", kinds.METHOD, "", CODE)
    parameters: Mapping[str, float | str] = option(
        {}, checks.SETTINGS, "a parameter, such as alpha=0.5/L; repeatable", flags="--set"
    )
    step_scale: float = option(1.0, POSITIVE, "multiply the method's step size by X")


class LazyOption(OptionGroup):
    section = "network"
    lazy: str = option(
        "auto", one_of(("auto", "never")), "whether a method may replace W by (I + W)/2"
    )


class PreconditionOption(OptionGroup):
    section = "method"
    precondition: str | None = option(
        None,
        kinds.PRECONDITIONER,
        "first agree on a change of variables",
    )


class SeedOption(OptionGroup):
    section = "problem"
    seed: int = option(0, COUNT, "of the data, the graph and the split")


class TextOptions(OptionGroup):
    section = "data files"
    decimal: str | None = option(
        None, one_of(("point", "comma")), "", FREE, "inferred from the file"
    )
    encoding: str | None = option(
        None, checks.NAME, "such as cp1251", FREE, "inferred from the file"
    )


class StartOptions(TextOptions, SeedOption):
    section = "method"
    x0: Any = option(
        None,
        kinds.START,
        "a vector or a row per agent, an earlier run's folder, or random",
        FILE,
        "zeros",
    )


class ReferenceOptions(TextOptions):
    section = "measures"
    optimum: float | str | None = option(
        None, kinds.OPTIMUM, "F*, or none to do without", unset="solved for"
    )
    minimiser: Any = option(
        None, checked_in_use("FILE"), "x*, in place of a reference solve", FILE, "solved for"
    )


class MetricOptions(OptionGroup):
    section = "measures"
    metrics: Mapping[str, Callable[[Any], float] | str] = option(
        {},
        kinds.METRICS,
        "a trace column of f(the agents' mean); repeatable",
        CODE,
        flags="--metric",
    )
    agent_metrics: Mapping[str, Callable[[Any], float] | str] = option(
        {},
        kinds.METRICS,
        "a trace column of f(all the agents' iterates); repeatable",
        CODE,
        flags="--agent-metric",
    )


class AttackOption(OptionGroup):
    section = "measures"
    attackers: Any = option(
        None, kinds.AGENT_NUMBERS, "leave these agents out of F, the measures and the stop"
    )

    @property
    def attacking_agents(self) -> list[int]:
        return [int(agent) for agent in self.attackers.split(",")] if self.attackers else []


class GraphFileOptions(TextOptions):
    section = "network"
    graph_format: str | None = option(None, kinds.GRAPH_FORMAT, "", FREE, "inferred from the file")
    radius: float | None = option(
        None, POSITIVE, "read the graph file as positions; join nodes within X"
    )


class NetworkOptions(GraphFileOptions, SeedOption):
    section = "network"
    graph: Any = option(None, kinds.GRAPH, "", FILE, "er:0.1, denser for few agents")
    agents: int | None = option(
        None,
        SIZE,
        "at least the number of ranks",
        unset=f"the graph's nodes, else one per rank, else {AGENTS_IN_ONE_PROCESS}",
    )
    weights: Any = option("lazy-metropolis", kinds.WEIGHTS, "", FILE)
    graph_seed: int | None = option(None, COUNT, "of a random graph alone", unset="--seed")
    directed: bool = option(False, SWITCH, "arcs stay one-way")
    server: bool = option(False, SWITCH, "add a coordinator that holds no data, joined to all")
    largest_component: bool = option(False, SWITCH, "keep the graph's largest connected part", FREE)


class LinkOptions(OptionGroup):
    """Of two layers of one stage, the one that is declared first lies nearer the transport."""

    section = "links"
    compress: Any = option(
        None, kinds.COMPRESSION, "", RULE, layer=".compression:compression_layer"
    )
    drop: float = option(
        0.0, kinds.PROBABILITY, "lose each message with this probability", layer=".loss:MessageLoss"
    )
    delay: int = option(
        0, COUNT._replace(metavar="D"), "use each message 0 to D rounds late", layer=".delay:Delay"
    )
    on_loss: str = option("repair", one_of(("repair", "stale")), "running sums, or the last value")
    link_failure: float = option(
        0.0,
        kinds.PROBABILITY,
        "each round, each edge is down with this probability",
        layer=".link_failure:LinkFailure",
    )
    participation: Any = option(
        1.0,
        kinds.PARTICIPATION,
        "each iteration, each agent is awake with this probability; or FILE.py:f",
        RULE,
        layer=".participation:Participation",
    )
    channel: Any = option(
        None,
        kinds.CHANNEL,
        "f(x, sender, receiver, round, rng) gives what arrives",
        RULE,
        layer=".distortion:OwnChannel",
    )
    noise: float = option(
        0.0,
        checks.NOT_NEGATIVE._replace(metavar="SIGMA"),
        "add Gaussian noise to each entry that arrives",
        layer=".distortion:Noise",
    )
    asynchronous: bool = option(
        False,
        SWITCH,
        "no rank waits for a neighbour",
        flags="--asynchronous --async",
        layer=".asynchrony:Asynchrony",
    )
    slow: str | None = option(None, kinds.SLOWDOWNS, "make agents slower, as in 0:10,3:2", FREE)


class OracleOptions(OptionGroup):
    """The layer that is declared first lies nearest the exact oracle."""

    section = "nonsmooth terms and sampling"
    l1: float = option(0.0, checks.NOT_NEGATIVE, "add X times the 1-norm of x to F")
    constraint: str | None = option(None, kinds.CONSTRAINT, "")
    batch: int | str | None = option(
        None,
        kinds.BATCH,
        "estimate each gradient from a mini-batch of N rows",
        unset="full",
        layer=_SAMPLING,
    )
    estimator: str | None = option(
        None, one_of(("sgd", "svrg", "saga", "sarah")), "", unset="sgd", layer=_SAMPLING
    )
    step_decay: float | None = option(
        None,
        kinds.STEP_DECAY,
        "divide the k-th step by 1 + k/X",
        layer=".step_decay:StepDecay",
    )
    schedule: Any = option(None, kinds.SCHEDULE, "a changing multiple of the step", RULE)

    @property
    def nonsmooth_terms(self) -> list[str]:
        """In words."""
        terms = [f"l1 = {self.l1:g}"] if self.l1 else []
        return [*terms, f"constraint {self.constraint}"] if self.constraint else terms


class ClockOptions(OptionGroup):
    section = "time on a real network"
    clock: bool = option(False, SWITCH, "keep a simulated time for each agent")
    latency: Any = option(None, times.LATENCY, "of a message, in seconds or like 5ms")
    bandwidth: Any = option(None, times.BANDWIDTH, "of an agent's uplink, in bytes/s or like 1Gbit")
    link_bandwidth: Any = option(None, times.BANDWIDTH, "the most that one edge carries")
    gradient_time: Any = option(None, times.GRADIENT_TIME, "of one full gradient", unset="0")

    @property
    def has_times(self) -> bool:
        given = self.latency, self.bandwidth, self.link_bandwidth, self.gradient_time
        return any(value is not None for value in given)


class PartOptions(LinkOptions, OracleOptions, ClockOptions, PreconditionOption):
    """Those that add a part to a run, which may then conflict with another."""


class LossOptions(OptionGroup):
    section = "problem"
    loss: Any = option("least-squares", kinds.LOSS, "", RULE)
    model: Any = option(
        None, checked_in_use("FILE.py:make"), "train the torch.nn.Module that make() gives", CODE
    )
    huber_delta: float = option(1.0, POSITIVE, "where the Huber loss turns linear")


class DataOptions(LossOptions, TextOptions):
    """Those declared here need a data set."""

    section = "data files"
    data_format: str | None = option(
        None, one_of(kinds.DATA_FORMATS), "", FREE, "inferred from the file"
    )
    sheet: str | None = option(None, checks.NAME, "of a workbook that has several", FREE)
    target: str | int | None = option(
        None, kinds.COLUMN, "a name, or an index from 0", unset="the last"
    )
    partition: str = option("contiguous", kinds.PARTITION, "")
    standardize: bool = option(False, SWITCH, "give each feature mean 0 and variance 1")
    intercept: bool = option(False, SWITCH, "add a constant feature")
    drop_missing: bool = option(False, SWITCH, "drop rows with a missing value")
    categorical: Sequence[str] = option((), checks.COLUMNS, "one-hot encode these columns")
    ignore: Sequence[str] = option((), checks.COLUMNS, "leave these columns out")
    header: bool | None = option(None, SWITCH, "say if the first row holds names", FREE)
    test_data: Any = option(None, kinds.DATA, "rows for test_loss and test_accuracy", FILE)
    test_fraction: float | None = option(
        None, kinds.FRACTION, "hold out this share of the rows for them"
    )


class ProblemOptions(DataOptions, SeedOption):
    section = "problem"
    data: Any = option(
        None,
        kinds.DATA,
        "a table, LIBSVM or arrays; {agent} in the name means a file per agent",
        FILE,
        "the paper's problem",
    )
    problem: str | Callable[[int, int], Any] | None = option(
        None,
        checked_in_use("FILE.py:make"),
        "your own objective; or consensus, to average the starts",
        CODE,
    )
    dim: int = option(500, SIZE, "unknowns of the paper's problem")
    samples: int = option(10, SIZE, "its rows per agent")
    mu: float | None = option(
        None,
        checks.NOT_NEGATIVE,
        "each agent's ridge",
        unset=f"{DEFAULT_MU}; 0 with --problem or --model",
    )

    @property
    def is_consensus(self) -> bool:
        return isinstance(self.problem, str) and self.problem == CONSENSUS

    @property
    def ridge(self) -> float:
        """A user's own objective or model gets no ridge term unless one is asked for."""
        if self.mu is not None:
            return self.mu
        return DEFAULT_MU if self.problem is None and self.model is None else 0.0


class StopOptions(OptionGroup):
    section = "stopping"
    rounds: int | None = option(
        None, COUNT, "budget of rounds", FREE, f"{DEFAULT_ROUNDS} unless another budget"
    )
    gradients: int | None = option(None, COUNT, "budget of gradients per agent", FREE)
    epochs: float | None = option(None, POSITIVE, "budget of passes over the rows", FREE)
    simulated_seconds: Any = option(
        None, checks.DURATION, "budget of time on the --clock, as in 90s or 5ms", FREE
    )
    tol: float | None = option(
        None,
        kinds.TOLERANCE,
        "relative gap and consensus error to reach, or none",
        FREE,
        f"{DEFAULT_TOLERANCE} unless a budget or --until; on your own problem also within "
        "0.01% of F*",
    )
    until: str | None = option(
        None,
        Kind(lambda name, text: str(Condition.parsed(name, text)), "CONDITION"),
        "stop when a column of the trace passes a value, as in 'test_accuracy>=0.9'",
        FREE,
    )
    monitor_every: int | str | None = option(
        None, kinds.INTERVAL, "iterations between samples; 0 for none", unset="10 rising to 100"
    )

    @property
    def measured_budgets(self) -> dict[str, float]:
        """Those that the monitor watches, by their columns."""
        given = {"epochs": self.epochs, "simulated_seconds": self.simulated_seconds}
        return {name: budget for name, budget in given.items() if budget is not None}

    @property
    def sampled_budgets(self) -> dict[str, float]:
        """Those, and a cost in --until."""
        until = self.condition
        is_budget = until and ">" in until.relation and until.column in COSTS | DERIVED_COSTS
        return self.measured_budgets | ({until.column: until.bound} if until and is_budget else {})

    @property
    def has_budget(self) -> bool:
        """One that the loop can count by itself."""
        return any(given is not None for given in (self.rounds, self.gradients, self.epochs))

    @property
    def round_budget(self) -> int | None:
        return self.rounds if self.has_budget else DEFAULT_ROUNDS

    @property
    def tolerance(self) -> float | None:
        others = self.tol, self.until, self.simulated_seconds
        if all(given is None for given in others) and not self.has_budget:
            return DEFAULT_TOLERANCE
        return self.tol or None

    @property
    def condition(self) -> Condition | None:
        return Condition.parsed("--until", self.until) if self.until else None


class JobOptions(OptionGroup):
    section = "output and long jobs"
    out: FilePath | None = option(
        None, checks.instance_of(str, "DIR"), "where results go", JOB, "a new folder under runs/"
    )
    force: bool = option(False, SWITCH, "replace an earlier run in --out", JOB)
    resume: bool = option(False, SWITCH, "continue the run in --out, or else start it", JOB)
    checkpoint_every: int | None = option(None, COUNT, "iterations; 0 for none", JOB, "every 30 s")
    max_time: float | str | None = option(
        None, checks.DURATION, "save and exit 75 after T, such as 90s, 10m, 2h or 01:30:00", JOB
    )
    stall_timeout: float | str = option(
        300.0, checks.DURATION, "end the job if a rank waits this long", JOB
    )
    plot: bool = option(True, SWITCH, "draw no plots", JOB, flags="--no-plot")
    draw_network: bool = option(False, SWITCH, "also write network.png", JOB)
    verbose: bool = option(False, SWITCH, "print only errors and warnings", JOB, flags="--quiet")
    comm: Any = option(None, checked_in_use(""), "an mpi4py intracommunicator; no flag", JOB)


class Options(
    MethodOptions,
    PreconditionOption,
    LazyOption,
    ReferenceOptions,
    StartOptions,
    NetworkOptions,
    LinkOptions,
    ProblemOptions,
    OracleOptions,
    ClockOptions,
    StopOptions,
    MetricOptions,
    AttackOption,
    JobOptions,
):
    @property
    def wants_usable_answer(self) -> bool:
        """The default stop on a user's own problem also looks at the gap beside F*."""
        own = self.data is not None or (self.problem is not None and not self.is_consensus)
        return own and self.tol is None and self.tolerance is not None

    def checked(self) -> Self:
        if self.model is not None and isinstance(self.x0, str) and self.x0 == "zeros":
            raise InputError(
                "0 is a saddle of most models, so give --x0 as numbers if you mean it."
            )
        checked = super().checked()
        if checked.model is not None and checked.tol is None:
            checked = replace(checked, tol=0.0)
        if checked.has_times:
            checked = replace(checked, clock=True)
        checked._check_combinations()
        estimator = checked.estimator or estimator_implied_by(checked.method)
        is_stochastic = estimator is not None or checked.model is not None
        if checked.batch == "full" and not is_stochastic:
            checked = replace(checked, batch=None)
        limits.require_within(checked.agents or 0, limits.AGENTS, "--agents")
        limits.require_within(checked.dim, limits.DIMENSION, "--dim")
        return checked

    def _check_combinations(self) -> None:
        def given(names: Iterable[str]) -> list[str]:
            values = ((name, getattr(self, name), getattr(Options, name)) for name in names)
            return [
                flag(k)
                for k, v, usual in values
                if (v is not None if usual is None else v != usual)
            ]

        of_other_problems = ["data", "loss", "samples", "mu" if self.is_consensus else "dim"]
        if self.problem is not None and (clash := given(of_other_problems)):
            raise InputError(f"--problem defines the whole objective, so leave out {clash[0]}.")
        if self.data is None and (clash := given(DataOptions.__annotations__)):
            raise InputError(f"{clash[0]} applies to a data set: give --data, or leave it out.")
        if self.data is not None and (clash := given(["dim", "samples"])):
            raise InputError(
                f"{clash[0]} sizes the synthetic problem, so leave it out with --data."
            )
        if self.data is None and self.model is not None:
            raise InputError("--model needs --data to train on.")
        if self.model is None and is_user_code(self.loss):
            raise InputError(
                "a loss of your own needs --model. For any other objective, see --problem."
            )
        if self.data is None and self.loss == "softmax":
            raise InputError("--loss softmax needs --data with a column of classes.")
        if self.test_data is not None and self.test_fraction is not None:
            raise InputError("--test-data and --test-fraction both give test rows: give only one.")
        if self.optimum == "none" and self.minimiser is not None:
            raise InputError("--minimiser gives F* too, so leave out --optimum none.")
        if shared := self.metrics.keys() & self.agent_metrics.keys():
            raise InputError(f"a metric and an agent metric are both named {min(shared)!r}.")
        if self.simulated_seconds is not None and not self.has_times:
            raise InputError(
                "--simulated-seconds needs a clock that moves: give --latency, --bandwidth or "
                "--gradient-time."
            )
        if self.resume and self.out is None:
            raise InputError("--resume needs --out, the folder of the run to continue.")
        if self.draw_network and self.out is None:
            raise InputError("draw_network writes network.png into `out`: give that folder.")
        if self.resume and self.force:
            raise InputError("--resume continues a run and --force replaces it: give only one.")
