"""Schedulers, launchers and machines, each stood in for by what it leaves to a process."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from jobs import Job, on_ranks, run_to_end
from places import ROOT

from mpi_extra import InputError, limits, load
from mpi_extra.ranks import slurm
from mpi_extra.ranks.launch import detect_launch
from mpi_extra.ranks.processes import Process
from mpi_extra.ranks.threads import THREAD_VARIABLES, Load, crowding

RUN = ["-m", "mpi_extra.run", "--dim", 3, "--rounds", 3, "--no-plot"]
STEP = "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4 SLURM_STEP_TASKS_PER_NODE=4 SLURM_GTIDS=0,1,2,3"
SHELL = f"{STEP} SLURM_PTY_PORT=4000"
PMI = "PMI_RANK=0 PMI_SIZE=4 PMI_JOBID=7.0"


def variables(text):
    return dict(pair.split("=") for pair in text.split())


@pytest.mark.parametrize(
    ("environment", "above", "ranks"),
    [
        (STEP, [], 4),
        (f"{STEP} MPI_EXTRA_ONE_PROCESS=1", [], None),
        (f"{STEP} SLURM_GTIDS=0", [], None),
        (f"{STEP} SLURM_GTIDS=0 SLURM_STEP_TASKS_PER_NODE=1(x4)", [], 4),
        (SHELL, [], None),
        (f"{SHELL} {PMI}", [], None),
        (f"{SHELL} PMIX_RANK=0 PMIX_NAMESPACE=slurm.pmix.7.0", [], None),
        (f"{SHELL} MPI_EXTRA_ONE_PROCESS=0", [], 4),
        (f"{SHELL} SLURM_PROCID=2", [], 4),
        (f"{SHELL} OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=3", [], 3),
        (f"{SHELL} {PMI} PMI_SIZE=3 MPI_LOCALNRANKS=3", [], 3),
        (SHELL, ["python a.py", "/bin/bash"], None),
        (SHELL, ["python a.py", "bash --rcfile rc -i", "apptainer shell image"], None),
        (SHELL, ["python /bin/ipython"], None),
        (SHELL, ["python a.py", "bash /var/spool/job7/slurm_script"], None),
        (SHELL, ["python a.py"], 4),
        (SHELL, ["python a.py", "bash wrapper.sh"], 4),
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1", ["python a.py"], None),
        (f"SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1 {PMI} PMI_SIZE=1", [], None),
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1 PMI_RANK=1 PMI_SIZE=2", [], 2),
    ],
)
def test_only_a_real_task_counts_as_launched(monkeypatch, environment, above, ranks):
    line = [Process(0, "", command.split(), True) for command in above]
    line += [Process(0, "slurmstepd", [], False)] * bool(above)
    monkeypatch.setattr(slurm, "ancestors", lambda pid: line)
    monkeypatch.setattr(os, "environ", variables(environment))
    launch = detect_launch()
    assert (launch and launch.size) == ranks


def test_a_doubtful_way_to_force_one_process_is_refused(cli, monkeypatch):
    monkeypatch.setenv("MPI_EXTRA_ONE_PROCESS", "no")
    assert cli("run") == (2, "error: MPI_EXTRA_ONE_PROCESS must be 1 or 0, not 'no'.\n")


@pytest.mark.launches
@pytest.mark.slow
def test_commands_work_in_an_interactive_step():
    env = variables(f"{SHELL} {PMI}")
    code, output = run_to_end([sys.executable, *RUN], env=env | {"MPI4PY_LIBMPI": "/none"})
    assert (code, "one process hosts" in output) == (0, True), output
    code, output = run_to_end([sys.executable, "-m", "mpi_extra", "doctor"], env=env)
    assert (code, "gave the right result" in output) == (0, True), output


def test_crowding_is_judged_host_by_host():
    def ranks(host, count, threads):
        return [Load(host, threads, frozenset([rank % 4])) for rank in range(count)]

    assert crowding(ranks("a", 4, 1) + ranks("b", 4, 1)) is None
    assert crowding(ranks("a", 4, 1) + ranks("b", 5, 1)) == (
        "5 ranks share 4 cores on b: counts are exact, times are slow.",
        False,
    )
    assert crowding([Load("a", 2, frozenset(range(4)))] * 2) is None
    assert crowding([Load("a", 3, frozenset(range(4)))] * 2).by_threads


@pytest.fixture
def no_thread_settings(monkeypatch):
    for variable in THREAD_VARIABLES:
        monkeypatch.delenv(variable, raising=False)


@pytest.mark.launches
@pytest.mark.slow
def test_too_many_threads_get_one_warning(no_thread_settings):
    env = {"OMP_NUM_THREADS": str(os.cpu_count() + 1)}
    code, output = run_to_end(on_ranks(2, *RUN, "--quiet"), env=env)
    assert (code, output.count("BLAS threads each")) == (0, 1), output


@pytest.mark.launches
@pytest.mark.slow
def test_a_script_that_leaves_the_threads_alone_gets_no_warning(no_thread_settings):
    script = "import mpi_extra; mpi_extra.solve(dim=3, rounds=2)"
    assert run_to_end(on_ranks(2, "-c", script)) == (0, "")


JOB = {"MPI_EXTRA_HOME": str(ROOT), "MPI_EXTRA_VENV": sys.prefix}


@pytest.mark.launches
@pytest.mark.slow
def test_the_pbs_job_gives_each_rank_one_thread(no_thread_settings):
    Path("nodes").write_text("localhost\nlocalhost\n")
    Path("run.toml").write_text("dim = 3\nrounds = 7\nplot = false\n")
    env = variables("PBS_NODEFILE=nodes PBS_JOBID=1 CONFIG=run.toml OMP_NUM_THREADS=2500")
    env |= JOB | {"PBS_O_WORKDIR": str(Path.cwd())}
    code, output = run_to_end(["bash", ROOT / "scripts/pbs-job.sh"], env=env)
    assert (code, "BLAS" in output) == (0, False), output
    assert load("runs/pbs-1").summary["ranks"] == 2


def slurm_job(launcher, srun="exit 0", nodes=1):
    """Each command is a shell script, as Intel MPI's mpirun is: SIGUSR1 would kill it."""
    for name, text in {"launch": launcher, "srun": srun, "scontrol": 'echo scontrol "$@"'}.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    env = variables(f"LAUNCHER=launch SLURM_JOB_ID=7 SLURM_JOB_NUM_NODES={nodes} PROBE_SECONDS=1")
    env |= JOB | {"PATH": f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}"}
    return Job(["bash", ROOT / "scripts/slurm-job.sh", *RUN[2:], "--rounds", 10**9], env)


