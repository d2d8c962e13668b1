"""What a comparison runs and writes, for the command and for ``compare`` alike. Rank 0 only."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..declaration import Settings
from ..errors import InputError
from ..options import Options
from ..report.comparison_table import ComparisonTable
from ..report.console import say
from ..report.criterion import Criterion
from ..storage.comparisons import Manifest
from ..storage.files import locked_folder
from ..storage.runs import REPORT, SUMMARY
from .cells import BatchOptions, Cell, Study
from .same_problem import SameProblemCheck
from .sweep import SWEPT_AS_THEY_ARE, Sweep, SweepOptions

NOT_FOR_COMPARISONS = (
    "method",
    "parameters",
    "graph",
    "mu",
    "seed",
    "tol",
    "resume",
    "draw_network",
)
"""Options of a run that a comparison has in a form of its own, or not at all."""


class ComparisonStudy(Study):
    def __init__(self, given: Mapping[str, Any], ranks: int, scripted: bool = False) -> None:
        self._scripted = scripted
        settings = Settings(given)
        if settings.get("model") is None:
            settings.setdefault("monitor_every", "fine")
        if settings.get("until") is not None or settings.get("model") is not None:
            settings.setdefault("tol", None)
        wanted, batch = settings.take(SweepOptions), settings.take(BatchOptions)
        lists = {name: settings.pop(name) for name in SWEPT_AS_THEY_ARE if name in settings}
        base = replace(settings.take(Options), tol=min(wanted.tol, default=0.0))
        super().__init__(batch, base)
        manifest = Manifest(
            entries=(),
            tolerances=sorted(wanted.tol, reverse=True),
            links=[],
            until=base.until,
            tune_for=wanted.tune_for,
        )
        sweep = Sweep(wanted, Criterion.of(manifest), lists, self.networks, ranks)
        self.cells = sweep.cells(base)
        entries = [cell.entry for cell in self.cells]
        links = wanted.link_models(sweep.own_link)
        self._manifest = replace(manifest, entries=entries, notes=sweep.notes, links=links)
        digest = hashlib.sha256(" ".join(entry.folder for entry in entries).encode()).hexdigest()
        self.out = Path(base.out or f"runs/compare-{digest[:8]}")
        self._same_problem = SameProblemCheck(self.out)
        with locked_folder(self.out, [], wait=True):
            if (self.out / SUMMARY).exists():
                raise InputError(f"{self.out} holds a single run. Choose another --out.")

    def warn(self, text: str) -> None:
        """The table's notes say it too, and so does ``compare``."""
        if not (self.job.verbose or self._scripted):
            super().warn(text)

    def review(self, cell: Cell) -> None:
        self._same_problem.add(cell.entry)

    def report(self, finished: bool) -> None:
        """Every shard tabulates what is finished, so the last one to end leaves the whole table."""
        for cell in self.cells:
            # Under --force, a cell of another shard may still hold an earlier problem.
            if cell.options.problem is not None and (
                (self.batch.shard == "0/1" and finished) or not self.job.force
            ):
                self.review(cell)
        remarks = []
        with locked_folder(self.out, [], wait=True):
            self._manifest.save(self.out)
            while True:
                pending = self.pending()
                table = ComparisonTable.read(self._manifest, self.out)
                table.write(self.out)
                # Without a lock, this may have replaced the newer table of a shard that just ended.
                if not pending or self.pending() == pending:
                    break
            if self.job.plot and finished and not pending:
                from ..report.comparison_plots import draw_all

                draw_all(table, self.out / "plots", self.batch.format)
                remarks.append(self._write_report(table))
        if self.job.verbose:
            say(f"\n{table.for_terminal()}")
            if not self._scripted:
                say("\n".join(["", f"results in {self.out}", *remarks]))

    def _write_report(self, table: ComparisonTable) -> str:
        from ..report.page.writing import NEEDS_PLOTLY, plotly_script, write_comparison

        if plotly_script() is None:
            return f"note: {NEEDS_PLOTLY}"
        write_comparison(table, self.out, self.out / REPORT)
        return f"to explore them, open {self.out / REPORT}"
