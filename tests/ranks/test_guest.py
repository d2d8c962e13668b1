"""Inside other people's MPI programs."""

import errno
import fcntl
import sys
from pathlib import Path

import pytest
from jobs import on_ranks, run_to_end
from places import SUPPORT

from mpi_extra import InputError, solve

FAILING_STEP = """
import sys
from mpi4py import MPI
from stepping import method_of
from mpi_extra import InputError, solve

def step(agent, s):
    s.other = s.other + 1
    if s.other[0, 0] == 25 and {where}:
        raise InputError("the step is unhappy.")
    {send}

def other(agent):
    if {at_start} and 2 in agent.numbers:
        raise InputError("the step is unhappy.")
    return agent.mix(agent.zeros()) if {at_start} else agent.zeros()

options = dict(graph="path", agents=3, dim=2, rounds=60)
try:
    solve(method=method_of(step, other, asynchronous=True), **options, **{more})
except InputError as error:
    caught = MPI.COMM_WORLD.gather(str(error))
messages = solve(method="extra", **options).counts["messages"]
if caught:
    print(caught.count("the step is unhappy."), "caught, and then", messages)
"""
MIX, EXCHANGE = "agent.mix(s.x)", "agent.exchange(s.x[:, None].repeat(2, axis=1))"


def run_script(text, ranks=2, seconds=90, **more):
    Path("script.py").write_text(text)
    env = {"PYTHONPATH": str(SUPPORT)} | more.pop("env", {})
    return run_to_end(on_ranks(ranks, "script.py"), seconds, env=env)


@pytest.mark.launches
@pytest.mark.parametrize(
    ("where", "send", "at_start", "more"),
    [
        ("2 in agent.numbers", MIX, False, {}),
        pytest.param("0 in agent.numbers", MIX, False, {"drop": 0.1}, marks=pytest.mark.slow),
        pytest.param("True", MIX, False, {}, marks=pytest.mark.slow),
        pytest.param("False", MIX, True, {}, marks=pytest.mark.slow),
        pytest.param("True", EXCHANGE, False, {"asynchronous": True}, marks=pytest.mark.slow),
    ],
)
def test_an_input_error_in_a_step_reaches_all_ranks(where, send, at_start, more):
    script = FAILING_STEP.format(where=where, send=send, at_start=at_start, more=more)
    code, output = run_script(script, ranks=3)
    assert (code, "3 caught, and then 240" in output) == (0, True), output


@pytest.mark.slow
@pytest.mark.launches
def test_a_script_keeps_its_thread_level_and_a_child_runs_alone():
    code, output = run_script("""
import subprocess, sys, mpi4py, mpi_extra
mpi4py.rc.thread_level = "funneled"
is_root = mpi_extra.solve(agents=2, dim=2, rounds=2).is_root
from mpi4py import MPI
if is_root:
    child = "import mpi_extra; print('ranks', mpi_extra.solve(dim=2, rounds=2).summary['ranks'])"
    subprocess.run([sys.executable, "-c", child], check=True, timeout=60)
    print("funneled", MPI.Query_thread() == MPI.THREAD_FUNNELED)
""")
    assert (code, "ranks 1" in output, "funneled True" in output) == (0, True, True), output


@pytest.mark.parametrize("source", ["variable", "file", None])
def test_the_eager_limit_is_raised_only_where_the_user_has_set_none(source, monkeypatch):
    import os
    from types import SimpleNamespace

    from mpi_extra.ranks.startup import initialize

    variable, seen = "OMPI_MCA_btl_sm_eager_limit", []
    monkeypatch.setenv("HOME", str(Path.cwd()))
    if source == "variable":
        monkeypatch.setenv(variable, "65536")
    elif source == "file":
        Path(".openmpi").mkdir()
        Path(".openmpi/mca-params.conf").write_text("btl_sm_eager_limit = 65536\n")
    mpi = SimpleNamespace(THREAD_MULTIPLE=3, Init_thread=lambda _: seen.append(os.getenv(variable)))
    initialize(mpi, owns_process=True, stall_timeout=1)
    assert seen == [{"variable": "65536", "file": None, None: "16384"}[source]]


@pytest.mark.launches
@pytest.mark.slow
def test_a_rank_that_never_joins_ends_the_job():
    code, output = run_script("""
import time
from mpi4py import MPI
from mpi_extra import solve
if MPI.COMM_WORLD.rank == 0:
    solve(agents=2, dim=2, stall_timeout=1)
time.sleep(300)
""")
    assert (code != 0, "comm=MPI.COMM_SELF" in output) == (True, True), output


@pytest.mark.launches
def test_a_call_after_finalize_runs_as_one_process():
    script = "from mpi4py import MPI; import mpi_extra; MPI.Finalize(); "
    script += "print('rounds', mpi_extra.solve(dim=2, rounds=7).counts['rounds'])"
    code, output = run_to_end([sys.executable, "-c", script], 60)
    assert (code, "rounds 7" in output) == (0, True), output


def test_a_lock_that_is_held_on_an_smb_mount_keeps_a_job_out(monkeypatch):
    def held(file, operation):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(fcntl, "flock", held)
    with pytest.raises(InputError, match="another job is writing"):
        solve(agents=2, dim=2, rounds=1, out="o")
