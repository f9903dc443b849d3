import csv

import numpy as np
import pytest
from typer.testing import CliRunner

from burnthrough.cli.main import app
from burnthrough.simulation.profiles import SceneSampler
from burnthrough.simulation.scene import Scene


def command(*arguments):
    return CliRunner().invoke(app, ["compare", *map(str, arguments)])


def test_a_recording_gives_the_agreement_of_its_detections(tmp_path):
    np.save(tmp_path / "cube.npy", SceneSampler(Scene(jammers=[{}]), 0).draw(0, 40)[0])
    result = command(
        tmp_path / "cube.npy", "--detectors", "amf,kelly", "--pfa", 0.01, "--out", tmp_path
    )
    assert result.exit_code == 0, result.output
    flagged = {"amf": set(), "kelly": set()}
    for row in csv.DictReader((tmp_path / "detections.csv").read_text().splitlines()):
        flagged[row["detector"]].add((row["pulse"], row["bin"]))
    share = len(flagged["amf"] & flagged["kelly"]) / len(flagged["amf"] | flagged["kelly"])
    amf, _ = csv.DictReader((tmp_path / "compare.csv").read_text().splitlines())
    assert float(amf["agreement_with_kelly"]) == pytest.approx(share)
    assert f"{share:.0%}" in result.output
    assert (tmp_path / "report.html").exists()


def test_a_flowgraph_gives_pd_and_pfa(tmp_path):
    settings = ["--set", "source.pulses=20", "--set", "source.targets.0.scnr_db=50"]
    result = command(
        "cover-pulse", "--detectors", "amf[label=[red]x]", *settings, "--out", tmp_path
    )
    assert "[red]x    1.000 (0.839–1.000)" in result.output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cover-puls"], "Did you mean 'cover-pulse'"),
        (["cover-pulse", "--pfa", "0.1"], "--set cfar.pfa"),
        (["missing.npy"], "missing.npy"),
        (["cover-pulse", "--detectors", "amf,ace", "--set", "selector.training=2"], "training"),
    ],
)
def test_bad_input_leaves_nothing(tmp_path, arguments, message):
    result = command(*arguments, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "out").exists()
