#!/usr/bin/env bash
#SBATCH --job-name=mpi-extra
#SBATCH --ntasks=100
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
#
# From the checkout: sbatch [-n RANKS] scripts/slurm-job.sh [options of mpi-extra run]
# Before its time limit the job saves and requeues itself; after pre-emption or a dead node it
# goes on from its last checkpoint. Set LAUNCHER="srun --mpi=pmix --kill-on-bad-exit" to use srun.
source "${MPI_EXTRA_HOME:-$PWD}/scripts/batch.sh" || exit 2
activate
run_and_requeue run --out "runs/slurm-$SLURM_JOB_ID" --resume "$@"
