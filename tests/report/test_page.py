"""What report.html needs no browser for."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpi_extra import InputError, solve
from mpi_extra.report.page import curves, writing
from mpi_extra.report.page.thinning import kept_samples


@given(st.integers(1, 5000), st.integers(60, 400), st.integers(0, 999))
def test_thinning_keeps_the_ends_and_every_lone_spike(length, most, seed):
    random = np.random.default_rng(seed)
    falling, noisy = 0.99 ** np.arange(length), random.random(length)
    spike, dip = random.integers(length, size=2)
    falling[spike], noisy[dip] = 2, -1
    kept = kept_samples([falling, noisy, np.full(length, np.nan)], most)
    assert {0, length - 1, spike, dip} <= {*kept} and len(kept) <= most
    assert len(kept) == length or len(kept) > most / 3


def test_many_long_traces_are_thinned_to_fit(monkeypatch):
    monkeypatch.setattr(curves, "_MOST_BYTES", 40_000)
    options = {"agents": 3, "dim": 2, "method": "dsgd", "rounds": 900, "monitor_every": 1}
    traces = curves.encoded_traces([solve(**options, seed=seed) for seed in range(3)])
    assert traces.is_thinned and 20_000 < sum(map(len, traces.arrays)) <= 40_000


@pytest.mark.slow
def test_without_plotly_a_comparison_goes_on_and_the_report_names_the_extra(cli, monkeypatch):
    monkeypatch.setattr(writing, "plotly_script", lambda: None)
    code, output = cli(
        "compare", "--methods", "extra", "--agents", 3, "--dim", 2, "--mu", 1, "--out", "o"
    )
    assert code == 0 and "[report]" in output and not Path("o/report.html").exists()
    code, output = cli("report", "o")
    assert code == 2 and "[report]" in output


def test_a_report_needs_a_place(cli):
    result = solve(agents=2, dim=2, rounds=2)
    for path, cause in ((None, "give the report a path"), ("summary.json", "must end in .html")):
        with pytest.raises(InputError, match=cause):
            result.report(path)
    assert cli("report", "nowhere")[0] == 2


def test_plotly_is_never_imported():
    script = "import sys, mpi_extra; mpi_extra.solve(agents=2, dim=2, rounds=2).report('r.html'); "
    subprocess.run(
        [sys.executable, "-c", script + "assert 'plotly' not in sys.modules"], check=True
    )
    assert "plotly.js" in Path("r.html").read_text()
