"""The package as users get it: installed outside the checkout."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_wheel_runs_the_shipped_flowgraph_and_the_example_detector(tmp_path):
    site = tmp_path / "site"
    call(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)  # by way of the sdist
    (wheel,) = tmp_path.glob("*.whl")
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, wheel)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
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


def test_the_readmes_first_command_runs_the_papers_scene(tmp_path):
    assert "0 frames lost" in call(ROOT / "tools" / "run", cwd=tmp_path)
    (summary,) = tmp_path.glob("results/cover-pulse-*/summary.json")
    assert json.loads(summary.read_text())["detectors"]["r-ncp"]["pd"] > 0.97
