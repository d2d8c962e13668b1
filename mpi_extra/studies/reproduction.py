"""What ``mpi-extra reproduce`` runs and writes. Rank 0 only."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import unknown
from ..options import DEFAULT_ROUNDS, Options
from ..report.console import say
from ..report.files import locked_folder, write_text
from ..report.outcomes import Contest, read_contests, read_outcome
from . import leaderboard, paper, scaling
from .cells import Batch, Cell
from .claims import claims_page
from .figures import draw_figure
from .naming import CellMaker

PARTS = (*map(str, paper.FIGURES), "scaling", "leaderboard")
_QUICK_ROUNDS = 600


class Reproduction:
    def __init__(
        self,
        parts: Sequence[str],
        plot_format: str,
        shard: tuple[int, int],
        quick: bool = False,
        rounds: int | None = None,
        data_dir: str | None = None,
        out: str | None = None,
        force: bool = False,
        **job_options: Any,
    ) -> None:
        for part in parts:
            if part not in PARTS:
                raise unknown("figure or study", part, PARTS)
        self._format = plot_format
        self._remark = " (quick form)" if quick else ""
        self._out = Path(out or "runs/reproduce" + "-quick" * quick)
        if rounds is None:
            rounds = _QUICK_ROUNDS if quick else DEFAULT_ROUNDS
        plain = Options(monitor_every="fine", **job_options)
        budgeted = replace(plain, rounds=rounds, gradients=rounds, tol=paper.FLOOR)
        on_paper = CellMaker(replace(budgeted, dim=50, samples=2) if quick else budgeted)
        self._cells: dict[str, list[Cell]] = {}
        with locked_folder(self._out, [], wait=True):
            for part in parts:
                if part == "scaling":
                    self._cells[part] = scaling.scaling_cells(CellMaker(plain), self._out)
                elif part == "leaderboard":
                    real = leaderboard.real_cells(CellMaker(budgeted), self._out, data_dir)
                    self._cells[part] = leaderboard.paper_cells(on_paper) + real
                else:
                    self._cells[part] = paper.figure_cells(int(part), on_paper)
        self.batch = Batch(
            [c for cells in self._cells.values() for c in cells], self._out, shard, force
        )

    def report(self) -> None:
        out, kind = self._out, self._format
        with locked_folder(out, [], wait=True):
            if any(read_outcome(out, cell.entry).status == "pending" for cell in self.batch.cells):
                say("other shards are still to finish; the last one writes the figures.")
                return
            figures = {int(part): self._contests(part) for part in self._cells if part.isdigit()}
            for number, contests in figures.items():
                draw_figure(number, contests, out / f"figure-{number}.{kind}", self._remark)
            if figures:
                write_text(out / "claims.md", claims_page(figures))
            if "scaling" in self._cells:
                say(scaling.write_scaling(self._contests("scaling"), out, kind))
            if "leaderboard" in self._cells:
                leaderboard.write_leaderboard(self._contests("leaderboard"), out, kind)
        say(f"figures and tables in {out}")

    def _contests(self, part: str) -> dict[str, Contest]:
        return read_contests(self._out, (cell.entry for cell in self._cells[part]), paper.FLOOR)
