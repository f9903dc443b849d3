import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.core.records import as_records
from burnthrough.simulation.scoring import Gates, TargetTally

AHEAD = {"range_m": 100, "velocity_mps": 0, "bearing_deg": 0, "elevation_deg": 0, "snr_db": 20}


def records(usual=AHEAD, **columns):
    values = np.broadcast_arrays(*(usual | columns).values(), [0.0])[:-1]
    return as_records(dict(zip(usual | columns, np.array(values, float), strict=True)))


def scores(listed, truth):
    """With bins of 10 m and 2 m/s, and speeds that fold every 32 m/s."""
    tally = TargetTally(Gates(), 10, 2, 16)
    tally.add(listed, truth)
    return tally.scores()


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("range_m", 114, 116),
        ("velocity_mps", -2.9, -3.1),
        ("velocity_mps", 34.9, 35.1),
        ("bearing_deg", 7.9, 8.1),
        ("elevation_deg", -7.9, -8.1),
        ("range_m", 100, np.nan),
    ],
)
def test_a_row_counts_only_within_every_gate(name, inside, outside):
    hit, miss = (scores(records(**{name: value}), records()) for value in (inside, outside))
    assert (hit["pd"], hit["false_targets"], miss["pd"], miss["false_targets"]) == (1, 0, 0, 1)


def test_a_split_target_is_found_once_by_its_nearest_row():
    score = scores(records(range_m=[90, 103]), records())
    assert (score["found"], score["false_targets"], score["rms_error"]["range_m"]) == (1, 1, 3)


def test_errors_are_those_of_the_found_targets():
    listed = records(range_m=[103, 196, 900], range_sd_m=[1, 4, 1], velocity_mps=15.5, snr_db=18)
    score = scores(listed, records(range_m=[200, 100, 500], velocity_mps=-15.5))
    assert score["pd"] == pytest.approx(2 / 3)
    assert score["rms_error"]["range_bins"] == pytest.approx(np.sqrt((9 + 16) / 2) / 10)
    assert score["rms_error"]["doppler_bins"] == 0.5
    assert (score["mean_error"]["range_m"], score["mean_error"]["snr_db"]) == (-0.5, -2)
    assert score["error_over_stated"] == {"range_m": pytest.approx(np.sqrt((9 + 1) / 2))}


def test_a_line_array_is_judged_by_the_bearing_that_it_can_see():
    listed = records({"range_m": 100, "bearing_deg": 30})  # sin 30° = sin 45° · cos 45°
    score = scores(listed, records(bearing_deg=45, elevation_deg=45))
    assert score["rms_error"]["bearing_deg"] == pytest.approx(0, abs=1e-9)


@given(*[st.lists(st.integers(0, 60), max_size=4)] * 2)
def test_as_many_are_paired_as_any_pairing_allows(listed, true):
    few, many = sorted([listed, true], key=len)
    most = max(
        sum(abs(a - b) <= 15 for a, b in zip(few, order, strict=False))
        for order in itertools.permutations(many)
    )
    score = scores(records(range_m=listed), records(range_m=true))
    assert (score["found"], score["false_targets"]) == (most, len(listed) - most)
