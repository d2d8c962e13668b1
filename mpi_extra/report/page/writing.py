"""Putting the page together. It holds Plotly's script, which is read as a file and not imported."""

import json
import re
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from ...errors import InputError
from ...storage.comparisons import Entry, Manifest
from ...storage.files import in_existing_folder, write_text
from ...storage.runs import REPORT, RunRecord
from ...storage.summary import json_safe
from ..cases import Case
from ..comparison_table import ComparisonTable
from ..outcomes import Outcome
from .content import content_of

NEEDS_PLOTLY = (
    f"{REPORT} needs Plotly, which is the extra named report: pip install 'mpi-extra[report]'."
)


def plotly_script() -> Path | None:
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        return None
    script = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return script if script.is_file() else None


def report_path(given: object, folder: Path | None) -> Path:
    if given is None and folder is None:
        raise InputError("nothing was saved, so give the report a path, such as 'report.html'.")
    path = Path(str(folder if given is None else given))
    path = path / REPORT if path.is_dir() else path
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html.")
    return path


def write_comparison(table: ComparisonTable, folder: Path | None, path: Path) -> None:
    title = f"Comparison {folder.resolve().name}" if folder else "Comparison"
    outcomes = (o for case in table.cases for seeds in case.outcomes.values() for o in seeds)
    of_cells = tuple({warning for outcome in outcomes for warning in outcome.warnings})
    warnings = [note for note in table.notes if note in table.warnings or note.endswith(of_cells)]
    _write(path, title, content_of(title, table, table.notes, warnings))


def write_run(run: RunRecord, path: Path) -> None:
    summary, options = run.summary, run.summary["options"]
    graph = Path(summary["network"]["graph"]).name
    setting, label = f"{graph}, mu = {options['mu']:.12g}", summary["method"]
    entry = Entry(label, setting, graph, options["mu"], options["seed"], options["step_scale"], "")
    manifest = Manifest(
        [entry], [options["tol"]] if options["tol"] else [], [], until=options.get("until")
    )
    table = ComparisonTable(manifest, [Case(setting, {label: [Outcome(entry, run.status, run)]})])
    title, warnings = f"{label} on {graph}", list(summary.get("warnings", ()))
    _write(path, title, content_of(title, table, summary["notes"], warnings))


def _write(path: Path, title: str, content: object) -> None:
    if (plotly := plotly_script()) is None:
        raise InputError(NEEDS_PLOTLY)
    own = files(__package__)
    parts = {
        "title": escape(title.encode(errors="backslashreplace").decode()),
        "style": own.joinpath("page.css").read_text("utf-8"),
        "plotly": plotly.read_text("utf-8"),
        # No text of a user's can end the script element, or open another.
        "content": json.dumps(json_safe(content), separators=(",", ":")).replace("<", "\\u003c"),
        "script": "".join(
            own.joinpath(name).read_text("utf-8") for name in ("bands.js", "page.js")
        ),
    }
    template = own.joinpath("page.html").read_text("utf-8")
    write_text(in_existing_folder(path), re.sub(r"\{\{(\w+)\}\}", lambda m: parts[m[1]], template))
