"""``compare`` from Python, and sweeps of any option."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from dense import Ridge
from plugins import Iterate, Noisy

from mpi_extra import Comparison, InputError, Method, compare, load, solve
from mpi_extra.digests import digest_of
from mpi_extra.ranks.signals import stop_request

P = Ridge.random()
SMALL = {"agents": 4, "dim": 3, "graph": "ring", "mu": 0.1, "tol": 1e-4}
ON_DATA = {"data": (P.rows, P.targets), "agents": 4, "graph": "ring", "mu": 0.1, "tol": 1e-4}
FRAME = pd.DataFrame(P.rows, columns=[*"abcde"]).assign(y=P.targets)
COMMAND = ["compare", "--dim", 3, "--graph", "ring", "--mu", 0.1, "--tol", 1e-4, "--no-plot"]


def rounds_alone(**options):
    return solve(**options, monitor_every="fine").counts["rounds"]


def descent(alpha):
    @dataclass(frozen=True)
    class Descent(Method):
        rule: str = "a"

        def start(self, agent):
            return Iterate(agent.x0())

        def step(self, agent, state):
            state.x = agent.mix(state.x) - alpha * agent.gradient(state.x)

    return Descent


@pytest.mark.parametrize(
    ("name", "values", "labels"),
    [
        ("agents", range(3, 6), [3, 4, 5]),
        ("agents", np.array([6, 3]), [6, 3]),
        ("partition", ["sorted", "dirichlet:0.5"], None),
        ("weights", ("metropolis", "laplacian"), None),
        ("loss", ["huber", "least-squares"], None),
        ("standardize", [False, True], None),
        ("step_scale", [0.25, 1], None),
        ("mu", [1, 0.1], None),
        ("x0", [None, "random", np.ones(5)], ["zeros", "random", "x0 3"]),
        ("graph", ["path", nx.star_graph(3), np.ones((4, 4))], ["path", "graph 2", "graph 3"]),
        ("data", {"all": FRAME, "half": (P.rows[:12], P.targets[:12])}, ["all", "half"]),
        ("ignore", [[], ["a", "b"]], ["none", "a,b"]),
    ],
)
def test_a_list_sweeps_an_option(name, values, labels):
    options = ON_DATA | {"data": FRAME}
    table = compare(["extra"], **options | {name: values}).table
    assert list(table[name]) == (labels or list(values))
    each = values.values() if isinstance(values, dict) else values
    alone = [rounds_alone(**options | {name: value}, method="extra") for value in each]
    assert list(table.rounds) == alone


@pytest.mark.parametrize(
    "options",
    [
        {"data": [P.rows, P.targets]},
        {"data": list(zip(P.A, P.b, strict=True)), "agents": None},
        {"data": FRAME, "ignore": ["a", "b"]},
        {"x0": [1, 2, 3, 4, 5]},
        {"x0": np.ones((4, 5)).tolist()},
        {"graph": np.ones((4, 4)).tolist()},
    ],
)
def test_a_value_that_is_itself_a_list_is_no_sweep(options):
    table = compare(["extra"], **ON_DATA | options).table
    assert list(table.rounds) == [rounds_alone(**ON_DATA | options, method="extra")]


def test_a_parameter_is_swept_for_the_methods_that_have_it():
    steps = ["1/(2*L)", 0.02]
    found = compare(["nids", "apapc"], **SMALL, parameters={"alpha": steps}, out="o", plot=False)
    assert list(found.table.alpha) == [steps[0], steps[0], 0.02, 0.02]
    nids = [rounds_alone(**SMALL, method="nids", parameters={"alpha": step}) for step in steps]
    apapc = rounds_alone(**SMALL, method="apapc")
    assert list(found.table.rounds) == [nids[0], apapc, nids[1], apapc]
    assert len(list(Path("o/cells").iterdir())) == 3


def test_commas_in_a_text_parameter_of_ones_own_are_kept():
    found = compare([descent(0.1)], **SMALL, parameters={"rule": "a,b"}, rounds=3)
    assert [run.summary["parameters"] for run in found.results.values()] == [{"rule": "a,b"}]


@pytest.mark.slow
def test_the_command_the_call_and_the_folder_give_one_table(cli):
    flags = ["--agents", "3,4", 5, "--seeds", "0-2", "--set", "preset=theory,experiments"]
    assert cli(*COMMAND, *flags, "--out", "o")[0] == 0
    swept = {"agents": [3, 4, 5], "parameters": {"preset": ["theory", "experiments"]}}
    before = set(Path().rglob("*"))
    called, loaded = compare(**SMALL | swept, seeds=range(3)), load("o")
    assert set(Path().rglob("*")) == before
    assert isinstance(loaded, Comparison) and (loaded.folder, called.folder) == (Path("o"), None)
    timeless = [name for name in called.table if not name.startswith(("seconds", "note"))]
    assert len(called.table) == 12 and set(called.table.seeds) == {3}
    for other in (loaded.table, pd.read_csv("o/table.csv")):
        pd.testing.assert_frame_equal(other[timeless], called.table[timeless], check_dtype=False)
    run = called.results["extra", "ring, mu = 0.1, agents = 5, preset = theory", 2]
    assert run.iterates.shape == (5, 3) and run.summary["options"]["seed"] == 2


def test_switches_columns_and_names_with_commas_on_the_command_line(cli):
    FRAME.rename(columns={"y": "y,z"}).to_csv("d,e.csv", index=False)
    command = ["compare", "--data", "d,e.csv", "--target", "y,z", "--agents", 2, "--rounds", 5]
    flags = ["--standardize", "true,false", "--intercept", "--ignore", "a,b", "c"]
    assert cli(*command, *flags, "--methods", "extra", "--no-plot", "--out", "o")[0] == 0
    problems = [run.summary["problem"] for run in load("o").results.values()]
    found = [(problem["dim"], problem["scaling"] is not None) for problem in problems]
    assert found == [(4, True), (5, True), (4, False), (5, False)]


def test_seeds_count_for_a_method_that_draws_and_not_for_one_that_does_not():
    methods = {"noisy": Noisy, "plain": descent(0.01), "built in": "extra"}
    with pytest.warns(UserWarning, match="the seeds change nothing") as caught:
        table = compare(methods, **ON_DATA, seeds="0-2", rounds=20).table
    assert dict(zip(table.method, table.seeds, strict=True)) == {
        "noisy": 3,
        "plain": 1,
        "built in": 1,
    }
    assert [warning.filename for warning in caught] == [__file__] * 2
    for drawn in ({"x0": "random"}, {"test_fraction": 0.2}):
        assert list(compare(["extra"], **ON_DATA, **drawn, seeds="0-2").table.seeds) == [3]


def test_a_cell_is_reused_until_what_the_script_holds_changes():
    def cells(method=None, **changes):
        method = method or descent(0.01)
        compare([method], **ON_DATA | changes, rounds=5, out="o", plot=False)
        return len(list(Path("o/cells").iterdir()))

    assert cells() == cells(data=(P.rows.copy(), P.targets.copy())) == 1
    assert cells(descent(0.02)) == 2
    assert cells(descent(0.02)(rule="b")) == 3
    assert cells(data=(P.rows, -P.targets)) == 4
    assert cells(graph=nx.cycle_graph(4)) == cells(graph=nx.cycle_graph(4)) == 5
    assert cells(graph=nx.path_graph(4)) == 6
    assert cells(metrics={"m": lambda x: x[0]}) == cells(metrics={"m": lambda x: x[0]}) == 7
    assert cells(metrics={"m": lambda x: x[1]}) == 8


NOTEBOOK = """
import numpy as np
from dataclasses import dataclass
from mpi_extra import Method
from mpi_extra.digests import digest_of
weights, names = np.ones(3), {"a", "b", "c"}
def helper(x):
    return [np.dot(weights, row) + len(names) for row in x]
