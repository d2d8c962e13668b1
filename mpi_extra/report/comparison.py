"""The result of a comparison, fresh or loaded from its folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import checking_keywords
from ..storage.comparisons import MANIFEST, Manifest
from ..storage.files import in_existing_folder, write_text
from ..storage.runs import SUMMARY, read_run
from .comparison_table import ComparisonTable
from .result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Comparison:
    """What ``compare`` returns, and ``load`` makes of its folder."""

    def __init__(self, folder: Path, kept: bool = True, is_root: bool = True) -> None:
        self._table = ComparisonTable.read(Manifest.load(folder), folder, with_iterates=is_root)
        self.folder = folder if kept else None
        """Where the comparison is saved, if it is."""
        self.is_root = is_root
        """False on every rank but 0, so that a script can print or save once."""
        self.maker: Any = None
        self.notes = self._table.notes
        """The notes that are printed below the table."""
        self.warnings = self._table.warnings
        """Those of the notes that may make the table mislead."""

    @cached_property
    def table(self) -> "DataFrame":
        """The content of table.csv, with a row for each setting, tolerance and method."""
        import pandas as pd

        frame = pd.DataFrame(self._table.records())
        return frame.astype({name: float for name in frame if frame[name].isna().all()})

    @cached_property
    def results(self) -> dict[tuple[str, str, int], Result]:
        """The runs in the table, by its `method` and `setting`, and their seed."""
        return {
            (label, case.setting, outcome.entry.seed): Result(
                **vars(replace(run, folder=self.folder and run.folder)),
                is_root=self.is_root,
                maker=self.maker,
            )
            for case in self._table.cases
            for label, seeds in case.outcomes.items()
            for outcome in seeds
            if (run := outcome.result) is not None
        }

    @checking_keywords
    def plot(
        self,
        path: str | PathLike[str] | None = None,
        x: str | Sequence[str] = "rounds",
        y: str | Sequence[str] | None = None,
        *,
        labels: Mapping[str, str] | Sequence[str] | None = None,
        title: str | None = None,
        log_x: bool = False,
        where: Mapping[str, Any] | None = None,
        tol: float | None = None,
        overlay: str | None = None,
    ) -> "Figure | None":
        """Draw a trace column against a cost, as the median and range over the seeds.

        Each setting gets a panel. Where `x` is a swept option, `y` is the cost of reaching `tol`,
        or the final value of a column. `where` keeps the settings that have those values.
        `overlay` names a swept option whose values are drawn as curves on one pair of axes.

        It is saved as PNG, PDF or SVG if given a path. Only rank 0 draws; the others get None.
        """
        if not self.is_root:
            return None
        from .comparison_plots import comparison_figure
        from .plots import PlotRequest, save_figure

        request = PlotRequest.of(x, y, labels, title, log_x)._replace(overlay=overlay)
        figure = comparison_figure(self._table, request, where or {}, tol)
        if path is not None:
            save_figure(figure, Path(path))
        return figure

    @checking_keywords
    def latex(
        self, path: str | PathLike[str] | None = None, columns: Sequence[str] | None = None
    ) -> str:
        """table.tex, or only the chosen columns of it. Rank 0 saves it if given a path."""
        text = self._table.latex(columns)
        if path is not None and self.is_root:
            write_text(in_existing_folder(Path(path)), text)
        return text

    def report(self, path: str | PathLike[str] | None = None) -> Path | None:
        """Write report.html, one page on which to explore the comparison, and give its path.

        It goes into the comparison's folder, unless given a path. Only rank 0 writes; the others
        get None.
        """
        if not self.is_root:
            return None
        from .page.writing import report_path, write_comparison

        target = report_path(path, self.folder)
        write_comparison(self._table, self.folder, target)
        return target

    def __repr__(self) -> str:
        return self._table.for_terminal()

    def _repr_html_(self) -> str:
        return self._table.html() + "".join(f"<p>Note: {escape(n)}</p>" for n in self.notes)


def load(folder: str | PathLike[str]) -> Result | Any:
    """The Result that a run saved in `folder`, or the Comparison. Needs no MPI."""
    path = Path(folder)
    path = path.parent if path.name in (SUMMARY, MANIFEST) else path
    if (path / MANIFEST).exists() and not (path / SUMMARY).exists():
        return Comparison(path)
    return Result(**vars(read_run(path)))
