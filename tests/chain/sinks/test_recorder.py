import json
import subprocess
import sys

import numpy as np
import psutil
import pytest
import sigmf

from burnthrough.chain.selector.selector import Selector
from burnthrough.chain.sinks.recorder import Recorder
from burnthrough.core.block import Context
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame, frame_cells
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.jobs.detect import build_flowgraph
from burnthrough.jobs.run import run
from burnthrough.runtime.flowgraph import Flowgraph
from tests.cli.detecting import Detected
from tests.formats.saving import Read, cfg_text, chirps, noise, two_lane_words

CUBE = noise((6, 20, 4))
STREAM = Stream(channels=4, bins=20, carrier_hz=9.4e9, sample_rate_hz=5e6, range_step_m=30.0)


def record(folder, frames, **before):
    list(run_chain(before | {"recorder": Recorder()}, frames, Context(out_dir=folder)))
    return folder / "recording.sigmf-meta"


def pulses(*numbers):
    return [Frame(STREAM, {"samples": CUBE[n, None]}, first_pulse=n, first_bin=7) for n in numbers]


def test_the_sigmf_library_validates_and_reads_it(tmp_path):
    recording = sigmf.fromfile(record(tmp_path, pulses(0, 1, 4)))
    recording.validate()
    np.testing.assert_array_equal(recording.read_samples(), CUBE[[0, 1, 4]].reshape(-1, 4))
    assert recording.get_global_field("core:sample_rate") == 5e6
    assert [each["core:global_index"] for each in recording.get_captures()] == [0, 80]


def test_pulse_and_bin_numbers_and_the_radar_are_kept(tmp_path):
    read = Read(record(tmp_path, pulses(1, 2, 5)))
    assert read.pulses == [1, 2, 5]
    np.testing.assert_array_equal(read.cube, CUBE[read.pulses])
    assert {frame.first_bin for frame in read.frames} == {7}
    assert read.stream == STREAM.changed(pulses=6, first_bin=7)


def test_parts_of_long_profiles_are_joined_again(tmp_path):
    cube = noise((2, 3 * frame_cells(32) + 5, 32))
    whole = Frame(Stream(channels=32, bins=cube.shape[1]), {"samples": cube}, first_bin=3)
    assert all(part.span for part in run_chain({"selector": Selector(stride=1)}, [whole]))
    read = Read(record(tmp_path, [whole], selector=Selector(stride=1)))
    np.testing.assert_array_equal(read.cube, cube)
    assert (read.frames[0].first_bin, read.stream.window) == (3, None)


