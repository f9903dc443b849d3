"""Runs the commands and snippets of the manual, and checks its links."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import burnthrough
from tools.search_scenes import dwell, search_options

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def runnable(page):
    return any(kind in RUNNERS and not name for kind, name, _ in FENCE.findall(page.read_text()))


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_its_examples_run(page, tmp_path):
    for kind, name, code in FENCE.findall(page.read_text()):
        if name:
            (tmp_path / name).write_text(code)
        elif kind in RUNNERS:
            run(kind, code, tmp_path)


def run(kind, code, folder):
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    env = os.environ | {"PATH": path}
    done = subprocess.run(
        [*RUNNERS[kind], code], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def readme_commands(file):
    (code,) = [code for _, _, code in FENCE.findall(PAGES[0].read_text()) if file in code]
    return code


@pytest.mark.slow
def test_the_readme_leads_from_a_recording_of_people_to_their_list(shared, tmp_path):
    cube = scipy.io.loadmat(shared / "recordings" / "walker.mat")["mergedData"][60:100]
    scipy.io.savemat(tmp_path / "people.mat", {"cube": cube})
    printed = run("sh", readme_commands("people.mat"), tmp_path)
    assert "search people.mat --axes frame,pulse,channel,range" in printed

    movers = (cube - cube.mean(axis=1, keepdims=True)) * np.hanning(64)[:, None, None]
    power = np.sum(abs(np.fft.fft(movers, axis=1)) ** 2, axis=2).max(axis=1)
    ranges_m = (power[:, 1:].argmax(axis=1) + 1) * 0.641
    rows = pd.read_csv(tmp_path / "people" / "targets.csv")
    near = abs(rows.range_m - ranges_m[rows.frame]) < 0.641
    assert rows.frame[near].nunique() >= 0.9 * len(cube)


@pytest.mark.slow
def test_the_readme_leads_from_a_reflector_to_a_calibrated_list(tmp_path):
    rng = np.random.default_rng(0)
    sample, channel, pulse = np.ogrid[:128, :8, :64]
    errors = 0.2 * rng.normal(size=(8, 1))
    for name, range_m, rate_mps, bearing_deg in ("reflector", 8, 0, 0), ("trial", 12, -5, 20):
        delay_s = 2 * (range_m + rate_mps * (pulse - 32) * 120e-6) / 3e8
        cycles = delay_s * (77e9 + 21e12 * (sample - 64) / 4e6)
        cycles = cycles + channel * np.sin(np.radians(bearing_deg)) / 2 + errors
        cube = 0.5 * np.exp(2j * np.pi * cycles) + rng.normal(size=(128, 8, 64, 2)) @ [1, 1j]
        scipy.io.savemat(tmp_path / f"{name}.mat", {"cube": cube})
    run("sh", readme_commands("reflector.mat"), tmp_path)
    (row,) = pd.read_csv(tmp_path / "trial" / "targets.csv").itertuples()
    assert (row.range_m, row.range_rate_mps) == pytest.approx((12, -5), abs=0.1)
    assert row.bearing_deg == pytest.approx(20, abs=1)


@pytest.mark.parametrize("own", [["Nearby"], ["Kelly"], ["Nearby", "Kelly"]], ids="+".join)
def test_the_manuals_own_estimator_and_detector_see_under_a_cover_pulse(own, tmp_path):
    page = (ROOT / "docs" / "writing-a-block.md").read_text()
    files = {name: code for _, name, code in FENCE.findall(page)}
    types = {}
    for name in own:
        file = tmp_path / f"{name.lower()}.py"
        file.write_text(code := files[file.name])
        assert len(code.splitlines()) <= 25 and "burnthrough." not in code
        types[name] = f"{file}:{name}"
    cubes, truths = zip(*(dwell("cover-pulse", frame=frame) for frame in range(6)), strict=True)
    found = burnthrough.search(
        np.stack(cubes),
        **search_options("s-band") | {"axes": "frame,pulse,sample,channel"},
        detector=types.get("Kelly"),
        settings={"covariance.type": types.get("Nearby", "robust-covariance")},
        report=False,
    )
    used = {block["type"] for block in found.summary["blocks"].values()}
    assert used >= set(types.values())
    assert found.targets["frame"].tolist() == list(range(6))
    for column, gate in {"range_m": 15, "range_rate_mps": 3, "bearing_deg": 3}.items():
        assert found.targets[column] == pytest.approx(np.concatenate(truths)[column], abs=gate)
    assert found.jammers["bearing_deg"] == pytest.approx([35] * 6, abs=2)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", FENCE.sub("", page.read_text())):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_public_names_are_those_in_the_manual():
    table = (ROOT / "docs" / "python.md").read_text().split("##")[0]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)))
    assert sorted(listed) == sorted(burnthrough.__all__)
    assert all(getattr(burnthrough, name) for name in listed)


def test_the_manual_is_short():
    assert sum(len(page.read_text().split()) for page in PAGES) <= 35_000
