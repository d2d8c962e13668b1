"""The examples in the docs run. Those in `console` blocks need a cluster or many minutes, so only
their options are checked."""

import re
import runpy
import shlex
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
from jobs import run_to_end

import mpi_extra
from mpi_extra import load
from mpi_extra.methods import ALIASES, EVERY_METHOD

FRAMEWORK = re.compile(r"^import (torch|jax)$", re.M)
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M)
    return [(language, code) for language, code in found if language in languages]


def with_examples(page):
    launches = any(re.search(r"mpirun|doctor|scripts/", code) for _, code in blocks(page, "sh"))
    return pytest.param(page, id=page.name, marks=[pytest.mark.launches] if launches else [])


@pytest.mark.slow
@pytest.mark.parametrize("page", [with_examples(p) for p in PAGES if blocks(p, "python", "sh")])
def test_the_examples_run(page):
    for language, code in blocks(page, "python", "sh", "toml"):
        if named := re.match(r"# (\w+\.(py|toml))\n", code):
            Path(named[1]).write_text(code)
            continue
        if FRAMEWORK.search(code):
            continue
        shell = ["bash", "-e"] if language == "sh" else [sys.executable]
        status, output = run_to_end([*shell, "-c", code])
        assert status == 0, f"{code}\n{output}"
    if page.name == "experiments.md":
        assert Path("accuracy.pdf").read_bytes().startswith(b"%PDF")
        table = load("digits").table
        assert {*table.status} == {"reached"} and {*table.seeds} == {5}
        assert table.final_test_accuracy.min() > 0.9
        assert Path("costs.tex").read_text().count(r")\%") == 4


@pytest.mark.slow
@pytest.mark.parametrize(("package", "page"), [("torch", "models"), ("jax", "own-objective")])
def test_an_example_with_another_package_runs(package, page):
    if find_spec(package) is None:
        pytest.skip(f"{package} is not installed")
    examples = blocks(ROOT / f"docs/{page}.md", "python")
    (code,) = (code for _, code in examples if f"import {package}\n" in code)
    status, output = run_to_end([sys.executable, "-c", code])
    assert status == 0, output


def test_long_commands_have_valid_options():
    text = "".join(code for page in PAGES for _, code in blocks(page, "console"))
    commands = re.findall(
        r"mpi[-_]extra[ .](run|compare|reproduce|plot|report|doctor)\b([^#\n]*)", text
    )
    assert commands
    for command, options in commands:
        parser = import_module(f"mpi_extra.cli.{command}").build_parser()
        assert parser.settings(shlex.split(options)) is not None


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.slow
def test_the_compatibility_tables_are_those_that_the_code_gives():
    script = runpy.run_path(str(ROOT / "scripts/manual/compatibility.py"))
    assert script["PAGE"].read_text() == script["page"]()


def test_the_api_reference_has_every_public_name():
    named = re.findall(r"(?m)^::: mpi_extra\.(\w+)$", (ROOT / "docs/api.md").read_text())
    assert sorted(named) == mpi_extra.__all__


def test_every_method_has_its_paper_named():
    table = (ROOT / "docs/methods.md").read_text().split("## Names and papers")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"(?m)^\| (.*?) \|", table))
    assert [name for name in (*EVERY_METHOD, *ALIASES) if f"`{name}`" not in first_cells] == []