@dataclass(frozen=True)
class Mine(Method):
    alpha: float = 0.1
    def start(self, agent): return helper(agent.zeros())
    def step(self, agent, state): return Mine
print(digest_of(Mine))
"""


def test_code_without_a_file_has_one_digest_in_any_process_until_it_changes():
    def digest(code, hash_seed):
        env = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output([sys.executable, "-c", code], env=env, timeout=60)

    first = digest(NOTEBOOK, "1")
    assert digest("# moved down\n" + NOTEBOOK, "2") == first
    for old, new in [("ones(3)", "ones(4)"), ("+ len", "- len"), ("= 0.1", "= 0.2")]:
        assert digest(NOTEBOOK.replace(old, new), "1") != first
    assert digest_of([[1], 2]) != digest_of([[1, 2]])


def test_cells_from_other_code_are_named_until_they_are_refreshed(cli):
    command = [*COMMAND, "--agents", 4, "--out", "o"]
    assert "stale" not in cli(*command)[1]
    (summary,) = Path("o/cells").glob("extra-*/summary.json")
    content = json.loads(summary.read_text())
    content["versions"]["code"] = "another"
    summary.write_text(json.dumps(content))
    for quiet in ([], ["--quiet"]):
        assert cli(*command, *quiet)[1].count("1 finished cells are stale") == 1
    assert "are stale" in Path("o/table.md").read_text()
    with pytest.warns(UserWarning, match="are stale"):
        assert list(compare(**SMALL, out="o", plot=False).table.stale) == [1, 0]
    output = cli(*command, "--refresh")[1]
    assert "1 cells to run" in output and "stale" not in output


def test_a_time_limit_leaves_pending_rows_and_does_not_stop_the_next_call():
    with pytest.warns(UserWarning, match="pending"):
        cut = compare(**SMALL, max_time=1e-9, out="o", plot=False)
    assert set(cut.table.status) == {"pending"} and stop_request.name is None
    assert set(compare(**SMALL, out="o", plot=False).table.status) == {"reached"}


def test_a_notebook_shows_users_text_as_text():
    found = compare({"<b>$1 & $2": "extra"}, **SMALL, metrics={"<i>": np.sum})
    (run,) = found.results.values()
    assert "<td>&lt;b&gt;<span>$</span>1 &amp; " in found._repr_html_()
    assert "<td>&lt;i&gt;</td>" in run._repr_html_()
    assert f"<td>{found.table.rounds[0]:.0f}</td>" in found._repr_html_()
    assert found.latex(columns=["method", "<i>"]).splitlines()[2].startswith("method & final")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agent": 3}, "Did you mean 'agents'"),
        ({"resume": True}, "unknown keyword"),
        ({"graphs": "ring"}, "one option"),
        ({"agents": []}, "lists no value"),
        ({"agents": [4, 0]}, "--agents must be a whole number"),
        ({"seeds": "4-0"}, "a range must rise"),
        ({"seeds": "0-99999", "dim": "1-99"}, "number of cells"),
        ({"methods": []}, "lists no method"),
        ({"methods": [descent(1), descent(2)]}, "the same name"),
        ({"methods": [print]}, "must be a @dataclass"),
        ({"parameters": {"alpha": [0.1, "fast"]}}, "must be a number"),
        ({"x0": [np.ones(3)] * 4}, "could be the agents' rows"),
        ({"x0": ["random", "gone.npy"]}, "no such file"),
        ({"dim": 500, "data": FRAME, "partition": ["sorted", "shufle"]}, "Did you mean 'shuffle'"),
    ],
)
def test_a_mistake_is_found_before_any_cell_runs(options, message):
    with pytest.raises(InputError, match=message):
        compare(**SMALL | options, out="o")
    assert not Path("o").exists()
