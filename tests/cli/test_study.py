import csv
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from burnthrough.cli.main import app

QUICK = ["--detectors", "amf,clairvoyant", "--pfa", "1e-2", "--trials", "500"]
# A shell's background job ignores Ctrl-C, and a fast machine would end before its first save.
STOPPABLE = """
import signal
from burnthrough.cli.main import main
from burnthrough.studies import checkpoint
signal.signal(signal.SIGINT, signal.default_int_handler)
checkpoint._SAVE_EVERY_S = 0
main()
"""


def command(*arguments):
    return CliRunner().invoke(app, ["study", *map(str, arguments)])


@pytest.mark.parametrize(
    ("arguments", "rate", "points"),
    [
        (["pd", "--vary", "scnr_db=0:20:10"], "pd", 4),
        (["roc"], "pd", 5),
        (["pfa", "--vary", "jammer_kind=random,deterministic"], "measured_pfa", 2),
    ],
)
def test_a_study_writes_a_table_a_plot_and_a_report(tmp_path, arguments, rate, points):
    result = command(*arguments, *QUICK, "--out", tmp_path)
    assert result.exit_code == 0, result.output
    rows = list(csv.DictReader((tmp_path / "study.csv").read_text().splitlines()))
    assert [row["detector"] for row in rows] == ["amf"] * points + ["clairvoyant"] * points
    for row in rows:
        assert float(row["low"]) <= float(row[rate]) <= float(row["high"])
        assert float(row[rate]) == int(row["detections"]) / 500
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
    assert "clairvoyant" in (tmp_path / "report.html").read_text()


def test_results_are_replaced_only_when_asked(tmp_path):
    study = ["pd", "--vary", "scnr_db=9", *QUICK, "--out", tmp_path]
    (tmp_path / "report.html").write_text("a run's")
    assert "already holds report.html" in command(*study).output
    assert command(*study, "--overwrite").exit_code == 0
    first = (tmp_path / "study.csv").read_text()
    assert "differs in: seed" in command(*study, "--seed", 1).output
    assert (tmp_path / "study.csv").read_text() == first
    assert command(*study, "--seed", 1, "--overwrite").exit_code == 0
    assert (tmp_path / "study.csv").read_text() != first


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "selector.training=2"], "training"),
        (["--set", "detector.look_deg=[0,5]"], "one look direction"),
        (["--set", "covariance.type=amf"], "not a covariance estimator"),
        (["--workers", "0"], "from 1 to"),
    ],
)
def test_bad_input_leaves_nothing(tmp_path, arguments, message):
    result = command(*QUICK, *arguments, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_study_that_was_stopped_ends_as_if_it_never_was(tmp_path, ending):
    study = ["pfa", "--detectors", "amf", "--trials", "150000", "--workers", "1", "--out"]
    main = [sys.executable, "-c", STOPPABLE]
    with subprocess.Popen([*main, "study", *study, tmp_path / "a"]) as process:
        while process.poll() is None and not (tmp_path / "a/checkpoint.npz").exists():
            time.sleep(0.01)
        process.send_signal(ending)
    assert process.returncode == (130 if ending == signal.SIGINT else -9)
    assert not (tmp_path / "a/study.csv").exists()
    assert (
        command(*study, tmp_path / "a").exit_code == command(*study, tmp_path / "b").exit_code == 0
    )
    assert (tmp_path / "a/study.csv").read_text() == (tmp_path / "b/study.csv").read_text()
