"""The package as users get it: installed outside the checkout."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tools.search_scenes import dwell, search_options

ROOT = Path(__file__).parent.parent
pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    call(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # by way of the sdist
    (wheel,) = folder.glob("*.whl")
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder / "site", wheel)
    return folder / "site"


@pytest.fixture
def outside(site, tmp_path):
    return {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}


def test_a_wheel_runs_the_shipped_flowgraph_and_the_example_detector(site, outside, tmp_path):
    where = call(sys.executable, "-c", "import burnthrough; print(burnthrough.__file__)", **outside)
    assert where.startswith(str(site))

    call(site / "bin" / "burnthrough", "run", "cover-pulse", "--out", "run", **outside)
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["detectors"]["r-ncp"]["pd"] > 0.97
    assert (tmp_path / "run" / "report.html").stat().st_size > 10_000

    example = Path(shutil.copy(ROOT / "examples" / "my_detector.py", tmp_path))
    assert len(example.read_text().splitlines()) <= 15
    compare = "compare cover-pulse --detectors amf,my_detector.py:nearby --set cfar.pfa=1e-3"
    call(site / "bin" / "burnthrough", *compare.split(), "--out", "both", **outside)
    with (tmp_path / "both" / "compare.csv").open() as file:
        amf, nearby = csv.DictReader(file)
    assert float(nearby["pd"]) > 0.95
    assert float(nearby["jammed_measured_pfa"]) < float(amf["jammed_measured_pfa"]) / 10


def test_three_lines_make_a_table_of_targets(outside, tmp_path):
    cube, (truth,) = dwell("cover-pulse", snr_db=30)
    np.save(tmp_path / "cube.npy", cube)
    lines = [
        "import burnthrough, numpy, pandas",
        f"found = burnthrough.search(numpy.load('cube.npy'), **{search_options('s-band')})",
        "print(pandas.DataFrame(found.targets).to_json(orient='records'))",
    ]
    (target,) = json.loads(call(sys.executable, "-c", "\n".join(lines), **outside))
    assert target["range_m"] == pytest.approx(truth["range_m"], abs=15)
    assert [path.name for path in tmp_path.iterdir()] == ["cube.npy"]


def test_the_notebook_runs_and_shows_its_progress(outside, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "examples" / "search.ipynb", 4)
    checks = """import burnthrough.jobs.progress as progress
assert set(found.tracks["track"]) == {0} and len(found.targets) >= 28
assert table["jammed_measured_pfa"][2] < table["jammed_measured_pfa"][0] / 5
progress._REDRAW_S, bars, show = 0, [], progress._NotebookBar.show
progress._NotebookBar.show = lambda bar, markup: (bars.append(markup), show(bar, markup))
burnthrough.study("pd", "amf", vary="scnr_db=10", trials=100)
assert '<progress value="200" max="200">' in bars[-2] and not bars[-1]"""
    notebook.cells.append(nbformat.v4.new_code_cell(checks))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute(
        env=outside["env"]
    )
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("image/png" in each for each in shown) >= 2


def test_the_live_source_finds_its_target(outside, tmp_path):
    call(sys.executable, ROOT / "examples" / "live_radar.py", **outside)
    (table,) = tmp_path.glob("results/*/targets.csv")
    rows = np.genfromtxt(table, delimiter=",", names=True)
    at_target = (abs(rows["range_m"] - 15) < 0.2) & (abs(rows["range_rate_mps"] - 2) < 0.1)
    assert rows["frame"][at_target].tolist() == list(range(20))


def test_mypy_accepts_the_examples_and_refuses_wrong_keywords(outside, tmp_path):
    pytest.importorskip("mypy")
    names = [Path(shutil.copy(file, tmp_path)).name for file in (ROOT / "examples").glob("*.py")]
    cells = json.loads((ROOT / "examples" / "search.ipynb").read_text())["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    (tmp_path / "notebook.py").write_text("\n".join(code))
    # Strict mypy reports an ignore that is not needed, so each of these lines must be an error.
    (tmp_path / "wrong.py").write_text(
        "import burnthrough\n"
        "burnthrough.search('a.npy', carrier_hz='high')  # type: ignore[arg-type]\n"
        "burnthrough.search_stream([], carier_hz=3e9)  # type: ignore[call-arg]\n"
        "burnthrough.search('a.npy').target  # type: ignore[attr-defined]\n"
    )
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nstrict = True\n[mypy-pandas.*,msgpack.*]\nignore_missing_imports = True\n"
    )
    call(sys.executable, "-m", "mypy", *names, "notebook.py", "wrong.py", **outside)


def test_the_readmes_first_command_finds_the_targets_under_a_cover_pulse(tmp_path):
    assert "0 frames lost" in call(ROOT / "tools" / "run", cwd=tmp_path)
    (summary,) = tmp_path.glob("results/pulsed-search-*/summary.json")
    scored = json.loads(summary.read_text())["detectors"]["scan"]["by_target"]
    assert scored["pd"] > 0.97 and scored["false_targets_per_frame"] < 0.1
