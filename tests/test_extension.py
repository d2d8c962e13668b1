"""A new layer is one file and one declaration, and so is a new cost. Methods are never named."""

import ast
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from jobs import require_same_run, run_to_end
from places import ROOT

from mpi_extra import InputError, compare, load, solve
from mpi_extra.methods import ALIASES, METHODS, built_in

SMALL = {"graph": "ring", "agents": 5, "dim": 6, "mu": 0.3, "plot": False}
FADING = """
from ...counters import slot_of
from ...layers import Assumption
from ..flow import ReceivingFlow
from ..layer import LinkLayer, Stage


class Fading(LinkLayer):
    flag = "--fading"
    stage = Stage.CHANNEL
    requires = {Assumption.SYMMETRY: "it has been tried on no other"}

    def __init__(self, options):
        self.factor = options.fading

    def describe(self, method):
        return f"faded to {self.factor}"

    def wrap(self, message, open_below):
        layer = self

        class Faded(ReceivingFlow):
            def receive(self):
                inbox = self.below.receive()
                message.context.tally[slot_of("fades")] += len(inbox.arcs)
                return inbox._replace(tables=[layer.factor * table for table in inbox.tables])

        return Faded(open_below(message))
"""
OPTION = """    fading: float = option(1.0, POSITIVE, "scale what arrives", layer=".fading:Fading")
"""
COST = """    fades: Annotated[int, Cost("fades", Scope.TOTAL, "fades", traced=True)] = 0
"""


def insert_before(path, line_start, text):
    source = path.read_text()
    path.write_text(source.replace(f"\n{line_start}", f"\n{text}{line_start}", 1))


@pytest.mark.slow
def test_a_new_layer_and_a_new_cost_need_no_other_change():
    package = Path(shutil.copytree(ROOT / "mpi_extra", "mpi_extra"))
    (package / "links/layers/fading.py").write_text(FADING)
    insert_before(package / "options.py", "    on_loss: str", OPTION)
    insert_before(package / "counters.py", "    proxes: Annotated", COST)

    def command(words):
        common = "--graph ring --agents 5 --dim 6 --mu 0.3 --fading 0.5"
        return run_to_end([sys.executable, "-m", "mpi_extra", *f"{words} {common}".split()])

    for rounds in (8, 20):
        code, output = command(f"run --method dgd --rounds {rounds} --no-plot --out o --resume")
    assert (code, "faded to 0.5" in output, "200 fades" in output) == (0, True, True), output
    faded = load("o")
    assert (faded.summary["fades"], faded.trace["fades"][-1]) == (200, 200)
    assert not np.allclose(faded.solution, solve(**SMALL, method="dgd", rounds=20).solution)
    refusal = command("run --method push-pull --directed")[1]
    assert "--fading cannot be combined with --directed" in refusal
    assert "Leave out --fading or --directed" in refusal
    assert command("compare --methods extra --drop 0,0.2 --rounds 50 --no-plot --out c")[0] == 0
    assert "fades" in Path("c/table.csv").read_text().partition("\n")[0].split(",")


@pytest.mark.parametrize("folder", ["links", "oracles", "loop", "planning"])
def test_the_machinery_names_no_method(folder):
    names = [name for name in (*METHODS, *ALIASES) if name not in ("extra", "lead")]
    pattern = re.compile(rf"(?<![\w-])({'|'.join(names)})(?![\w-])|^(extra|lead)$")
    for file in (ROOT / "mpi_extra" / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                assert not pattern.search(node.value), (file.name, node.value)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("options", [{"drop": 0.2}, {"step_decay": 9.0, "l1": 0.1}], ids=str)
def test_a_method_is_the_same_by_name_and_by_class(name, options):
    def outcome(method):
        try:
            run = solve(**SMALL, **options, method=method, rounds=30, gradients=30)
        except InputError as error:
            return str(error)
        return run.summary["method"], run.summary["notes"], run.counts, run.iterates.tolist()

    assert outcome(built_in(name)) == outcome(name)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", METHODS)
def test_a_built_in_method_keeps_its_vectors_apart_without_the_links_help(name):
    """The link looks at the call sites of a subclass, and takes a built-in method at its word."""
    subclass = dataclass(frozen=True)(type("Own", (built_in(name),), {}))
    trusted, watched = (
        solve(**SMALL, method=method, compress="quantize:6", rounds=40, gradients=200)
        for method in (name, subclass)
    )
    np.testing.assert_array_equal(trusted.iterates, watched.iterates)


def test_a_run_by_class_resumes_by_name_and_is_tabulated_by_name():
    solve(**SMALL, method="nids", rounds=20, out="whole")
    solve(**SMALL, method=built_in("nids"), rounds=7, out="parts")
    with pytest.raises(InputError, match="parameters changed"):
        solve(**SMALL, method=built_in("nids")(alpha=0.01), rounds=20, out="parts", resume=True)
    solve(**SMALL, method="nids", rounds=20, out="parts", resume=True)
    require_same_run("parts", "whole")
    assert set(compare([built_in("nids")], **SMALL).table["method"]) == {"nids"}
