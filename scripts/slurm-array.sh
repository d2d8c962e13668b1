#!/usr/bin/env bash
#SBATCH --job-name=mpi-extra-sweep
#SBATCH --array=0-3
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
#
# From the checkout: sbatch [--array=0-9] scripts/slurm-array.sh --agents 100 [options of compare]
# The array must be a range without gaps. Each task runs its share of the cells, and the last to
# finish writes the whole table.
source "${MPI_EXTRA_HOME:-$PWD}/scripts/batch.sh" || exit 2
activate
shard=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN))/$SLURM_ARRAY_TASK_COUNT
run_and_requeue compare --out "runs/sweep-$SLURM_ARRAY_JOB_ID" --shard "$shard" "$@"