def test_a_replayed_scene_has_the_same_detections_and_score(tmp_path):
    graph = Flowgraph.load("cover-pulse")
    graph.set("source.pulses", 4)
    graph.set("detector.type", "amf")
    graph.add("recorder", "recorder")
    graph.connect("framer", "recorder")
    first = run(graph, tmp_path / "first", report=False)
    graph.remove("source")
    graph.add("source", "file", path=tmp_path / "first" / "recording.sigmf-meta")
    graph.connect("source", "framer")
    second = run(graph, tmp_path / "second", report=False)
    assert first["detections"] > 0
    for name in ("detections.csv", "recording.sigmf-meta", "recording.truth"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()
    assert first["blocks"]["score"]["results"] == second["blocks"]["score"]["results"]

    for overwrite, words in ((False, "--overwrite"), (True, "is being read")):
        with pytest.raises(InputError, match=words):
            run(graph, tmp_path / "first", report=False, overwrite=overwrite)
    assert len(Read(tmp_path / "first" / "recording").cube) == 4


@pytest.mark.parametrize("after", ["framer", "range-fft", "doppler-fft", "mimo", "cfar"])
def test_any_stage_of_an_fmcw_chain_replays_through_detect(after, tmp_path):
    two_lane_words(chirps(samples=128, channels=8)).tofile(tmp_path / "a.bin")
    (tmp_path / "a.cfg").write_text(cfg_text(128, masks=(1, 4)), "utf-8")
    settings = ["framer.gate=[4,120]", "detector.look_deg=15", "cfar.pfa=0.01"]
    graph = build_flowgraph({"path": tmp_path / "a.bin"}, settings=settings, detector="amf")
    graph.add("recorder", "recorder")
    graph.connect(after, "recorder")
    assert run(graph, tmp_path / "first", report=False)["detections"] > 0
    flags = "--detector amf --look 15 --pfa 0.01 --doppler" if after == "range-fft" else None
    replay = tmp_path / "first" / "recording.sigmf-meta"
    Detected(tmp_path / "second", replay, flags or "--detector amf --look 15 --pfa 0.01")
    first, second = ((tmp_path / n / "detections.csv").read_text() for n in ("first", "second"))
    assert first == second


def test_what_a_crash_left_still_opens(tmp_path):
    recorder = Recorder().fresh(Context(out_dir=tmp_path))
    recorder.start()
    for frame in pulses(0, 1, 2):
        recorder.process(frame)
    with (tmp_path / "recording.sigmf-data").open("ab") as file:
        file.write(CUBE[3].tobytes()[:101])  # a write that was under way
    read = Read(tmp_path / "recording.sigmf-meta")  # neither finished nor closed
    recorder.close()
    np.testing.assert_array_equal(read.cube, CUBE[:3])
    assert "left out" in read.said


def test_what_fitted_on_a_full_disk_still_opens(tmp_path):
    script = (
        "import resource, sys, pathlib; "
        "from tests.chain.sinks.test_recorder import record, pulses; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
        "record(pathlib.Path(sys.argv[1]), pulses(0, 1, 2, 3, 4))"
    )
    root = __file__.rpartition("tests")[0]
    ended = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, cwd=root)
    assert b"File too large" in ended.stderr
    read = Read(tmp_path / "recording.sigmf-meta")
    np.testing.assert_array_equal(read.cube, CUBE[:3])
    assert not read.warnings


def gappy(count):
    return [Frame(STREAM, {"samples": CUBE[:1, :, :]}, first_pulse=2 * n) for n in range(count)]


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS does not count a process's writes")
def test_a_gap_costs_the_same_however_many_came_before(tmp_path):
    counters = psutil.Process().io_counters
    field = "write_chars" if sys.platform == "linux" else "write_bytes"
    before = getattr(counters(), field)
    path = record(tmp_path, gappy(300))
    written = getattr(counters(), field) - before
    assert written < 2 * sum(file.stat().st_size for file in tmp_path.iterdir())
    assert Read(path).pulses == list(range(0, 600, 2))
    sigmf.fromfile(path).validate()


def test_a_disk_that_fills_at_a_gap_leaves_sound_metadata(tmp_path):
    script = (
        "import resource, sys, pathlib; "
        "from tests.chain.sinks.test_recorder import *; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
        "short = STREAM.changed(bins=1); "
        "frames = [Frame(short, {'samples': CUBE[:1, :1]}, first_pulse=2 * n) for n in range(99)]; "
        "record(pathlib.Path(sys.argv[1]), frames)"
    )
    root = __file__.rpartition("tests")[0]
    ended = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, cwd=root)
    assert b"File too large" in ended.stderr and b"sigmf-meta" in ended.stderr
    numbers = Read(tmp_path / "recording.sigmf-meta").pulses
    assert len(numbers) > 10 and numbers == list(range(0, 2 * len(numbers), 2))


def test_a_later_version_of_the_extension_is_refused(tmp_path):
    path = record(tmp_path, pulses(0))
    document = json.loads(path.read_text())
    document["global"]["core:extensions"][0]["version"] = "2.0.0"
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="Upgrade burnthrough"):
        Read(path)


def test_the_name_stays_in_the_folder():
    with pytest.raises(InputError, match="plain file name"):
        make_block("recorder", "recorder", {"name": "../elsewhere"})
