"""The ``mpi-extra`` command."""

import gc
import sys
import time
from collections.abc import Sequence
from importlib import import_module

from ..errors import ReportedError, unknown
from ..limits import out_of_memory
from ..ranks.launch import detect_launch
from ..ranks.signals import catch_time_warning, end_process_after, stop_request
from ..ranks.threads import default_to_one_thread
from ..version import __version__

COMMANDS = {
    "run": "solve one problem with one method",
    "compare": "run methods x settings x seeds, and tabulate their costs",
    "reproduce": "regenerate the paper's figures, the scaling study or the leaderboard",
    "plot": "redraw saved results; needs no MPI",
    "report": "write one page on which to explore saved results",
    "methods": "list the methods, their papers and their parameters",
    "doctor": "check the MPI library, the launcher and the machine",
}
_FINALIZE_SECONDS = 120


def main(argv: Sequence[str] | None = None) -> int:
    command, *arguments = (sys.argv[1:] if argv is None else argv) or ["--help"]
    default_to_one_thread()
    catch_time_warning()
    launch, speaks = None, True
    try:
        launch = detect_launch()
        speaks = launch is None or launch.rank == 0
        if command in ("-h", "--help", "--version"):
            if speaks:
                print(f"mpi-extra {__version__}" if command == "--version" else _usage())
            return 0
        if command not in COMMANDS:
            raise unknown("command", command, COMMANDS)
        code = _run(command, arguments)
    except ReportedError as error:
        if speaks and error.exit_code:
            print(f"error: {error}", file=sys.stderr, flush=True)
        elif not (speaks or error.on_all_ranks):
            # The launcher kills every rank once one has failed, so rank 0 must get to speak first.
            time.sleep(3)
        code = error.exit_code
    except KeyboardInterrupt:
        print("interrupted.", file=sys.stderr)
        code = 75
    if launch is not None:
        # All is saved by now. Should MPI's shutdown hang on a lost rank, the alarm ends this one.
        end_process_after(_FINALIZE_SECONDS)
        # Spares each rank a last search for garbage.
        gc.freeze()
    return code


def _run(command: str, arguments: Sequence[str]) -> int:
    try:
        if command in ("plot", "report", "methods", "doctor"):
            return int(import_module(f".{command}", __package__).main(arguments))
        # Imported here because NumPy must load after the number of threads is set.
        from . import jobs

        return jobs.single_run(arguments) if command == "run" else jobs.study(command, arguments)
    except (MemoryError, ImportError, OSError) as error:
        raise out_of_memory(error) or error from None
    finally:
        stop_request.name = None


def _usage() -> str:
    commands = "\n".join(f"  {name:<11}{purpose}" for name, purpose in COMMANDS.items())
    return (
        "usage: [mpirun -n RANKS] mpi-extra COMMAND [options]\n\n"
        "Decentralized optimization over real MPI messages, with exact communication counts.\n\n"
        f"{commands}\n\n`mpi-extra COMMAND --help` lists a command's options."
    )
