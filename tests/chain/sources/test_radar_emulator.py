import itertools
import time

import numpy as np
import pytest

from burnthrough import Flowgraph, run
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from tools.search_scenes import RADARS


def frames(*then, **scene):
    blocks = {"source": make_block("source", "radar-emulator", scene)}
    return run_chain(blocks | {name: make_block(name, name, {}) for name in then})


@pytest.mark.parametrize(
    ("radar", "front_end", "range_m", "rate_mps"),
    [
        ("s-band", ["matched-filter", "doppler-fft"], 5000, -43),
        ("planar", ["matched-filter", "doppler-fft"], 4000, 30),
        ("fmcw-mimo", ["range-fft", "doppler-fft", "mimo"], 20, 5),
    ],
)
def test_the_front_end_finds_the_echo_where_the_truth_says(radar, front_end, range_m, rate_mps):
    target = {"range_m": range_m, "range_rate_mps": rate_mps, "bearing_deg": 25, "snr_db": 50}
    scene = RADARS[radar] | {"radar_frames": 3, "frame_interval_s": 1.0, "targets": [target]}
    (truth,) = list(frames(**scene))[2]["true_targets"]
    assert truth["range_m"] == pytest.approx(range_m + 2 * rate_mps)

    spectra = list(frames("framer", *front_end, **scene))
    stream, rows = spectra[0].stream, spectra[0].stream.pulses_per_frame
    cube = np.concatenate([frame["samples"] for frame in spectra])[2 * rows :]
    row, at = np.unravel_index(np.linalg.norm(cube, axis=2).argmax(), cube.shape[:2])
    doppler_shift_m = rate_mps * stream.carrier_hz / stream.slope_hz_per_s
    assert at == round((truth["range_m"] + doppler_shift_m) / stream.range_step_m)
    assert row - rows // 2 == round(truth["velocity_mps"] / stream.velocity_step_mps)
    beams = stream.changed(looks_deg=tuple(range(-90, 91))).looks
    best = abs(beams.vectors.conj() @ cube[row, at]).argmax()
    assert beams.bearings_deg[best] == pytest.approx(25, abs=1)


def test_a_radar_frame_depends_on_the_seed_and_its_number_alone():
    def third(**settings):
        return next(itertools.islice(frames(samples=64, **settings), 2, None))

    assert third().first_sample == 2 * 32 * 64
    assert np.array_equal(third(radar_frames=3)["chunk"], third(radar_frames=0)["chunk"])
    assert not np.array_equal(third()["chunk"], third(seed=1)["chunk"])


def test_in_real_time_no_frame_comes_before_its_last_pulse():
    began_s = time.monotonic()
    list(frames(samples=64, radar_frames=3, frame_interval_s=0.05, real_time=True))
    assert time.monotonic() - began_s >= 0.1 + 32 * 250e-6


def test_a_scene_in_a_file_replays_with_its_radar_and_keeps_its_truth(tmp_path):
    graph = Flowgraph.load("scene-to-file").set("source.radar_frames", 2)
    run(graph, tmp_path)
    sent = list(frames(**graph.blocks["source"].parameters))
    file = make_block("file", "file", {"path": tmp_path / "scene.sigmf-meta"})
    read = list(run_chain({"file": file}))
    assert read[0].stream == sent[0].stream
    assert np.array_equal(*(np.concatenate([f["chunk"] for f in each]) for each in (read, sent)))
    truth = np.genfromtxt(tmp_path / "true_targets.csv", delimiter=",", names=True)
    assert truth[["frame", "range_m"]].tolist() == [(0, 6000), (1, 6000 - 60 * 32 * 250e-6)]
