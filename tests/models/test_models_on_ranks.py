"""A model on several ranks gives the bits of one process, and sends what it counts."""

from importlib.util import find_spec

import pytest
from jobs import on_ranks, run_to_end
from places import SUPPORT

JOB = """
import sys, warnings
sys.path.insert(0, sys.argv[1])
warnings.simplefilter("ignore")
import numpy as np, pytest
from mpi4py import MPI
from mpi_extra import InputError, solve
from nets import IMAGES, LABELS, cnn

CASES = [
    {},
    {"agents": 7, "partition": "dirichlet:1", "parameters": {"optimizer": "adam"}},
    {"method": "dsgt", "drop": 0.2, "parameters": {}},
    {"agents": 5, "participation": 0.6, "attackers": [0, 1], "x0": "random"},
    {"method": "central-sgd", "agents": 6},
    {"method": "fedavg", "server": True, "agents": 2, "parameters": {"clients": 1}},
]
world = MPI.COMM_WORLD
usual = {"model": cnn, "data": (IMAGES, LABELS), "loss": "softmax", "test_fraction": 0.2}
usual |= {"method": "dsgd", "agents": 3, "graph": "path", "batch": 8, "plot": False}
usual |= {"parameters": {"alpha": 0.1}}
for number, case in enumerate(CASES):
    options, out = usual | case, f"run-{number}"
    if world.rank == 0:
        solve(**options, gradients=10, out=out, comm=MPI.COMM_SELF)
    world.Barrier()
    spread = solve(**options, gradients=30, out=out, resume=True)
    assert not spread.model().training
    if world.rank == 0:
        alone = solve(**options, gradients=30, comm=MPI.COMM_SELF)
        assert spread.iterates.tobytes() == alone.iterates.tobytes(), case
        assert spread.counts == alone.counts, case
        np.testing.assert_allclose(spread.rest_of_model, alone.rest_of_model, atol=1e-12)
        for column in ("objective", "test_loss", "test_accuracy"):
            assert spread.trace[column][-1] == pytest.approx(alone.trace[column][-1], rel=1e-5)

for vectors, link in ((1, {}), (2, {"method": "asy-sonata", "asynchronous": True})):
    summary = solve(**usual | link, rounds=20).summary
    assert summary["mpi"]["bytes"] == summary["bytes"] == summary["messages"] * 4 * 81 * vectors
with pytest.raises(InputError, match="does not fit the data"):
    solve(**usual | {"data": (IMAGES[:, 0, 0], LABELS)})
"""


@pytest.mark.slow
@pytest.mark.launches
@pytest.mark.skipif(find_spec("torch") is None, reason="PyTorch is not installed")
def test_three_ranks_go_on_from_one_process_with_its_bits():
    code, output = run_to_end(on_ranks(3, "-m", "mpi4py", "-c", JOB, SUPPORT), 150)
    assert code == 0, output
