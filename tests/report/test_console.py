import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpi_extra.errors import nearest
from mpi_extra.methods import METHODS
from mpi_extra.report import console


@pytest.mark.parametrize(
    "flags",
    [
        "--rounds 1200 --dim 50",
        "--rounds 1200 --data d.csv --loss logistic --mu 0 --agents 2 --method extra",
    ],
)
def test_a_run_fits_80_columns(cli, monkeypatch, tmp_path, flags):
    (tmp_path / "d.csv").write_text("a,y\n1,1\n2,1\n-1,0\n-3,0\n")
    monkeypatch.setattr(console, "_FIRST_LINE_SECONDS", 0)
    monkeypatch.setattr(console, "_LEAST_LINE_SECONDS", 0)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    lines = cli("run", *flags.split(), "--no-plot", "--out", "o")[1].splitlines()
    assert sum(line.startswith("round") and " left" in line for line in lines) > 3
    assert max(map(len, lines)) <= 80


def test_a_sweep_shows_cells_done_and_time_left(cli):
    method = "extra@preset=experiments@averaged=false@alpha=0.123456789/L"
    flags = ["--methods", method, "--agents", "3,4", "--dim", 2, "--rounds", 9, "--no-plot"]
    lines = [line for line in cli("compare", *flags)[1].splitlines() if line.startswith("[")]
    assert [line[:5] for line in lines] == ["[1/2]", "[2/2]"]
    assert all(len(line) <= 80 and re.search(r"seed 0: budget; .* left$", line) for line in lines)


@pytest.mark.parametrize(
    ("command", "hint"),
    [
        ("run --method exrta", "extra"),
        ("run --method ACC_EXTRA", "acc-extra"),
        ("run --method restarted", "restarted-pd"),
        ("run --method newton", None),
        ("run --method sgd", "dsgd"),
        ("run --method lamb", None),
        ("run --graph rign", "ring"),
        ("run --graph geometic:0.3", "geometric:D"),
        ("run --graph file", None),
        ("run --loss hinge", None),
        ("run --tolerance 1", "--tol"),
        ("run --step 1", "--step-scale"),
        ("run --standardise", "--standardize"),
        ("run --lr 1", None),
        ("run --patience 1", None),
        ("run --nodes 1", None),
        ("run --save x", None),
        ("comapre", "compare"),
        ("train", None),
    ],
)
def test_only_near_names_are_offered(cli, command, hint):
    code, output = cli(*command.split())
    offered = re.search(r"(?i)did you mean '?([^' ]+?)'?[?.] ", output)
    assert (code, offered and offered[1]) == (2, hint)


@given(st.sampled_from([name for name in METHODS if len(name) > 5]), st.data())
def test_one_slip_in_a_long_name_is_forgiven(name, data):
    k = data.draw(st.integers(0, len(name) - 2))
    swapped = name[:k] + name[k + 1] + name[k] + name[k + 2 :]
    for typed in (swapped, name[:k] + "q" + name[k:], name[:k] + "q" + name[k + 1 :]):
        assert nearest(typed, METHODS) == name
