"""``mpi-extra plot``."""

from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..report.comparison import MANIFEST, Comparison, draw_contests
from ..report.console import say
from ..report.outcomes import COST_NAMES
from ..report.result import load
from ..runtime.environment import detect_launch
from . import flags
from .parsing import Parser, listed


def main(arguments: Sequence[str]) -> int:
    launch = detect_launch()
    settings = None if launch and launch.rank else build_parser().settings(arguments)
    if settings is None:
        return 0
    from ..report.plots import convergence_figure, save_figure

    folders = [Path(folder) for folder in settings["folders"]]
    out, kind = settings.get("out"), flags.plot_format(settings)
    if (folders[0] / MANIFEST).exists():
        if len(folders) > 1:
            raise InputError("plot takes one comparison, or any number of single runs.")
        contests = Comparison.load(folders[0]).contests(folders[0])
        costs = listed(settings.get("x"), COST_NAMES)
        paths = draw_contests(contests, Path(out or folders[0] / "plots"), kind, costs)
    else:
        results = [load(folder) for folder in folders]
        methods = [result.summary["method"] for result in results]
        labels = methods if len(set(methods)) == len(methods) else map(str, folders)
        runs = dict(zip(labels, results, strict=True))
        path = Path(out or (results[0].folder if len(results) == 1 else None) or ".")
        if path.is_dir():
            path /= f"convergence.{kind}"
        save_figure(convergence_figure(runs, *listed(settings.get("x"), ("rounds",))), path)
        paths = [path]
    say("\n".join(map(str, paths)) or "no cell has finished yet.")
    return 0


def build_parser() -> Parser:
    parser = Parser(
        "plot",
        "Redraw saved runs together, or a saved comparison. Needs no MPI.",
        "  mpi-extra plot runs/first runs/second --x bytes --out both.pdf\n"
        "  mpi-extra plot runs/sweep --format svg",
    )
    parser.usage = "%(prog)s DIR [DIR ...] [options]"
    parser.add_argument(
        "folders", nargs="+", metavar="DIR", help="the --out of a run or comparison"
    )
    drawing = flags.Section(parser, "drawing")
    drawing.many("--x", "COST", f"any of {', '.join(COST_NAMES)}")
    drawing.text("--format", "KIND", "png (default), pdf or svg")
    drawing.text(
        "--out", "PATH", "a file for runs, a folder for a comparison (default: beside them)"
    )
    return parser
