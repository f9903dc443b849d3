"""`compare` and `study` as functions, and plain functions as detectors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from burnthrough import Flowgraph, InputError, compare, run, study
from burnthrough.cli.main import app
from tests.release.using import jammed_cube

SMALL = {"source.pulses": 20, "source.bins": 128, "cfar.pfa": 1e-2}
STUDY = {"vary": {"scnr_db": [10, 20]}, "pfa": 1e-2, "trials": 500, "thresholds": "scene"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def typed_in_a_notebook(power=2):
    """The adaptive matched filter for a power of 2. Its code is in no file."""
    names = {"np": np, "POWER": power}
    code = """def mine(cut, steering, covariance):
        weights = np.linalg.solve(covariance, steering).conj()
        return abs((weights * cut).sum(axis=1)) ** POWER / (weights @ steering).real"""
    exec(code, names)
    return names["mine"]


def command(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def assert_as_in_file(table, path, but=()):
    rows, written = pd.DataFrame(table).drop(columns=[*but]), pd.read_csv(path).drop(columns=[*but])
    pd.testing.assert_frame_equal(rows, written, check_dtype=False, rtol=1e-6)


def test_compare_gives_the_command_s_rows_and_writes_nothing():
    table = compare("cover-pulse", ["amf", "beam[average=os]"], settings=SMALL)
    assert not list(Path().iterdir())
    settings = " ".join(f"--set {path}={value}" for path, value in SMALL.items())
    command(f"compare cover-pulse --detectors amf,beam[average=os] {settings} --out c --no-report")
    assert_as_in_file(table, "c/compare.csv", but=["cells_per_s"])


def test_compare_takes_an_array_and_a_function():
    detectors = {"theirs": "amf", "ours": typed_in_a_notebook()}
    theirs, ours = compare(jammed_cube(), detectors, settings={"cfar.threshold": 20})
    assert (theirs["detector"], ours["detector"]) == ("theirs", "ours")
    assert ours["detections"] == theirs["detections"] > 0 and ours["agreement_with_theirs"] == 1


def test_study_gives_the_command_s_rows_and_writes_nothing():
    table = study("pd", "amf", **STUDY)
    assert not list(Path().iterdir())
    command(
        "study pd --detectors amf --vary scnr_db=10,20 --pfa 1e-2 --trials 500 "
        "--thresholds scene --out s"
    )
    assert_as_in_file(table, "s/study.csv")


def test_study_takes_a_function_and_resumes_only_while_it_is_the_same():
    table = study("pd", ["amf", typed_in_a_notebook()], **STUDY, out="s")
    hits = {name: table["detections"][table["detector"] == name] for name in ("amf", "mine")}
    assert hits["amf"][-1] > 0
    np.testing.assert_allclose(hits["mine"], hits["amf"], atol=1)
    again = study("pd", ["amf", typed_in_a_notebook()], **STUDY, out="s")
    assert again.tobytes() == table.tobytes()
    with pytest.raises(InputError, match="own code"):
        study("pd", ["amf", typed_in_a_notebook(power=1)], **STUDY, out="s")


def test_two_functions_of_one_name_need_labels():
    with pytest.raises(InputError, match="in a dict"):
        study("pd", [typed_in_a_notebook(), typed_in_a_notebook()])


def test_a_flowgraph_takes_a_function():
    graph = Flowgraph.load("cover-pulse").set("source.pulses", 5).set("cfar.threshold", 20)
    expected = run(graph.set("detector.type", "amf"), report=False)["detections"]
    graph.remove("detector").add("detector", typed_in_a_notebook())
    summary = run(graph.connect("covariance", "detector", "cfar"), report=False)
    assert summary["detectors"]["mine"]["detections"] == expected > 0
    with pytest.raises(InputError, match="in no file"):
        graph.save("mine.toml")


def test_run_takes_a_detector_and_a_pfa():
    small = "--set source.pulses=5 --no-report"
    command(f"run cover-pulse {small} --detector beam --set detector.average=os --pfa 0.01 --out a")
    Path("b.toml").write_text(
        Flowgraph.load("cover-pulse")
        .remove("covariance")
        .connect("selector", "detector")
        .set("detector.type", "beam")
        .set("detector.average", "os")
        .set("cfar.pfa", 0.01)
        .as_toml()
    )
    command(f"run b.toml {small} --out b")
    rows = Path("a/detections.csv").read_text()
    assert rows == Path("b/detections.csv").read_text() and rows.count("beam") > 5
    refused = CliRunner().invoke(app, ["run", "comparison", "--detector", "amf"])
    assert refused.exit_code == 2 and "has 4" in refused.output


@pytest.mark.slow
def test_run_fits_another_detector_into_a_search():
    frames = "--set source.radar_frames=2 --no-report"
    command(f"run pulsed-search {frames} --detector amf --pfa 1e-7 --out a")
    targets = pd.read_csv("a/targets.csv")
    assert set(targets["detector"]) == {"amf"} and targets["look_deg"].nunique() > 1
