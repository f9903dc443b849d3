"""How blocks meet their stream, and the driver that runs them in process."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough import Block, Flowgraph, Frame, InputError, Source, Stream, run
from burnthrough.core.driver import Driver, run_chain
from burnthrough.maths.steering import placed, steering_vectors
from tests.chain.frontend.cubes import frames_of, noise


class Noting(Block):
    def start(self):
        self.calls = []

    def on_stream(self, stream):
        self.calls.append(stream.channels)
        return stream.changed(carrier_hz=3e9)

    def process(self, frame):
        self.calls.append("frame")
        yield frame

    def close(self):
        self.calls.append("close")


def test_a_block_gets_each_description_once_and_before_its_data():
    block, frames = Noting(), frames_of(noise(2, 8, 4), 1) + frames_of(noise(1, 8, 2))
    out = list(run_chain({"noting": block}, frames))
    assert block.calls == [4, "frame", "frame", 2, "frame", "close"]
    assert [(f.stream.channels, f.stream.carrier_hz) for f in out] == [(4, 3e9)] * 2 + [(2, 3e9)]


def test_each_frame_that_is_pushed_comes_out_of_every_branch_at_once():
    blocks = {name: Noting() for name in "abc"}
    with Driver(blocks, edges=[("a", "b"), ("a", "c")]) as driver:
        for frame in frames_of(noise(3, 8, 2), 1):
            assert [out.first_pulse for out in driver.feed(frame)] == [frame.first_pulse] * 2
    assert all(block.calls[-1] == "close" for block in blocks.values())


class Raw(Source):
    def frames(self):
        yield Frame(Stream(channels=2, bins=64, compressed=False), {"chunk": noise(64, 2)})


def test_a_mismatch_names_the_block(tmp_path):
    graph = Flowgraph().add("source", Raw).add("framer", "framer").add("window", "selector")
    graph.add("recorder", "recorder").connect("source", "framer", "window", "recorder")
    with pytest.raises(InputError, match=r"Block 'window'.*not compressed"):
        run(graph, tmp_path, report=False)


@given(st.floats(-90, 90), st.floats(-80, 80))
def test_a_look_s_phases_follow_the_path_differences_in_three_dimensions(bearing, elevation):
    places = [(0, 0), (0.5, 0), (0, 0.25), (0, 0, 0.4)]
    stream = Stream(
        channels=4, positions=placed(places), looks_deg=(bearing,), elevations_deg=(elevation,)
    )
    b, e = np.radians([bearing, elevation])
    paths = [0, 0.5 * np.sin(b) * np.cos(e), 0.25 * np.cos(b) * np.cos(e), 0.4 * np.sin(e)]
    assert np.allclose(stream.looks.vectors, np.exp(2j * np.pi * np.array([paths])) / 2)


def test_the_targets_sink_is_an_extractor_and_a_csv_sink_and_rows_name_their_vector(tmp_path):
    vectors = steering_vectors(placed(np.arange(8) / 2), [-30, 20])
    scene = {"pulses": 3, "bins": 128, "targets": [{"bin": 60, "bearing_deg": 20, "scnr_db": 30}]}
    graph = Flowgraph().add("source", "emulator", **scene).add("framer", "framer")
    graph.add("selector", "selector").add("beam", "beam", steering=vectors.tolist())
    graph.add("cfar", "cfar", pfa=1e-7).add("extractor", "extractor").add("csv", "csv")
    graph.connect(*graph.blocks).add("both", "targets", file="both.csv").connect("cfar", "both")
    run(graph, tmp_path, report=False)
    assert (tmp_path / "targets.csv").read_text() == (tmp_path / "both.csv").read_text()
    rows = np.genfromtxt(tmp_path / "targets.csv", delimiter=",", names=True)
    assert rows[["pulse", "bin", "look"]].tolist() == [(pulse, 60, 1) for pulse in range(3)]
