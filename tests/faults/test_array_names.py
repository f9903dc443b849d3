"""The names that release 0.1.0 left free for users' arrays are still free."""

import numpy as np
import pytest

from burnthrough import Block, Frame, Source, Stream, run
from burnthrough.core.frame import ARRAYS
from tests.faults.using import detecting, noise

RELEASED = "chunk chunk_truth samples truth usable covariance statistic threshold detections"
NAMES = (
    *("candidates", "bound", "used_pulses", "targets", "jammers", "tracks", "true_targets"),
    *("columns", "power", "trained", "training", "bin_covariance", "whiteners", "clutter"),
)


class Dwells(Source):
    def frames(self):
        cube = noise(32, 96, 8)
        cube[:, 40] += 3
        stream = Stream(channels=8, bins=96, pulses_per_frame=16)
        yield Frame(stream, {"chunk": cube.reshape(-1, 8)})


class Labels(Block):
    adds = NAMES

    def process(self, frame):
        yield frame.adding(**dict.fromkeys(NAMES, np.full((2, 3), 7.0)))


class Reads(Block):
    needs, sink = NAMES, True

    def start(self):
        self.sums = set()

    def process(self, frame):
        self.sums |= {float(frame[name].sum()) for name in NAMES}

    def results(self):
        return {"sums": list(self.sums), "by_target": 3, "lost_pulses": "none"}


@pytest.mark.parametrize("live", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_users_arrays_pass_along_the_chain_and_change_nothing(tmp_path, live):
    plain, labelled = detecting(Dwells, "doppler-fft"), detecting(Dwells, "doppler-fft", Labels)
    for graph in plain, labelled:
        graph.add("targets", "targets").connect("cfar", "targets")
    labelled.add("reads", Reads).connect("cfar", "reads")
    run(plain, tmp_path / "plain", report=False)
    summary = run(labelled, tmp_path / "labelled", live=live)
    assert summary["blocks"]["reads"]["results"]["sums"] == [42.0]
    assert summary["detections"] and not summary["warnings"]
    for file in "detections.csv", "targets.csv":
        assert (tmp_path / "labelled" / file).read_text() == (tmp_path / "plain" / file).read_text()


def test_each_name_that_all_streams_have_taken_since_has_a_dot():
    assert {name for name in ARRAYS if "." not in name} == set(RELEASED.split())
