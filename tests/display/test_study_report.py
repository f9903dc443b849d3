import csv

import numpy as np
import pytest
from typer.testing import CliRunner

from burnthrough.cli.main import app
from burnthrough.display.curves import Chart, Line
from burnthrough.display.report.study import write_study_report
from tests.browser import MARKUP, hovered, open_offline, texts


@pytest.fixture
def page(browser, tmp_path):
    def opened():
        open_offline(browser, tmp_path / "report.html")
        return browser

    return opened


def command(text, out):
    result = CliRunner().invoke(app, [*text.split(), "--out", str(out)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_a_study_shows_its_curves_rows_and_settings(page, tmp_path):
    name = f"<b>%{{x}}</b>{MARKUP}"
    line = Line(name, [10, 20], [0.25, 0.75], [0.2, 0.7], [0.3, 0.8], [400, 400])
    chart = Chart([line], "SCNR (dB)", "Pd", False, None, None, 0.0, -0.02)
    rows = [{"detector": MARKUP, "pd": np.float32(0.5), "x": np.nan}] * 2500
    own = {"type": "beam", "parameters": {"average": "os"}}
    settings = {"seed": 7, "values": [None, 3], "detectors": {"mine": own}}
    write_study_report(tmp_path, "Pd", settings, [chart], rows, warnings=[MARKUP])
    shown = page()
    assert texts(shown, "header + .warning li") == [MARKUP]
    assert texts(shown, ".legendtext") == [name] and texts(shown, "img") == []
    label = [name, "SCNR 20 dB", "Pd 0.75 (95%: 0.7 to 0.8)", "400 trials"]
    assert hovered(shown, ".curves", 20, 0.75) == label
    assert texts(shown, ".results tbody tr:first-child td") == [MARKUP, "0.5", "–"]
    assert "2,000 of 2,500" in texts(shown, ".results .soft")[0]
    assert texts(shown, ".settings td")[1::2] == ["7", "none, 3", "mine=beam[average=os]"]


def test_a_legend_stays_off_its_plot_as_the_page_widens(page, tmp_path):
    lines = [Line(name * 12, [0, 1], [0, 1], [0, 1], [0, 1], [9, 9]) for name in "abc"]
    chart = Chart(lines, "SCNR (dB)", "Pd", False, None, None, 0.0, -0.02)
    write_study_report(tmp_path, "Pd", {}, [chart], [{"pd": 1}])
    shown = page()
    script = """const [width, done] = arguments, area = document.querySelector(".js-plotly-plot");
        const box = (selector) => area.querySelector(selector).getBoundingClientRect();
        area.style.width = `${width}px`;
        const overlap = () => box(".legend .bg").bottom - box(".nsewdrag").top;
        Plotly.Plots.resize(area).then(() => done(overlap()))"""
    assert max(shown.execute_async_script(script, width) for width in range(300, 600, 15)) < 1


def test_a_study_s_page_has_the_figures_for_pd_90_that_the_terminal_prints(page, tmp_path):
    flags = "--detectors pooled,clairvoyant --pfa 1e-2 --trials 300 --vary scnr_db=0:20:5"
    printed = command(f"study pd {flags}", tmp_path).partition("for Pd 0.9")[2].split()
    shown = page()
    assert texts(shown, ".needed h2") == ["For Pd 0.9"]
    expected = ["pooled", f"{printed[0]} dB", "clairvoyant", f"{printed[2]} dB"]
    assert texts(shown, ".needed td") == expected


def test_a_comparison_s_page_has_its_curves_and_its_maps(page, tmp_path):
    line = (
        "compare cover-pulse --detectors kelly,pooled --set source.pulses=20 --overwrite "
        "--vary source.targets.0.scnr_db=0,15,40"
    )
    printed, shown = command(line, tmp_path), page()
    rows = list(csv.DictReader((tmp_path / "compare.csv").read_text().splitlines()))
    script = "const { x, y } = document.querySelector('.js-plotly-plot').data.at(-1); return [x, y]"
    places, rates = shown.execute_script(script)
    assert places == [0, 15, 40]
    assert rates == [float(row["pd"]) for row in rows[3:]]
    needed = f"{float(rows[3]['value_for_pd_90']):.1f} dB"
    assert texts(shown, ".needed td")[2:] == ["pooled", needed] and needed in printed

    command(f"{line} --vary source.jammers.0.jnr_db=30", tmp_path)
    shown = page()
    assert texts(shown, ".heat h2") == ["Pd: kelly", "Pd: pooled"]
    script = "return document.querySelectorAll('.heat .js-plotly-plot')[1].data[0].z"
    assert shown.execute_script(script) == [rates]