def test_slurms_warning_reaches_the_ranks_past_a_launcher_that_is_a_script():
    with slurm_job('"$@"; exit $?') as job:
        job.wait_until(Path("runs/slurm-7/trace.csv").exists)
        job.process.send_signal(signal.SIGUSR1)
        assert (job.finish(30), "scontrol requeue 7" in job.output) == (75, True), job.output
    assert load("runs/slurm-7").status == "interrupted"
    assert not list(Path().glob(".mpi-extra-stop*"))


@pytest.mark.parametrize(
    ("code", "probe", "requeued"),
    [(1, "exit 0", False), (1, "exit 1", True), (137, "exec sleep 60", True), (3, "exit 1", False)],
)
def test_a_failed_job_is_requeued_only_if_a_node_does_not_answer(code, probe, requeued):
    with slurm_job(f"exit {code}", probe, nodes=2) as job:
        assert (job.finish(30), "scontrol requeue 7" in job.output) == (code, requeued)


AS_ON_WINDOWS = """
import os, signal, sys
for name in ("SIGUSR1", "SIGALRM", "SIGKILL", "alarm"):
    delattr(signal, name)
for name in ("geteuid", "killpg", "sched_getaffinity", "sched_yield", "sysconf"):
    delattr(os, name)
sys.modules.update(fcntl=None, resource=None)
from mpi_extra.cli.main import main
small = ["--dim", "3", "--agents", "3", "--rounds", "9", "--no-plot"]
codes = [main(["run", *small]), main(["compare", *small]), main(["doctor"])]
os.environ.update(PMI_RANK="0", PMI_SIZE="2")
print("codes", codes, main(["run", *small]))
"""


def test_without_posix_one_process_works_and_several_are_sent_to_wsl():
    output = run_to_end([sys.executable, "-c", AS_ON_WINDOWS])[1]
    assert "codes [0, 0, 0] 2" in output
    assert "error: on Windows one process works, and several ranks need WSL" in output


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        ["--dim", 10**6, "--agents", 50],
        ["--data", "wide.svm", "--agents", 50],
        ["--problem", "greedy.py:make", "--agents", 2],
    ],
)
def test_too_little_memory_gets_one_line(flags):
    Path("wide.svm").write_text("1 1:1 9000000:1\n" * 50)
    Path("greedy.py").write_text("import numpy\nmake = lambda agent, agents: numpy.ones(10**9)\n")
    limited = ["bash", "-c", 'ulimit -v 1500000 && exec "$@"', "-", sys.executable, *RUN[:2]]
    code, output = run_to_end([*limited, *flags])
    assert (code, len(output.splitlines())) == (2, 1), output
    assert "memory limit" in output


def test_a_batch_systems_limit_is_found_above_the_processs_own_group(monkeypatch):
    Path("proc/self").mkdir(parents=True)
    Path("proc/self/cgroup").write_text("0::/job/step\n")
    Path("sys/fs/cgroup/job/step").mkdir(parents=True)
    Path("sys/fs/cgroup/job/step/memory.max").write_text("max\n")
    Path("sys/fs/cgroup/job/memory.max").write_text("500000000\n")
    found = limits._control_group_limit(Path.cwd())
    monkeypatch.setattr(limits, "_control_group_limit", lambda: found)
    with pytest.raises(InputError, match="limit here is 500 MB"):
        limits.require_memory(np.float64(6e8), "this")
