"""``--jobs``: the same results as one cell at a time, and no way to hang or lose a cell."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from jobs import on_ranks, require_same_run, run_to_end
from places import SUPPORT

pytestmark = pytest.mark.launches
PLUGINS = SUPPORT / "plugins.py"
COMPARE = ["-m", "mpi_extra", "compare", "--agents", "6", "--no-plot"]
LONG = [*COMPARE, "--dim", "99", "--methods", "dgd", "--seeds", "0,1,2", "--rounds", "99999999"]
LONG += ["--tol", "1e-300"]


def compare(*arguments):
    return run_to_end([sys.executable, *map(str, arguments)])


def wait_until(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_the_cells_equal_those_run_in_turn():
    sweep = [*COMPARE, "--dim", 4, "--mu", 0.1, "--methods", "extra,ssda,apapc", "--loss", "huber"]
    assert compare(*sweep, "--out", "turn")[0] == 0
    code, output = compare(*sweep, "--out", "side", "--jobs", 2)
    assert code == 0 and "3 cells to run 2 at a time" in output and "does not apply" in output
    cells = [summary.parent.name for summary in Path("turn").glob("cells/*/summary.json")]
    assert len(cells) == 2
    for name in cells:
        require_same_run(f"side/cells/{name}", f"turn/cells/{name}")


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_when_the_command_is_stopped_its_workers_save_and_start_no_more(number):
    command = [sys.executable, *LONG, "--jobs", "2", "--out", "o"]
    with subprocess.Popen(command, start_new_session=True, stdout=subprocess.DEVNULL) as job:
        try:
            wait_until(lambda: len(list(Path("o").glob("cells/*/trace.csv"))) == 2)
            job.send_signal(number)
            assert job.wait(60) == (-number if number == signal.SIGKILL else 75)
            wait_until(lambda: len(list(Path("o").glob("cells/*/summary.json"))) == 2)
        finally:
            subprocess.run(["kill", "-KILL", "--", f"-{job.pid}"], capture_output=True)
    assert (
        len(list(Path("o/cells").iterdir()))
        == len(list(Path("o").glob("cells/*/checkpoints")))
        == 2
    )


@pytest.mark.slow
def test_the_time_limit_stops_all():
    code, output = compare(*LONG, "--jobs", 2, "--max-time", "1s")
    assert (code, output.count("interrupted")) == (75, 2)


@pytest.mark.parametrize(
    ("problem", "code", "words"),
    [(f"{PLUGINS}:dies", 1, "a worker of --jobs died"), ("gone.py:make", 2, "no such file")],
)
@pytest.mark.slow
def test_a_failure_gets_one_message(problem, code, words):
    found, output = compare(
        *COMPARE, "--problem", problem, "--graph", "ring", "--tol", 1e-300, "--jobs", 2
    )
    assert (found, output.count(words), "Traceback" in output) == (code, 1, False)


@pytest.mark.slow
def test_it_is_refused_under_a_launcher():
    code, output = run_to_end(on_ranks(2, *COMPARE, "--jobs", 2))
    assert (code, output.count("--jobs starts processes of its own")) == (2, 1)


UNGUARDED_SCRIPT = """
from dataclasses import dataclass, make_dataclass
import numpy as np
import mpi_extra

print("the script runs")
State, scale = make_dataclass("State", ["x"]), 0.5

@dataclass(frozen=True)
class Mine(mpi_extra.Method):
    def start(self, agent):
        return State(agent.x0())

    def step(self, agent, s):
        s.x = agent.mix(s.x) - scale / agent.constants.L * agent.gradient(s.x)

options = {"data": (np.eye(6), np.arange(6.0)), "agents": [2, 3], "rounds": 30}
options["metrics"] = {"m": lambda x: scale * x.sum()}
one, two = (mpi_extra.compare([Mine], **options, jobs=jobs).table.final_m for jobs in (1, 2))
assert list(one) == list(two) and one[0] > 0
"""


@pytest.mark.slow
def test_a_script_needs_no_guard_and_its_own_code_reaches_the_workers():
    Path("script.py").write_text(UNGUARDED_SCRIPT)
    assert compare("script.py") == (0, "the script runs\n")
