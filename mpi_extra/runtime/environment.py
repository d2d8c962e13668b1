"""What the launcher left in the environment. Loads neither NumPy nor MPI."""

import os

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# The launcher, its variable for this process's rank, and that for the number of processes.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's launcher", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH, Intel MPI or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("Slurm's srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_OTHER_RANK_VARIABLES = ("PMIX_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE", "FLUX_TASK_RANK")


class Launch:
    """Who started this process. `size` is None where the launcher does not say."""

    def __init__(self, launcher: str, rank: int, size: int | None) -> None:
        self.launcher, self.rank, self.size = launcher, rank, size


def detect_launch() -> Launch | None:
    for launcher, rank_variable, size_variable in _LAUNCHERS:
        rank, size = os.environ.get(rank_variable, ""), os.environ.get(size_variable, "")
        if rank.isdigit() and size.isdigit():
            return Launch(launcher, int(rank), int(size))
    for variable in _OTHER_RANK_VARIABLES:
        if os.environ.get(variable, "").isdigit():
            return Launch(f"a launcher that sets {variable}", int(os.environ[variable]), None)
    return None


def threads_chosen() -> bool:
    return any(os.environ.get(variable) for variable in THREAD_VARIABLES)


def default_to_one_thread() -> None:
    """Takes effect only before NumPy loads. Ranks times threads would swamp the machine."""
    if not threads_chosen():
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
