"""What a person sees of a run. Whole lines only: mpirun holds output back until a newline."""

import math
import os
import sys
import time
from textwrap import wrap

from ..counters import COSTS
from ..monitor.sample import Sample
from ..options import JobOptions, StopOptions
from ..planning.links import PERFECT
from ..stopping.rule import USABLE_EXCESS
from ..storage.runs import RunRecord
from ..storage.summary import PreconditionerFacts, RunFacts
from ..storage.trace import TraceRow
from .advice import percent

WIDTH = 80
_INDENT = 9
_FIRST_LINE_SECONDS = 1.0
_LEAST_LINE_SECONDS = 5.0


def say(text: str) -> None:
    try:
        print(text.encode(errors="backslashreplace").decode(), flush=True)
    except UnicodeEncodeError:
        print(text.encode("ascii", errors="backslashreplace").decode(), flush=True)
    except OSError:
        # A closed pipe or a full log must not cost the run its results.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def shortened(text: str, width: int) -> str:
    """Without its middle, if it is wider."""
    ends = (width - 3) // 2
    return (
        text if len(text) <= width else f"{text[: width - 3 - ends]}...{text[len(text) - ends :]}"
    )


def byte_size(count: float, like: float | None = None) -> str:
    """In the unit that suits `like`, or the count itself."""
    power = min(4, int(math.log10(max(like or count, 1) / 0.9995) // 3))
    rounded = float(f"{count / 1000**power:.3g}")
    return f"{rounded:,.10g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


class Console:
    def __init__(self, job: JobOptions, stop: StopOptions, wants_usable: bool) -> None:
        self._job, self._stop, self._wants_usable = job, stop, wants_usable
        self._measure, self._is_model = "gap", False
        self._history: list[tuple[float, float]] = []
        self._first: tuple[float, float] | None = None
        self._started = self._next_line = time.monotonic()

    def header(self, facts: RunFacts, notes: list[str], in_stages: bool) -> None:
        problem, network, options = facts["problem"], facts["network"], self._stop
        rows = ""
        if "rows_per_agent" in problem:
            rows = f", {_span(*problem['rows_per_agent'])} rows per agent"
        if "test_rows" in problem:
            rows += f", {problem['test_rows']:,} test rows"
        if problem.get("target") is not None:
            rows += f", target column {problem['target']!r}"
        smoothness = "" if math.isnan(facts["L"]) else f", L = {facts['L']:.4g}"
        sizes = f"n = {problem['dim']:,}{rows}{smoothness}, mu = {facts['mu']:.4g}"
        self._line("problem", f"{problem['loss']}, {problem['source']}: {sizes}")
        if model := problem.get("model"):
            self._is_model, inputs = True, " x ".join(map(str, model["input_shape"])) or 1
            self._line("model", f"{model['name']} in {model['type']}, on inputs of {inputs}")
        links = f"{network['arcs']:,} arcs" if "arcs" in network else f"{facts['edges']:,} edges"
        graph = f"{network['graph']}: {facts['agents']:,} agents, {links}"
        mixing = f"{network['weights']}, 1/(1 - sigma2) = {1 / (1 - facts['sigma2']):.2f}"
        if tree := network.get("tree"):
            root = "the server" if tree["root"] == facts["agents"] else f"agent {tree['root']}"
            mixing = f"a tree of height {tree['height']} from {root}"
        self._line("graph", f"{graph}, {mixing}")
        if facts["links"] != PERFECT:
            self._line("links", facts["links"])
        if facts["oracle"]:
            self._line("oracle", facts["oracle"])
        self._line("ranks", _layout(facts))
        if in_stages:
            self._line("method", f"{facts['method']}, after agreeing on a preconditioner")
        else:
            self._method(facts)
        stops = []
        if options.tolerance:
            usable = f" (and within {percent(USABLE_EXCESS)} of F*)" if self._wants_usable else ""
            stops.append(f"tolerance {options.tolerance:g}{usable}")
        if options.until:
            stops.append(options.until)
        if options.round_budget is not None:
            stops.append(f"{options.round_budget:,} rounds")
        if options.gradients is not None:
            stops.append(f"{options.gradients:,} gradients")
        if options.epochs is not None:
            stops.append(f"{options.epochs:,.12g} epochs")
        if options.simulated_seconds is not None:
            stops.append(f"{options.simulated_seconds:,.12g} simulated seconds")
        if self._job.max_time:
            stops.append(duration(float(self._job.max_time)))
        self._line("stop at", " or ".join(stops))
        self.note(*notes)

    def agreed(self, found: PreconditionerFacts, facts: RunFacts) -> None:
        cost = f"{found['rounds']:,} rounds and {found['gradients']:,} gradients"
        label, so_far = ("renewed", " in all") if found["renewals"] else ("agreed", "")
        self._line(label, f"preconditioner: {found['chosen']}, for {cost}{so_far}")
        self._method(facts)

    def note(self, *texts: str) -> None:
        for text in texts:
            # A log is searched by line, and a terminal is read.
            lines = wrap(text, WIDTH - _INDENT, break_long_words=False, break_on_hyphens=False)
            self._say("note", lines if sys.stdout and sys.stdout.isatty() else [text])

    def begin(self, optimum: float | None, goal: float | None, deadline: float) -> None:
        self._goal, self._deadline = goal, deadline
        if optimum is None:
            self._measure, self._history = "gradient", []
        else:
            self._line("F*", f"{optimum:.15g}")
        self._started = time.monotonic()
        self._next_line = self._started + _FIRST_LINE_SECONDS

    def progress(self, row: TraceRow, sample: Sample, distance: float) -> None:
        options, counts, now = self._stop, sample.counts, time.monotonic()
        if not self._job.verbose:
            return
        spent = counts.rounds / (options.round_budget or math.inf)
        spent = max(spent, counts.local_work / (options.gradients or math.inf))
        for name, budget in options.measured_budgets.items():
            spent = max(spent, row.value_of(name) / budget)
        self._first = self._first or (now, spent)
        best = min(distance, self._history[-1][1] if self._history else math.inf)
        self._history.append((now, best))
        if now < self._next_line:
            return
        elapsed = now - self._started
        # Lines thin out, so that the log of a long job stays short.
        self._next_line = now + max(_LEAST_LINE_SECONDS, elapsed / 15)
        pace = (spent - self._first[1]) / max(now - self._first[0], 1e-9)
        longest = max(0.0, min((1 - spent) / pace if pace else math.inf, self._deadline - now))
        likely = self._seconds_to(self._goal)
        left = f"about {duration(likely)}" if likely < longest else f"at most {duration(longest)}"
        left = f"{left} left" if math.isfinite(min(likely, longest)) else "time left unknown"
        state = f"{counts.rounds:>7,}  {self._measure} {distance:.1e}"
        state += f"  consensus {sample.consensus_error:.1e}"
        if self._is_model:
            state = f"{counts.rounds:>7,}  {_learning(row)}"
        # The time so far goes first where a line would be too long.
        lines = (f"{state}  {duration(elapsed)}, {left}", f"{state}  {left}", state)
        self._say("round", [next(line for line in lines if _INDENT + len(line) <= WIDTH)])

    def closing(self, result: RunRecord, reason: str, excess: str | None, notes: list[str]) -> None:
        s = result.summary
        outcome = {"budget": "budget spent", "interrupted": f"interrupted by {reason}"}
        outcome["reached"] = f"reached {self._stop.until}"
        length = f"{s['iterations']:,} iterations in {duration(s['seconds'])}"
        self._line("outcome", f"{outcome.get(result.status, result.status)} after {length}")
        counts: dict[str, float] = {**result.counts}
        work = f"{s['rounds']:,} rounds, {round(s['gradients'], 2):,} gradients per agent"
        for name, cost in COSTS.items():
            if cost.noun and counts.get(name):
                work += f", {counts[name]:,.0f} {cost.noun}"
        if result.shows_epochs:
            work += f", {counts['epochs']:,.3g} epochs"
        lost = f" ({s['lost']:,} lost)" if s["lost"] else ""
        self._line("cost", f"{work}, {s['messages']:,} messages{lost}, {byte_size(s['bytes'])}")
        if (simulated := counts.get("simulated_seconds")) is not None:
            self._line("clock", f"{simulated:.6g} simulated seconds")
        if s["steps"]:
            self._line("pace", f"{_span(min(s['steps']), max(s['steps']))} steps per agent")
        self._line("by MPI", f"{s['mpi']['messages']:,} messages, {byte_size(s['mpi']['bytes'])}")
        if result.status != "diverged":
            figures = (
                ("objective", s["objective"], ".12g"),
                ("relative gap", s["relative_gap"], ".2e"),
                ("gradient norm", s["gradient_norm"], ".2e"),
                ("consensus error", s["consensus_error"], ".2e"),
                *((k, v, ".4g") for k, v in s["measures"].items() if k != "gradient_norm"),
            )
            shown = (f"{name} {value:{form}}" for name, value, form in figures if value is not None)
            self._line("accuracy", ", ".join(shown) + (f"; {excess}" if excess else ""))
            self.note(*notes)
        if result.folder is not None:
            self._say("results", [str(result.folder)])

    def _method(self, facts: RunFacts) -> None:
        true = {"L": facts["L"], "mu": facts["mu"]}
        changed = {
            name: value for name, value in facts["told"].items() if abs(value - true[name]) > 0
        }
        settings = (
            f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in (facts["parameters"] | changed).items()
            if (value or isinstance(value, float)) and value != "default"
        )
        self._line("method", f"{facts['method']}: {', '.join(settings) or 'no parameters'}")

    def _seconds_to(self, tolerance: float | None) -> float:
        """Extends the rate at which the best distance fell over the later half of the samples."""
        (then, before), (now, best) = self._history[len(self._history) // 2], self._history[-1]
        if not (tolerance and tolerance < best < before):
            return math.inf
        return (now - then) * math.log(best / tolerance) / math.log(before / best)

    def _line(self, label: str, text: str) -> None:
        """Goes on in another line after a comma, if it is too long."""
        first, *parts = text.split(", ")
        lines = [first]
        for part in parts:
            fits = _INDENT + len(f"{lines[-1]}, {part},") <= WIDTH + (part is parts[-1])
            lines[-1:] = [f"{lines[-1]}, {part}"] if fits else [lines[-1] + ",", part]
        self._say(label, lines)

    def _say(self, label: str, lines: list[str]) -> None:
        if self._job.verbose:
            say(label.ljust(_INDENT) + ("\n" + " " * _INDENT).join(lines))


def _learning(row: TraceRow) -> str:
    text = f"epoch {row.value_of('epochs'):.3g}  loss {row.objective:.4g}"
    for name, title in (("test_accuracy", "test accuracy"), ("train_accuracy", "accuracy")):
        if name in row.measures:
            return f"{text}  {title} {row.measures[name]:.1%}"
    return text


def _span(least: int, most: int) -> str:
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _layout(facts: RunFacts) -> str:
    network = facts["network"]
    if facts["ranks"] == 1:
        return f"one process hosts all {facts['agents']:,} agents; messages stay in memory"
    if facts["ranks"] == facts["agents"]:
        return f"{facts['ranks']:,} ranks, one agent per rank; every edge is a real MPI message"
    return (
        f"{facts['ranks']:,} ranks, {_span(*network['agents_per_rank'])} agents per rank; "
        f"{network['edges_between_ranks']:,} of {facts['edges']:,} edges cross ranks by MPI"
    )
