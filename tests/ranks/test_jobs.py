"""Real jobs under mpirun. This process itself never starts MPI."""

from pathlib import Path

import pytest
from jobs import on_ranks, run_to_end

pytestmark = pytest.mark.launches
RUN = ["-m", "mpi_extra.run", "--no-plot"]


SUITES = sorted(Path(__file__).parent.glob("inside/test_*.py"))


@pytest.mark.slow
@pytest.mark.parametrize("file", SUITES, ids=lambda file: file.stem)
def test_the_suite_that_runs_on_ranks(file):
    # mpi4py's runner turns one rank's failure into an abort, where the others would wait.
    suite = ["-m", "mpi4py", "-m", "pytest", "--with-mpi", "-xq", "-p", "no:cacheprovider"]
    code, output = run_to_end(on_ranks(5, *suite, file), 340)
    assert code == 0, output
    assert " passed" in output
    assert "skipped" not in output


def test_help_is_printed_once():
    code, output = run_to_end(on_ranks(3, *RUN, "--help"))
    assert (code, output.count("usage:")) == (0, 1)


@pytest.mark.parametrize(
    ("ranks", "agents", "layout"),
    [(1, 1, "one process"), (2, 2, "one agent per rank"), (2, 5, "2 to 3 agents per rank")],
)
def test_the_smallest_jobs_converge_and_say_how_agents_lie(ranks, agents, layout):
    code, output = run_to_end(on_ranks(ranks, *RUN, "--agents", agents, "--dim", 4, "--mu", 0.1))
    assert code == 0, output
    assert (output.count("converged"), output.count(layout)) == (1, 1)


@pytest.mark.slow
def test_ranks_but_the_first_load_nothing_heavy_and_take_one_thread(monkeypatch):
    Path("job.py").write_text(
        "import sys\n"
        "from mpi_extra.cli.main import main\n"
        "main(['run', '--rounds', '5', '--dim', '5', '--quiet'])\n"
        "heavy = {'scipy', 'networkx', 'matplotlib', 'argparse'} & set(sys.modules)\n"
        "import threadpoolctl\n"
        "threads = max(pool['num_threads'] for pool in threadpoolctl.threadpool_info())\n"
        "sys.stdout.write(f'heavy={len(heavy)} threads={threads}\\n')\n"
    )
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    for variable in ("BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    output = run_to_end(on_ranks(3, "job.py"))[1]
    assert sorted(output.splitlines()) == ["heavy=0 threads=1"] * 2 + ["heavy=4 threads=1"]


def test_compare_runs_in_one_job():
    sweep = ["--methods", "extra,apapc,ssda,extra@alpha=9", "--loss", "logistic", "--mu", "0.1,0"]
    sizes = ["--agents", 6, "--dim", 4, "--rounds", 300, "--no-plot", "--out", "o"]
    code, output = run_to_end(on_ranks(3, "-m", "mpi_extra", "compare", *sweep, *sizes))
    assert code == 0, output
    assert Path("o/table.csv").read_text().count("does not apply") == 6


@pytest.mark.slow
def test_cells_are_not_reused_when_the_ranks_decide_the_agents():
    for ranks in (2, 3):
        command = [
            "-m",
            "mpi_extra",
            "compare",
            "--dim",
            2,
            "--rounds",
            5,
            "--no-plot",
            "--out",
            "o",
        ]
        assert "2 cells to run" in run_to_end(on_ranks(ranks, *command))[1]
