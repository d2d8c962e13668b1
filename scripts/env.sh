# Source this file, from bash or zsh: it sets up .venv if needed and activates it.
#   MPI_EXTRA_MPI   openmpi (default) or mpich from PyPI, or system for a cluster's own MPI
#   MPI_EXTRA_VENV  another place for the environment
#   PYTHON          the interpreter to build it with

_mpi_extra_activate() {
    local root venv
    root=$(cd "$(dirname "$1")/.." >/dev/null && pwd) || return
    venv=${MPI_EXTRA_VENV:-$root/.venv}
    bash "$root/scripts/setup.sh" "$venv" || return
    . "$venv/bin/activate" || return
    # A cluster's own MPI keeps its site's settings.
    [ "$(head -n 1 "$venv/mpi-extra-setup")" = system ] || . "$root/scripts/one-machine.sh"
}

_mpi_extra_activate "${BASH_SOURCE[0]:-$0}"
eval "unset -f _mpi_extra_activate; return $?"
