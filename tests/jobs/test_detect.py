import numpy as np
import pytest

from burnthrough.jobs.chain_options import Options
from burnthrough.jobs.detect import build_flowgraph
from burnthrough.runtime.check import check
from tests.chain.frontend.cubes import noise

ALWAYS = {"source", "framer", "selector", "detector", "cfar", "detections"}
RAW = {"axes": "pulse,sample,channel"}


@pytest.fixture
def build(tmp_path):
    def built(channels=4, source=None, settings=(), **options):
        np.save(tmp_path / "cube.npy", noise(16, 64, channels))
        source = {"path": tmp_path / "cube.npy"} | (source or {})
        graph = build_flowgraph(source, Options(**options), settings)
        check(graph)
        return graph

    return built


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ({}, "covariance"),
        ({"look": "0,20"}, "covariance targets"),
        ({"look": "0,20", "targets": False}, "covariance"),
        ({"doppler": True, "remove_dc": True}, "dc-removal doppler-fft covariance targets"),
        ({"source": {"axes": "doppler,range,channel"}}, "covariance targets"),
        ({"source": RAW}, "range-fft doppler-fft covariance targets"),
        ({"source": RAW, "doppler": False, "look": 0}, "range-fft covariance"),
        ({"source": RAW | {"transmitters": 2}}, "range-fft doppler-fft mimo covariance targets"),
        ({"source": RAW | {"pulse_length_s": 3e-6}}, "matched-filter covariance"),
        (
            {"source": RAW, "settings": ["matched-filter.waveform=w.npy"]},
            "matched-filter covariance",
        ),
        ({"settings": ["channels.spacing=0.6", "detector.type=beam"]}, "channels"),
        ({"inject_jammer": "bin=3"}, "inject covariance score"),
        ({"channels": 1}, ""),
    ],
)
def test_the_chain_has_what_the_data_needs_and_no_more(build, given, added):
    assert [name for name in build(**given).blocks if name not in ALWAYS] == added.split()


def test_only_fmcw_data_gets_a_fan_unasked(build):
    assert "look_deg" not in build().blocks["detector"].parameters
    assert build(source=RAW).blocks["detector"].parameters["look_deg"] == "-60:60:5"
    assert build(64, RAW).blocks["detector"].parameters["look_deg"] == "-60:60:1"
    aimed = build(source=RAW, settings=["detector.look_deg=7"])
    assert aimed.blocks["detector"].parameters["look_deg"] == 7


def test_one_channel_gets_the_plain_beam_and_is_told(build):
    graph = build(1)
    assert graph.blocks["detector"].type == "beam"
    assert "one channel" in graph.description
    assert build(1, settings=["detector.type=amf"]).blocks["detector"].type == "amf"
