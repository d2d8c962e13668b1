import csv
import io
import sys
from pathlib import Path
from statistics import median

import numpy as np
import pytest

from mpi_extra import load, solve
from mpi_extra.planning.network import Network
from mpi_extra.report import tables
from mpi_extra.report.comparison_table import ComparisonTable
from mpi_extra.storage import files

SIZES = {"agents": 5, "dim": 4, "mu": 0.05}
SMALL = ["compare", "--agents", 5, "--dim", 4, "--graphs", "ring", "--rounds", 800, "--no-plot"]


def table(folder="o"):
    return list(csv.DictReader(io.StringIO(Path(folder, "table.csv").read_text())))


def test_the_table_holds_what_single_runs_cost(cli):
    sweep = ["--methods", "extra,acc-gt", "--mu", 0.05, "--seeds", "0,1,2", "--tol", "1e-3,1e-7"]
    links = ["--latency", "2ms", "--bandwidth", "8kbit", "--gradient-time", 0.5]
    assert cli(*SMALL, *sweep, *links, "--out", "o")[0] == 0
    assert len(table()) == 4
    for row in table():
        options = {"method": row["method"], "tol": float(row["tolerance"]), "monitor_every": "fine"}
        runs = [solve(**SIZES, **options, graph="ring", seed=seed).counts for seed in range(3)]
        for cost in ("rounds", "gradients", "messages", "bytes"):
            values = [counts[cost] for counts in runs]
            found = [float(row[cost + suffix]) for suffix in ("", "_min", "_max")]
            assert found == [median(values), min(values), max(values)]
        sent_by_one_agent = float(row["bytes"]) / 5
        expected = float(row["rounds"]) * (0.002 + 0.5) + sent_by_one_agent / 1000
        assert float(row["predicted_seconds"]) == pytest.approx(expected)


def test_failures_are_rows(cli):
    methods = ["--methods", "extra@alpha=9/L", "apapc", "dgd@alpha=1e-6", "extra"]
    code, output = cli(*SMALL, *methods, "--mu", 0, "--tol", 1e-3, "--out", "o")
    assert code == 0
    statuses = [row["status"] for row in table()]
    assert statuses == ["diverged", "does not apply", "not reached", "reached"]
    assert "not reached (gap 9.9e-01)" in output
    assert "not reached" in Path("o/table.md").read_text()
    assert r"\begin{tabular}" in Path("o/table.tex").read_text()


def test_tuning_keeps_and_records_the_best_step(cli):
    cli(
        *SMALL,
        "--methods",
        "extra",
        "--mu",
        0.05,
        "--tol",
        1e-6,
        "--tune",
        "0.3,0.9,5",
        "--out",
        "o",
    )
    (row,) = table()
    assert (row["step_scale"], row["status"]) == ("0.9", "reached")
    assert len(list(Path("o/cells").iterdir())) == 3


def test_finished_cells_are_skipped_until_their_data_changes(cli):
    command = ["compare", "--data", "d.csv", "--agents", 2, "--rounds", 20, "--no-plot"]
    np.savetxt("d.csv", np.arange(12).reshape(4, 3) % 5, delimiter=",")
    assert "2 cells to run" in cli(*command)[1]
    assert "0 cells to run" in cli(*command)[1]
    np.savetxt("d.csv", np.arange(12).reshape(4, 3) % 7, delimiter=",")
    assert "2 cells to run" in cli(*command)[1]


def test_shards_and_interrupted_jobs_merge_into_one_table(cli):
    Path("sweep.toml").write_text(
        'methods = ["extra", "nids"]\nmu = [0.1, 0.5]\n[set.extra]\nbeta = 3'
    )
    command = [*SMALL, "--config", "sweep.toml"]
    cli(*command, "--out", "whole")
    assert cli(*command, "--out", "o", "--max-time", "1us")[0] == 75
    cli(*command, "--out", "o", "--shard", "1/2")
    assert {row["status"] for row in table()} == {"reached", "pending"}
    cli(*command, "--out", "o", "--shard", "0/2")
    assert [row["bytes"] for row in table()] == [row["bytes"] for row in table("whole")]


@pytest.mark.parametrize(
    ("flags", "seeds"),
    [
        ("--graphs ring", 1),
        ("--graphs er:0.5 --graph-seed 4", 1),
        ("--graphs er:1", 1),
        ("--graphs er:0.5", 3),
        ("--graphs ring --partition shuffle", 3),
    ],
)
def test_only_seeds_that_change_something_are_replicates(cli, flags, seeds):
    np.savetxt("d.csv", np.random.default_rng(0).normal(size=(20, 3)), delimiter=",")
    command = ["compare", "--data", "d.csv", "--agents", 5, "--seeds", "0,1,2", "--rounds", 20]
    output = cli(*command, *flags.split(), "--no-plot", "--out", "o")[1]
    assert {int(row["seeds"]) for row in table()} == {seeds}
    for text in (output, Path("o/table.md").read_text()):
        assert ("seeds change nothing" in text) == (seeds == 1)


