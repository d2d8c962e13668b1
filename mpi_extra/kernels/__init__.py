"""The arithmetic of a round, compiled from c/, and its NumPy twin for where nothing compiled."""

import os
from importlib import import_module
from types import ModuleType

from ..errors import InputError

CHOICE = "MPI_EXTRA_KERNELS"
# Raised here and in c/module.c when a call between the two changes, to catch a stale build.
_INTERFACE = 13


def _load() -> tuple[ModuleType | None, str]:
    choice = os.environ.get(CHOICE, "")
    if choice not in ("", "compiled", "numpy"):
        raise InputError(f"{CHOICE} must be compiled or numpy, not {choice!r}.")
    if choice == "numpy":
        return None, f"{CHOICE} asks for it"
    try:
        module = import_module("._compiled", __name__)
        if module.INTERFACE == _INTERFACE:
            return module, ""
        why_not = "the compiled kernels are from another version"
    except ModuleNotFoundError:
        why_not = "nothing was compiled when mpi-extra was installed"
    except ImportError as error:
        why_not = f"the compiled kernels do not load ({error})"
    if choice:
        raise InputError(f"{CHOICE} is compiled, but {why_not}. Reinstall with a C compiler.")
    return None, why_not


compiled, WHY_NUMPY = _load()
IN_USE = f"compiled ({compiled.use_instructions(512)})" if compiled else "numpy"


def release_arrays() -> None:
    """Frees the results that are kept for reuse."""
    if compiled:
        compiled.release_arrays()
