import csv
from dataclasses import replace

import numpy as np
import pytest

from burnthrough.chain.sinks.csv import TargetsCsv
from burnthrough.core.frame import DETECTION
from burnthrough.maths.steering import line_array, steering_vectors
from tests.chain.frontend.cubes import Output, frames_of

LOOKS = tuple(np.arange(-60.0, 61, 5).tolist())
DOPPLER = {"doppler": True, "pulses_per_frame": 8}


def detected(echoes, batch=None, looks=LOOKS, **facts):
    """Frames in which every beam above unit power is a detection, the strongest scoring least."""
    positions = facts.get("positions", line_array(8))
    cube = np.random.default_rng(0).normal(0, 1e-3, (16, 20, 8, 2)) @ [1, 1j]
    for pulse, bin_, bearing_deg, amplitude in echoes:
        cube[pulse, bin_] += amplitude * steering_vectors(positions, [bearing_deg])[0]
    beams = steering_vectors(positions, [look or 0 for look in looks]).conj().T
    for frame in frames_of(cube, batch, **{"detector": "amf", "looks_deg": looks} | facts):
        power = np.abs(frame["samples"] @ beams) ** 2
        rows = [
            (p + frame.first_pulse, b, k, 1 / power[p, b, k]) for p, b, k in np.argwhere(power > 1)
        ]
        yield frame.adding(detections=np.array(rows, DETECTION), threshold=np.zeros(len(looks)))


def merged(folder, frames, *columns):
    Output(frames, TargetsCsv(), out_dir=folder)
    with (folder / "targets.csv").open() as file:
        rows = list(csv.DictReader(file))
    names = ("pulse", "bin", "look_deg", *columns)
    return [tuple(row[name] and float(row[name]) for name in names) for row in rows]


@pytest.mark.parametrize("batch", [1, 3, 16])
def test_a_spread_echo_with_its_sidelobes_is_one_target_at_its_peak(tmp_path, batch):
    echoes = [(2, 5, 20, 30), (3, 6, 21, 100), (4, 6, 20, 20), (4, 7, 20, 50)]
    frames = list(detected(echoes, batch, **DOPPLER))
    count = sum(len(frame["detections"]) for frame in frames)
    assert merged(tmp_path, frames, "detections") == [(3, 6, 20, count)]


def test_doppler_wraps_within_a_radar_frame_but_frames_stay_apart(tmp_path):
    echoes = [(0, 5, 0, 2), (7, 5, 0, 3), (8, 5, 0, 2)]
    assert merged(tmp_path, detected(echoes, **DOPPLER)) == [(7, 5, 0), (8, 5, 0)]


def test_pulses_stay_apart_and_parts_of_a_pulse_join(tmp_path):
    parts = [
        replace(frame, span=span).adding(detections=rows[(rows["bin"] >= 10) == bool(span[0])])
        for frame in detected([(0, 9, 0, 2), (0, 10, 0, 3), (1, 10, 0, 2)], 1)
        for rows in [frame["detections"]]
        for span in [(0, 10), (10, 20)]
    ]
    assert merged(tmp_path, parts) == [(0, 10, 0), (1, 10, 0)]


def test_two_bearings_in_one_cell_are_two_targets(tmp_path):
    assert merged(tmp_path, detected([(0, 5, -30, 3), (0, 5, 30, 2)])) == [(0, 5, -30), (0, 5, 30)]


def test_a_grating_lobe_is_no_second_target(tmp_path):
    frames = detected([(0, 5, 40, 30)], positions=line_array(8, 0.75))
    assert merged(tmp_path, frames) == [(0, 5, 40)]


def test_a_deep_dip_parts_two_targets(tmp_path):
    echoes = [(0, 5, 0, 100), (0, 6, 0, 2), (0, 7, 0, 50)]
    assert merged(tmp_path, detected(echoes), "power_db") == [(0, 5, 0, 40), (0, 7, 0, 33.98)]


def test_each_detector_has_its_own_targets(tmp_path):
    frames = [*detected([(0, 5, 0, 2)]), *detected([(0, 6, 0, 2)], looks=(None,), detector="own")]
    assert sorted(merged(tmp_path, frames)) == [(0, 5, 0), (0, 6, "")]


def test_no_detections_leave_a_header(tmp_path):
    assert merged(tmp_path, detected([])) == []
