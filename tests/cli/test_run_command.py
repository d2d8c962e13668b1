import json
from pathlib import Path

import numpy as np
import pytest
from dense import Ridge

from mpi_extra import load, solve

SMALL = ["run", "--agents", 4, "--dim", 3, "--no-plot"]
SUMMARY_KEYS = (
    "format_version status method parameters agents ranks edges L mu sigma2 iterations rounds "
    "gradients messages bytes objective optimum relative_gap consensus_error seconds mpi monitor "
    "options versions"
)


def strict_json(path):
    return json.loads(Path(path).read_text(), parse_constant=pytest.fail)


def test_a_run_prints_its_story_and_writes_its_files(cli):
    code, output = cli("run", "--agents", 4, "--dim", 3, "--mu", 0.1)
    (folder,) = Path("runs").iterdir()
    assert code == 0
    for words in ("1/(1 - sigma2)", "one process hosts all 4 agents", "converged", str(folder)):
        assert words in output
    assert set(SUMMARY_KEYS.split()) <= strict_json(folder / "summary.json").keys()
    assert (folder / "trace.csv").read_text().splitlines()[0] == (
        "iteration,rounds,gradients,messages,bytes,seconds,objective,gap,relative_gap,"
        "consensus_error,"
        "distance,rows,broadcasts,epochs"
    )
    assert np.load(folder / "solution.npy").shape == (3,)
    assert (folder / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_the_monitors_figures_are_as_defined():
    from dense import extra

    p = Ridge.random()
    result = solve(**p.options, method="extra", rounds=23, monitor_every=10)
    x, best = extra(p, 23), p.F(p.optimum)
    mean = x.mean(axis=0)
    assert result.trace["iteration"].tolist() == [0, 10, 20, 23]
    gap = (p.F(mean) - best) / (p.F(0 * mean) - best)
    assert result.summary["relative_gap"] == pytest.approx(gap, rel=1e-9)
    assert result.summary["consensus_error"] == pytest.approx(np.sum((x - mean) ** 2) / p.m)


def test_a_budget_turns_the_tolerance_off_unless_one_is_given():
    options = {"agents": 3, "dim": 2, "mu": 1, "rounds": 500}
    assert solve(**options).counts["rounds"] == 500
    assert solve(**options, tol=1e-6).status == "converged"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method extar", "Did you mean 'extra'"),
        ("--method gone.py:Name", "gone.py: no such file"),
        ("--data gone.csv", "gone.csv: no such file"),
        ("--data .", "is a folder with no JSON file"),
        ("--graph gone.txt", "gone.txt: no such file"),
        ("--graph rign", "Did you mean 'ring'"),
        ("--graph er:2", "probability"),
        ("--graph er:0.001 --agents 20", "disconnected in all of 1000 draws"),
        ("--graph regular:3 --agents 5", "even"),
        ("--graph grid:2x3 --agents 5", "6 nodes, but --agents is 5"),
        ("--graph complete --agents 100000", "past the limit"),
        ("--mu -1e-3", "--mu must be"),
        ("--mu nan", "--mu must be"),
        ("--agents 0", "--agents must be"),
        ("--agents 1e12", "past the limit"),
        ("--dim 40000000", "past the limit"),
        ("--rounds many", "--rounds must be"),
        ("--max-time soon", "--max-time must be"),
        ("--set alpha", "NAME=VALUE"),
        ("--set alpha=0", "above 0"),
        ("--set gamma=1", "unknown parameter"),
        ("--set preset=best", "unknown preset"),
        ("--method ssda --loss logistic", "least-squares loss only"),
        ("--standardize", "give --data"),
        ("--resume", "needs --out"),
        ("--round 5", "did you mean --rounds"),
        ("--out /proc/nowhere --dim 3", "cannot write"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, arguments, message):
    code, output = cli("run", *arguments.split())
    assert (code, len(output.splitlines())) == (2, 1)
    assert message in output
    assert not list(Path().iterdir())


def test_divergence_gives_advice_and_keeps_the_trace(cli):
    code, output = cli("run", "--agents", 4, "--dim", 3, "--set", "alpha=1e200", "--out", "o")
    assert (code, strict_json("o/summary.json")["status"]) == (3, "diverged")
    assert "smaller step" in output
    assert len(load("o").trace["rounds"]) == 2


def test_results_are_replaced_only_by_a_sound_forced_run(cli):
    cli(*SMALL, "--rounds", 5, "--out", "o")
    Path("o/notes.txt").write_text("mine")
    assert cli(*SMALL, "--rounds", 6, "--out", "o")[0] == 2
    assert cli(*SMALL, "--rounds", 6, "--out", "o", "--force", "--graph", "gone.txt")[0] == 2
    assert load("o").counts["rounds"] == 5
    assert cli(*SMALL, "--rounds", 3, "--out", "o", "--force")[0] == 0
    assert [path.stem for path in Path("o/checkpoints").iterdir()] == ["000000000003"]
    assert Path("o/notes.txt").read_text() == "mine"


def test_flags_win_over_the_config_file(cli):
    text = 'method = "extra"\nrounds = 9\nno-plot = true\nmonitor_every = 2\n'
    text += "[set]\nalpha = 0.01\nbeta = 2"
    Path("run.toml").write_text(text, encoding="utf-8-sig")
    cli("run", "--config", "run.toml", "--dim", 3, "--rounds", 4, "--set", "beta=3", "--out", "o")
    result = load("o")
    assert result.trace["rounds"].tolist() == [0, 2, 4]
    assert [result.summary["parameters"][name] for name in ("alpha", "beta")] == [0.01, 3]
    assert not Path("o/convergence.png").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("round = 3", "Did you mean"),
        ("mu = [1]", "--mu must be"),
        ("mu =", "not valid TOML"),
        ("method = 3", "Method"),
    ],
)
def test_a_wrong_config_file_is_explained(cli, text, message):
    Path("run.toml").write_text(text)
    code, output = cli("run", "--config", "run.toml")
    assert code == 2
    assert message in output


@pytest.mark.parametrize("command", ["run", "compare", "reproduce", "plot", "doctor"])
def test_every_command_has_help(cli, command):
    code, output = cli(command, "--help")
    assert code == 0
    assert f"usage: mpi-extra {command}" in output


def test_an_option_of_another_loss_is_noted(cli):
    small = ["run", "--agents", 3, "--dim", 2, "--rounds", 1, "--no-plot", "--huber-delta", 2]
    assert "--huber-delta has no effect" in cli(*small)[1]
    assert "no effect" not in cli(*small, "--loss", "huber")[1]
