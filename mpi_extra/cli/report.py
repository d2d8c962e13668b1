"""``mpi-extra report``."""

from collections.abc import Sequence
from pathlib import Path

from ..ranks.launch import detect_launch
from ..report.comparison_table import ComparisonTable
from ..report.console import say
from ..report.page.writing import report_path, write_comparison, write_run
from ..storage.comparisons import MANIFEST, Manifest
from ..storage.runs import SUMMARY, read_run
from .parsing import Parser


def build_parser() -> Parser:
    parser = Parser(
        "report",
        "Write report.html, one page on which to explore a saved comparison or run. Needs no MPI.",
        "  mpi-extra report runs/sweep\n  mpi-extra report runs/first --out for-review.html",
        "DIR ",
    )
    parser.add_argument("folder", metavar="DIR", help="a comparison's or a run's --out")
    parser.add_argument("--out", metavar="FILE", help="where to write it (default: in DIR)")
    return parser


def main(arguments: Sequence[str]) -> int:
    if (launch := detect_launch()) and launch.rank:
        return 0
    settings = build_parser().settings(arguments)
    folder = Path(settings["folder"])
    folder = folder.parent if folder.name in (SUMMARY, MANIFEST) else folder
    if (folder / MANIFEST).exists():
        table = ComparisonTable.read(Manifest.load(folder), folder)
        write_comparison(table, folder, path := report_path(settings.get("out"), folder))
    else:
        run = read_run(folder, with_iterates=False)
        write_run(run, path := report_path(settings.get("out"), folder))
    say(str(path))
    return 0
