"""``mpi-extra reproduce``."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..studies.cells import run_batch
from .common import INTERRUPTED, command_job, parse_shard

if TYPE_CHECKING:
    from ..studies.reproduction import Reproduction
    from .parsing import Parser


def main(arguments: Sequence[str]) -> int:
    started = time.monotonic()
    with command_job() as group:
        with group.patiently():
            study = group.kept_on_root(lambda: _study(arguments))
            batch = group.on_root(lambda: study.batch if study else None)
        if batch is None:
            return 0
        if not run_batch(group, batch, started):
            return INTERRUPTED
        with group.patiently():
            group.on_root(lambda: study.report() if study else None)
    return 0


def build_parser() -> "Parser":
    from . import flags
    from .parsing import Parser

    parser = Parser(
        "reproduce",
        "Regenerate the six figures of Li and Lin's paper and test its claims about them, or the\n"
        "scaling study, or the leaderboard. Run again, it skips finished cells.",
        "  mpi-extra reproduce --quick\n"
        "  mpirun -n 2 mpi-extra reproduce\n"
        "  mpirun -n 100 mpi-extra reproduce 4\n"
        "  mpirun -n 2 mpi-extra reproduce leaderboard",
    )
    parser.usage = "%(prog)s [WHAT ...] [options]"
    parser.add_argument(
        "what", nargs="*", metavar="WHAT", help="1 to 6, scaling or leaderboard (default: 1 to 6)"
    )
    size = flags.Section(parser, "size")
    size.many("--figure", "N", "the same as giving N alone")
    size.switch(
        "--quick", "n = 50 with 2 rows an agent and 600 rounds: a try-out, not a test of claims"
    )
    size.number("--rounds", "K", "each run's budget of rounds and of gradients (default: 20000)")
    size.text("--data-dir", "DIR", "public data files for the leaderboard; see docs/leaderboard.md")
    job = flags.Section(parser, "output and long jobs")
    flags.add_batch_flags(job, "runs/reproduce, or runs/reproduce-quick")
    job.text("--max-time", "T", "save and exit 75 after T, such as 90s, 10m or 2h")
    job.text("--stall-timeout", "T", "end the job if a rank waits this long (default: 300s)")
    return parser


def _study(arguments: Sequence[str]) -> "Reproduction | None":
    from ..studies.reproduction import Reproduction
    from .flags import plot_format
    from .parsing import listed

    settings = build_parser().settings(arguments)
    if settings is None:
        return None
    parts = listed([*settings.pop("what", ()), *settings.pop("figure", ())], list("123456"))
    kind, shard = plot_format(settings), parse_shard(settings.pop("shard", "0/1"))
    return Reproduction(parts, kind, shard, **settings)
