import csv
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.chain.sinks.csv import DetectionsCsv
from burnthrough.core.catalogue import make_block
from burnthrough.core.frame import DETECTION, Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.nulls import Null
from tests.chain.frontend.cubes import Output


def found(*rows, **facts):
    stream = Stream(**{"channels": 8, "detector": "amf", "looks_deg": (-5.0, None)} | facts)
    return Frame(
        stream, {"detections": np.array(list(rows), DETECTION), "threshold": np.r_[2.5, 3]}
    )


def written(folder, *frames):
    Output(frames, DetectionsCsv(), out_dir=folder)
    return (folder / "detections.csv").read_text()


def test_plain_rows(tmp_path):
    text = written(tmp_path, found(), found((2**40, 7, 0, 57.886), (3, 0, 1, 4)))
    assert text.splitlines() == [
        "pulse,bin,look_deg,detector,statistic,threshold,look",
        "1099511627776,7,-5.0,amf,57.886,2.5,0",
        "3,0,,amf,4.0,3.0,1",
    ]


def test_an_empty_stream_leaves_a_header(tmp_path):
    assert written(tmp_path) == "pulse,bin,look_deg,detector,statistic,threshold\n"


def test_physical_columns(tmp_path):
    frame = found(
        (19, 10, 0, 100),
        doppler=True,
        pulses_per_frame=8,
        frame_interval_s=0.1,
        range_start_m=100,
        range_step_m=0.3,
        velocity_step_mps=0.7,
        null=Null("amf", 8, 16),
    )
    (row,) = csv.DictReader(written(tmp_path, frame).splitlines())
    place = [row[name] for name in ("frame", "doppler_bin", "time_s", "range_m", "velocity_mps")]
    assert place == ["2", "-1", "0.2", "103.0", "-0.7"]
    assert 15 < float(row["snr_db"]) <= 20


@given(st.floats(allow_nan=False, allow_infinity=False, width=32))
def test_statistics_keep_seven_digits(tmp_path_factory, value):
    text = written(tmp_path_factory.getbasetemp(), found((0, 0, 0, value)))
    assert float(text.splitlines()[1].split(",")[4]) == pytest.approx(value, rel=5e-7, abs=0)


@pytest.mark.parametrize(
    ("label", "read"), [("=1+1", "'=1+1"), ('a,"b"\n],[ null true', 'a,"b"\n],[ null true')]
)
def test_labels_stay_text(tmp_path, label, read):
    text = written(tmp_path, found((0, 0, 0, 3), (1, 0, 0, 3), detector=label))
    assert [row["detector"] for row in csv.DictReader(text.splitlines(True))] == [read] * 2


def test_the_file_stays_in_the_results_folder():
    with pytest.raises(InputError, match="plain file name"):
        make_block("detections", "detections", {"file": "../elsewhere.csv"})


def test_a_full_disk_leaves_whole_rows(tmp_path):
    pytest.importorskip("resource")
    script = """
import pathlib, resource, numpy
from burnthrough.chain.sinks.table import Table
resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20))
table = Table(pathlib.Path("t.csv"))
table.expect(None, ["pulse"])
for pulse in range(1000, 1009):
    table.add("", {"pulse": numpy.array([pulse])})
"""
    child = subprocess.run([sys.executable, "-Bc", script], cwd=tmp_path, capture_output=True)
    assert b"File too large: 't.csv'" in child.stderr
    assert (tmp_path / "t.csv").read_text() == "pulse\n1000\n1001\n"


@pytest.mark.parametrize("array", ["targets.rejected", "rejected"])
def test_text_columns_stay_text_when_later_rows_bring_more_columns(tmp_path, array):
    texts = ["=1+1", 'a,"b"\nc', "true null ],[ %s", "", "größer"]
    first = np.array([(text, 1.5) for text in texts], [("reason", "U20"), ("range_m", "f8")])
    later = np.array([("x", 2, "y")], [("reason", "U1"), ("range_m", "f8"), ("kind", "U1")])
    frames = [Frame(Stream(channels=1), {array: rows}) for rows in (first, later)]
    Output(frames, make_block("csv", "csv", {"records": "rejected"}), out_dir=tmp_path)
    with (tmp_path / "rejected.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            ["reason", "range_m", "kind"],
            *([text, "1.5", ""] for text in ["'=1+1", *texts[1:]]),
            ["x", "2.0", "y"],
        ]
