# Sourced by the batch scripts. Load your site's MPI module before you submit, or add it here.

# Jobs never install: compute nodes often lack a network, and array tasks would race.
activate() {
    local venv=${MPI_EXTRA_VENV:-${MPI_EXTRA_HOME:-$PWD}/.venv}
    if [ ! -f "$venv/bin/activate" ]; then
        echo "error: no environment at $venv. Run 'source scripts/env.sh' once before you submit." >&2
        exit 2
    fi
    source "$venv/bin/activate"
}

# Runs an mpi-extra command, passes Slurm's warning on to the ranks, and requeues after exit 75.
run_and_requeue() {
    local launcher child status warned=
    read -ra launcher <<<"${LAUNCHER:-mpirun -n $SLURM_NTASKS}"
    "${launcher[@]}" python -m mpi_extra "$@" &
    child=$!
    trap 'warned=1; kill -USR1 "$child" 2>/dev/null' USR1
    # A trapped signal cuts `wait` short.
    while warned=; wait "$child"; status=$?; [ -n "$warned" ]; do :; done
    if [ "$status" = 75 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt "${MAX_REQUEUES:-20}" ]; then
        scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
    fi
    exit "$status"
}
