"""Run by test_jobs.py under mpirun, on five ranks."""

from pathlib import Path

import numpy as np
import pytest
from dense import Ridge
from link_cases import CASES
from mpi4py import MPI

from mpi_extra import InputError, solve

pytestmark = [
    pytest.mark.mpi(min_size=5),
    pytest.mark.timeout(60, method="thread"),
    pytest.mark.filterwarnings("ignore:.*is known to"),
]
WORLD = MPI.COMM_WORLD


@pytest.fixture
def folder():
    return WORLD.bcast(str(Path("o").resolve()))


@pytest.mark.parametrize("agents", [5, 13])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_any_number_of_ranks_gives_the_same_bits_and_resumes_on_another(case, agents, folder):
    options = {"graph": "er:0.5", "agents": agents, "dim": 9, "mu": 0.3, "x0": "random"} | case
    options["plot"] = False
    solve(**options, gradients=17, out=folder)
    spread = solve(**options, gradients=30)
    if WORLD.rank == 0:
        alone = solve(**options, gradients=30, comm=MPI.COMM_SELF)
        solve(**options, gradients=23, out=folder, resume=True, comm=MPI.COMM_SELF)
    resumed = solve(**options, gradients=30, out=folder, resume=True)
    for other in (spread, resumed) if WORLD.rank == 0 else ():
        assert other.counts == alone.counts
        np.testing.assert_array_equal(other.iterates, alone.iterates)


@pytest.mark.parametrize("rule", ["auto", "rank:2"])
def test_a_preconditioner_is_the_same_on_any_ranks(rule, folder):
    options = {"graph": "er:0.4", "agents": 11, "dim": 40, "samples": 3, "loss": "logistic"}
    options |= {"mu": 1e-7, "method": "restarted-pd", "precondition": rule, "plot": False}
    for rounds in (20, 90, 450, 900):
        resumed = solve(**options, rounds=rounds, out=folder, resume=True)
    alone = solve(**options, rounds=900, comm=MPI.COMM_SELF)
    assert resumed.summary["preconditioner"] == alone.summary["preconditioner"]
    assert bool(alone.summary["preconditioner"]["renewals"]) == (rule == "auto")
    assert resumed.counts == alone.counts
    assert WORLD.rank or np.array_equal(resumed.iterates, alone.iterates)


@pytest.mark.parametrize(
    "more",
    [{"slow": "2:4"}, {"drop": 0.3}, {"directed": True, "graph": "exponential"}, {"agents": 8}],
    ids=str,
)
def test_an_asynchronous_run_converges_across_a_checkpoint(more, folder):
    p = Ridge.random(agents=more.get("agents", 5), mu=2.0)
    options = p.options | {"graph": "complete", "method": "asy-sonata", "asynchronous": True} | more
    first = solve(**options, rounds=25, out=folder, plot=False)
    assert (first.status, first.counts["rounds"], first.counts["gradients"]) == ("budget", 25, 25)
    assert int(np.mean(first.summary["steps"])) == 25
    result = solve(**options, tol=1e-14, rounds=10**5, out=folder, plot=False, resume=True)
    assert result.status == "converged"
    assert int(np.mean(result.summary["steps"])) == pytest.approx(result.counts["rounds"], abs=1)
    np.testing.assert_allclose(result.solution, p.optimum, atol=1e-6)
    assert (result.summary["lost"] > 0) == ("drop" in more)


def test_a_bad_value_is_refused_on_every_rank():
    with pytest.raises(InputError, match="--slow names agent 5"):
        solve(dim=2, slow="5:2")
    with pytest.raises(InputError, match="cannot be combined"):
        solve(dim=2, drop=0.1, compress="sign")
