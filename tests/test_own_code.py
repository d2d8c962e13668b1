import inspect
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import plugins
import pytest
from jobs import require_same_run

import mpi_extra
from mpi_extra import InputError, Objective, load, solve


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, mpi_extra; print({'numpy', 'mpi4py', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_public_names_and_keywords_exist():
    assert all(getattr(mpi_extra, name) is not None for name in mpi_extra.__all__)
    assert inspect.signature(solve).parameters["method"].default == "acc-extra"


def test_an_own_objective_is_minimised_and_its_result_loads():
    result = solve(problem=plugins.make, agents=5, graph="ring", rounds=400, out="o")
    np.testing.assert_allclose(result.solution, [2, 1, -2], atol=1e-12)
    assert result.summary["optimum"] == pytest.approx(1.0, rel=1e-14)
    loaded = load("o")
    assert loaded.summary == result.summary
    np.testing.assert_equal((loaded.solution, loaded.trace), (result.solution, result.trace))
    assert loaded.plot("again.svg", x="bytes").axes[0].get_xlabel() == "bytes"


def test_the_smoothness_is_estimated_from_above():
    def make(agent, agents):
        h = np.array([1.0, 7.0 + agent])
        return Objective(lambda x: h @ (x - 1) ** 2 / 2, lambda x: h * (x - 1), dim=2)

    result = solve(problem=make, agents=3)
    assert result.status == "converged"
    assert 9 <= result.summary["L"] <= 10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gradient": lambda x: x[:2]}, r"gradient has shape \(2,\)"),
        ({"gradient": lambda x: None}, "gradient is a NoneType"),
        ({"gradient": lambda x: x * np.nan}, "gradient holds a NaN"),
        ({"gradient": lambda x: 1.05 * (x - plugins.centre(1))}, "disagrees with its value"),
        ({"value": lambda x: np.nan}, "value is NaN"),
        ({"value": lambda x: x}, "one number"),
        ({"value": lambda x: {}["key"]}, "KeyError"),
        ({"dim": 10**12}, "past the limit"),
        ({"L": -1.0}, "L must be"),
    ],
)
def test_a_faulty_objective_is_refused_by_agent(change, message):
    def make(agent, agents):
        return replace(plugins.make(agent, agents), **(change if agent == 1 else {}))

    with pytest.raises(InputError, match=f"agent 1: .*{message}"):
        solve(problem=make, agents=3)


def test_a_nan_in_mid_run_names_the_agent():
    with pytest.raises(InputError, match="agent 2: its gradient holds a NaN"):
        solve(problem=plugins.turns_nan, agents=4, rounds=1000)


def test_own_code_plugs_into_run_resume_and_compare(cli):
    own = ["--method", f"{plugins.__file__}:Diffusion", "--problem", f"{plugins.__file__}:make"]
    own += ["--agents", 4, "--graph", "ring", "--no-plot"]
    for rounds, out in ((200, "whole"), (77, "parts"), (200, "parts")):
        assert cli("run", *own, "--rounds", rounds, "--out", out, "--resume")[0] == 0
    require_same_run("parts", "whole")
    assert load("whole").counts["bytes"] == 200 * 8 * 3 * 8
    np.testing.assert_allclose(load("whole").solution, [1.5, 1, -2])
    assert cli("compare", *own, "--tol", "1e-3", "--out", "sweep")[0] == 0
    assert ",reached," in Path("sweep/table.csv").read_text()


def test_a_changed_method_or_objective_blocks_a_resume():
    source = Path(plugins.__file__).read_text()
    options = {"method": "my.py:Diffusion", "problem": "my.py:make", "agents": 3, "rounds": 5}
    options |= {"out": "o", "resume": True, "plot": False}
    Path("my.py").write_text(source)
    solve(**options)
    for old, new, message in (("k += 1", "k += 2", "method's code"), ("-2.0", "-2.5", "objective")):
        Path("my.py").write_text(source.replace(old, new))
        with pytest.raises(InputError, match=f"{message}.* changed"):
            solve(**options)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"start": lambda self, agent: {"x": 1}}, "must return a dataclass"),
        ({"start": lambda self, agent: plugins.State(np.zeros(7))}, "one row per hosted agent"),
        ({"step": lambda self, agent, state: None}, "spent none of its budget"),
        ({"step": lambda self, agent, state: agent.mix(state.x[0])}, "mixed arrays of shapes"),
        ({"step": lambda self, agent, state: agent.finish_mix()}, "without start_mix"),
        ({"configure": lambda self, constants: self}, "left alpha open"),
    ],
)
def test_a_faulty_method_is_explained(members, message):
    faulty = dataclass(frozen=True)(type("Faulty", (plugins.Diffusion,), members))
    with pytest.raises(InputError, match=message):
        solve(method=faulty, agents=3, dim=2)
