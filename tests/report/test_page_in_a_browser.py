"""report.html in headless Chromium."""

import shlex
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from places import SUPPORT

from mpi_extra import compare, load, solve
from mpi_extra.report.bands import band_of

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(BROWSER is None, reason="there is no Chromium on the PATH"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.xdist_group("browser"),
]
SMALL = {"agents": 6, "dim": 4, "mu": 0.1}
CURVES = "chart.data.filter(t => 'label' in t).map(t => [t.label, t])"


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        flags = ["--disable-background-networking", "--disable-component-update"]
        yield driver.chromium.launch(executable_path=BROWSER, args=flags)


@pytest.fixture
def opened(browser):
    """Opens a page. It must give no error and make no request."""
    page, faults = browser.new_page(), []
    page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append("a dialog"), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith(("file:", "blob:")) or faults.append(r.url))

    def open_page(path):
        page.goto(Path(path).resolve().as_uri())
        page.wait_for_selector("#chart .main-svg")
        return page

    yield open_page
    page.close()
    assert faults == []


def curves_on(page):
    return dict(page.evaluate(CURVES))


def column_of(page, name):
    place = page.locator("#table th").all_inner_texts().index(name) + 1
    return page.locator(f"#table td:nth-child({place})").all_inner_texts()


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return Path(download.value.path()).read_text()


def test_axes_settings_and_values_against_the_traces(opened):
    found = compare(["extra", "nids"], **SMALL, graphs=["ring", "star"], out="o")
    page = opened("o/report.html")
    page.select_option("#setting", index=1)
    for x, y in (("rounds", "relative_gap"), ("bytes", "consensus_error"), ("rows", "objective")):
        page.select_option("#x", x)
        page.select_option("#y", y)
        for label, curve in curves_on(page).items():
            folder = found.results[label, "star, mu = 0.1", 0].folder
            trace = pd.read_csv(folder / "trace.csv", float_precision="round_trip")
            assert (curve["x"], curve["y"]) == (trace[x].tolist(), trace[y].tolist())
    assert page.evaluate("[chart.layout.xaxis.type, chart.layout.yaxis.type]") == ["linear"] * 2
    page.check("#log-x")
    assert page.evaluate("chart._fullLayout.xaxis.type") == "log"
    static = found.plot(where={"graph": "star"}).axes[0].lines
    assert {line.get_label(): line.get_color() for line in static} == {
        label: curve["line"]["color"] for label, curve in curves_on(page).items()
    }
    assert page.evaluate("document.querySelector('figure div').data[0].x.length") == 3 * 5


def test_hiding_hovering_sorting_and_downloading(opened):
    found = compare(["extra", "nids", "dgd", "gradient-tracking"], **SMALL, rounds=900, out="o")
    page = opened("o/report.html")
    page.locator("#chart .legendtoggle").nth(1).click()
    page.wait_for_function("() => hidden.size")
    page.select_option("#x", "bytes")
    assert [k for k, curve in curves_on(page).items() if curve["visible"] is not True] == ["nids"]
    assert page.locator("#chart .scatterlayer .trace").count() == 3
    page.evaluate("Plotly.Fx.hover(chart, [{curveNumber: 0, pointNumber: 3}])")
    value = next(iter(found.results.values())).trace["relative_gap"][3]
    assert f"{value:.6g}" in page.locator("#chart .hoverlayer").text_content()

    for is_falling in (False, True):
        page.click("#table th:has-text('bytes')")
        expected = found.table.sort_values("bytes", ascending=not is_falling, kind="stable")
        assert column_of(page, "method") == expected.method.tolist()
    assert column_of(page, "status")[-1].startswith("not reached")
    assert downloaded(page, "#csv") == Path("o/table.csv").read_text()
    assert downloaded(page, "#latex") == Path("o/table.tex").read_text()
    assert downloaded(page, "#svg").startswith("<svg")
    assert "untuned" in page.inner_text("#notes") and "not tuned" in page.inner_text("#methods")


def test_bands_are_those_of_the_static_figures(opened):
    found = compare(["proxskip"], **SMALL, graph="ring", seeds=range(4), out="o", tune=[0.5, 1])
    page, runs = opened("o/report.html"), list(found.results.values())
    middle, low, high = page.evaluate("chart.data")
    band = band_of(runs, "rounds", "relative_gap")
    assert middle["x"] == band.x.tolist()
    for curve, expected in ((middle, band.middle), (low, band.low), (high, band.high)):
        np.testing.assert_allclose(curve["y"], expected, rtol=1e-9)
    page.uncheck("#bands")
    assert len(page.evaluate("chart.data")) == 1 and "tuned on a grid" in page.inner_text(
        "#methods"
    )


def test_cells_that_diverged_are_unfinished_or_do_not_apply(opened):
    methods = ["extra", "extra@alpha=9/L", "apapc@l1=0.1", "nids", "dgd"]
    found = compare(methods, **SMALL, tol=1e-6, rounds=500, out="o", plot=False)
    folders = {label: run.folder for (label, _, _), run in found.results.items()}
    shutil.rmtree(folders["nids"])
    summary = folders["dgd"] / "summary.json"
    summary.write_text(summary.read_text().replace('"code": "', '"code": "other'))
    page = opened(load("o").report())
    *statuses, stale = column_of(page, "status")
    assert statuses == ["reached", "diverged", "does not apply", "unfinished"]
    assert stale.endswith("stale") and "stale" in page.inner_text("#warnings")
    assert "nids (unfinished)" in page.inner_text("#left-out")
    assert "(diverged)" in page.locator("#chart .legend").text_content()
    assert page.evaluate("chart._fullLayout.yaxis.range[1]") < 1


def test_users_text_stays_text(opened):
    text = "</script><img src=x onerror=alert(1)><b>%{y} $a$ &lt; {{plotly}}"
    graph = nx.relabel_nodes(nx.cycle_graph(3), {0: text})
    options = {"graphs": {text: graph, "other": graph}, "metrics": {text: np.linalg.norm}}
    compare({text: "extra"}, **options, dim=3, rounds=9, out="o", plot=False).report()
    page = opened("o/report.html")
    page.select_option("#y", text)
    for place in ("#chart .legendtext", "#chart .ytitle", "#methods h3", "#table td:nth-child(2)"):
        assert page.locator(place).first.text_content() == text
    assert text in page.text_content("#networks") and page.locator("img, b").count() == 0


@pytest.mark.parametrize(
    "stored",
    ["format-1/run", "format-1/comparison", "release-0.1.0/comparison", "release-0.4.0/comparison"],
)
def test_results_of_earlier_releases(opened, cli, stored):
    shutil.copytree(SUPPORT.parent / "fixtures" / stored, "old")
    assert cli("report", "old") == (0, "old/report.html\n")
    page = opened("old/report.html")
    assert curves_on(page) and page.locator("#networks .scatterlayer").count() == 1
    assert "stale" in column_of(page, "status")[0]


def test_a_single_run_fits_a_phone_and_its_command_repeats_it(opened, cli):
    options = {"method": "dsgd", "parameters": {"alpha": "0.5/L"}, "compress": "top:2", "seed": 3}
    result = solve(**SMALL, **options, batch=2, rounds=30, latency="1ms", directed=False)
    page = opened(result.report("run.html"))
    page.set_viewport_size({"width": 375, "height": 700})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    _, *arguments = shlex.split(page.inner_text("#methods pre"))
    assert cli(*arguments, "--out", "again", "--no-plot")[0] == 0
    assert load("again").solution.tobytes() == result.solution.tobytes()