def test_without_gradient_norms_on_record_the_looser_costs_are_marked_as_bounds(cli):
    Path("d.csv").write_text("a,y\n1,1\n2,1\n-1,0\n-3,0\n")
    separable = ["--data", "d.csv", "--loss", "logistic", "--mu", 0, "--agents", 2, "--no-plot"]
    command = ["compare", *separable, "--methods", "extra", "--tol", "0.1,0.01", "--out", "o"]
    cli(*command)
    assert int(table()[0]["rounds"]) < int(table()[1]["rounds"])
    # As release 0.1.0 wrote it.
    (trace,) = Path("o/cells").glob("*/trace.csv")
    trace.write_text("".join(line.rsplit(",", 3)[0] + "\n" for line in trace.read_text().split()))
    output = cli(*command)[1]
    assert [row["at_most"] for row in table()] == ["1", "0"]
    for text in (output, Path("o/table.md").read_text(), Path("o/table.tex").read_text()):
        assert text.count(f"at most {table()[0]['rounds']} ") == 2


def test_two_writers_of_one_file_do_not_share_a_temporary_name():
    with files.atomic_file(Path("t")) as slower:
        slower.write(b"slower")
        files.write_text(Path("t"), "quicker")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("t", "slower")]


def test_without_locks_a_slow_shard_does_not_leave_a_stale_table(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    command, write = [*SMALL, "--mu", 0.1, "--out", "o"], ComparisonTable.write

    def overtaken(*arguments):
        monkeypatch.setattr(ComparisonTable, "write", write)
        cli(*command, "--shard", "1/2")
        return write(*arguments)

    monkeypatch.setattr(ComparisonTable, "write", overtaken)
    assert cli(*command, "--shard", "0/2")[0] == 0
    assert {row["status"] for row in table()} == {"reached"}


@pytest.mark.parametrize(
    "mistake",
    [
        "--methods extra,nope",
        "--graphs ring,nope",
        "--mu 1,-1",
        "--set gamma=1",
        "--shard 2/2",
        "--links wifi",
        "--format gif",
        "--bandwidth fast",
    ],
)
def test_a_mistake_is_found_before_any_cell_runs(cli, mistake):
    assert cli(*SMALL, *mistake.split())[0] == 2
    assert not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_plot_redraws_runs_whose_names_look_like_mathematics(cli, kind, magic):
    for folder in ("$\\bad{$", "_second"):
        solve(**SIZES, rounds=20, out=folder, plot=False)
    assert cli("plot", "$\\bad{$", "_second", "--out", f"both.{kind}")[0] == 0
    assert Path(f"both.{kind}").read_bytes().startswith(magic)


def test_users_text_stays_text_in_every_table():
    assert tables.comma_separated([{"a": "=1+1", "b": -2.5}]) == "a,b\n'=1+1,-2.5\n"
    assert r"| a\|\<b\> |" in tables.markdown(["h"], [["a|<b>"]])
    assert r"\textbackslash{}input\{x\_1\}" in tables.latex(["h"], [[r"\input{x_1}"]])


@pytest.mark.slow
def test_reproduce_draws_a_figure_and_judges_its_claims(cli):
    assert cli("reproduce", 1, "--quick", "--rounds", 60, "--out", "o")[0] == 0
    assert Path("o/figure-1.png").stat().st_size > 10_000
    claims = Path("o/claims.md").read_text().splitlines()[2:]
    assert len(claims) == 5
    # A step of mu/L^2 cannot move, and 60 rounds cannot gain a factor of 10 on it.
    assert "| held |" in claims[0]
    assert "| not held (0 of 2) |" in claims[1]


def test_each_network_is_built_once_and_making_it_lazy_spoils_no_other_cell(cli, monkeypatch):
    built, build = [], Network.__init__
    monkeypatch.setattr(Network, "__init__", lambda *given: built.append(build(*given)))
    sweep = ["--methods", "mudag,nids", "--mu", "0.1,0.2", "--seeds", "0,1", "--graph", "ring"]
    sizes = ["--agents", 6, "--dim", 3, "--rounds", 20, "--weights", "metropolis"]
    assert cli("compare", *sweep, *sizes, "--no-plot", "--out", "o")[0] == 0
    assert len(built) == 2
    summaries = [load(cell).summary for cell in Path("o/cells").iterdir()]
    rules = {(summary["method"], summary["network"]["weights"]) for summary in summaries}
    assert rules == {("mudag", "metropolis, made lazy"), ("nids", "metropolis")}
