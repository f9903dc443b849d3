"""What users' own blocks may do, and how the run answers when they break its rules."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest

import burnthrough
from burnthrough import Block, Frame, InputError, RunError, Source, Stream, param, run, sweep
from tests.faults.using import Log, cells, detecting, line, logged, noise

pytestmark = pytest.mark.timeout(120)
ROWS = [("pulse", "<i8"), ("bin", "<i4"), ("look", "<i4"), ("statistic", "<f4")]
PULSES, BINS = 12, 8192


class Driver(Source):
    reuses: bool = param(True, "Whether it fills one buffer for every frame.")

    def frames(self):
        buffer, stream = np.empty((BINS, 8), np.complex64), Stream(channels=8, bins=BINS)
        shown = buffer.view()
        shown.flags.writeable = False  # a driver's memory may be read-only, and change all the same
        for pulse, profile in enumerate(noise(PULSES, BINS, 8)):
            buffer[:] = profile
            chunk = shown if self.reuses else profile
            yield Frame(stream, {"chunk": chunk}, first_sample=pulse * BINS)


class Scratch(Block):
    needs = adds = ("samples",)

    def process(self, frame):
        buffer = np.empty((1, BINS, 8), np.complex64)
        for row, profile in enumerate(frame["samples"]):
            buffer[0] = profile
            yield replace(frame, arrays={"samples": buffer}, first_pulse=frame.first_pulse + row)


@pytest.mark.parametrize("blocks", [[Driver], [Driver(reuses=False), Scratch]])
def test_one_buffer_may_serve_for_every_frame(tmp_path, blocks):
    run(detecting(*blocks).set("framer.batch", 4), tmp_path, report=False)
    expected = np.argwhere(sweep(noise(PULSES, BINS, 8), "amf", pfa=1e-3).detected)
    assert len(expected) > 50
    assert cells(tmp_path / "detections.csv") == list(map(tuple, expected.tolist()))


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("first_sample", 64.0),
        ("first_sample", np.float32(64)),
        ("first_pulse", -1),
        ("first_pulse", True),
        ("first_pulse", None),
        ("first_bin", 2**31),
        ("born_s", "now"),
        ("span", (-1, 2)),
        ("stream", Stream(channels=1, detector="x" * 6_000_000)),
    ],
    ids=lambda value: str(value)[:14],
)
def test_a_frame_that_no_link_would_take_fails_the_run(tmp_path, field, value):
    class Spoils(Block):
        needs = ()

        def process(self, frame):
            yield replace(frame, **{field: value})

    with pytest.raises(RunError, match=f"Block 'step0' failed: .*its {field} "):
        run(line(Spoils), tmp_path)


def test_an_array_that_is_none_is_named(tmp_path):
    class Lists(Block):
        needs = ()

        def process(self, frame):
            yield frame.adding(values=[1])

    with pytest.raises(RunError, match=r"Block 'step0' failed: .*'values' is a list"):
        run(line(Lists), tmp_path)


class Outside(Block):
    needs, adds = (), ("detections",)

    def process(self, frame):
        yield frame.adding(detections=np.array([(0, -1, 0, 1.0)], ROWS))


class TakesDetections(Log):
    wants = ("detections",)


@pytest.mark.slow
def test_detections_that_another_process_would_refuse_fail_the_run(tmp_path):
    with pytest.raises(RunError, match=r"Block 'step0' failed: .*'detections'"):
        run(line(Outside, sink=TakesDetections), tmp_path, transport="ipc")


def endless():
    nest = {}
    nest["again"] = nest
    return nest


def reporting(results):
    class Reports(Log):
        def results(self):
            return results

    return line(sink=Reports)


@pytest.mark.parametrize("results", [[1, 2], np.arange(3), {"pairs": {(1, 2): 3}}, endless()])
def test_results_that_are_not_plain_data_are_named_and_nothing_is_lost(tmp_path, results):
    with pytest.raises(RunError, match=r"Block 'sink' failed: its results\(\)"):
        run(reporting(results), tmp_path)
    assert logged(tmp_path) == [0, 1, 2, 3, 4]
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"


@pytest.mark.parametrize(
    ("results", "kept"),
    [
        (None, {}),
        ({"a": np.arange(2), "b": {1}, "c": 1j}, {"a": [0, 1], "b": [1], "c": "1j"}),
        ({"scores": [1], "lost_frames": "few"}, {"scores": [1], "lost_frames": "few"}),
    ],
)
def test_results_that_can_be_made_plain_are(tmp_path, results, kept):
    assert run(reporting(results), tmp_path)["blocks"]["sink"]["results"] == kept


class Scales(Block):
    needs = ("values",)

    offset: int = param(0, "Added.")
    gain: int = param(1, "A factor.")

    def model_post_init(self, _):
        self.weights, self.lock, self.twice = np.ones(1, int), threading.Lock(), 2 * self.offset

    def process(self, frame):
        getattr(self, "seen", []).append(frame.first_pulse)
        yield frame.adding(values=frame["values"] * self.weights * self.gain + self.twice)


def test_an_instance_keeps_what_was_set_on_it(tmp_path):
    block = Scales(offset=1)
    block.gain, block.seen, block.device = 10, [], threading.Lock()  # a lock cannot be copied
    block.weights[0] = 3
    run(line(block).set("step0.offset", 2), tmp_path)
    assert logged(tmp_path) == [30 * number + 4 for number in range(5)]
    assert block.seen == [0, 1, 2, 3, 4]


def test_attributes_that_would_be_lost_are_named(tmp_path):
    block = Scales()
    line(block).save(tmp_path / "fine.toml")  # a copy makes the same attributes for itself
    block.weights = np.zeros(1)
    with pytest.raises(InputError, match=r"'step0' cannot be saved.*\(s\) weights\."):
        line(block).save(tmp_path / "line.toml")
    with pytest.raises(InputError, match=r"'step0' cannot run in a process.*weights"):
        run(line(block), tmp_path / "out", transport="ipc")


def test_an_instance_that_cannot_be_made_again_is_explained():
    class Built(Scales):
        def __init__(self, table):
            super().__init__()
            self.table = table

    with pytest.raises(InputError, match=r"'step0' cannot be made again.*table"):
        line(Built([1]))


def test_sweep_keeps_what_was_set_on_a_detector():
    class Gain(burnthrough.Detector):
        def statistic(self, cut):
            return self.gain * abs(cut[:, 0]) ** 2

    cube = np.random.default_rng(0).standard_normal((1, 64, 4)).view(complex)
    (detector := Gain()).gain = 3
    found = burnthrough.sweep(cube, detector, settings={"cfar.threshold": 1})
    np.testing.assert_allclose(found.statistic, 3 * abs(cube[..., 0]) ** 2, rtol=1e-5)
