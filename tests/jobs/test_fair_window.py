import numpy as np
import pytest

from burnthrough import search
from burnthrough.simulation.echoes import emulate, held
from burnthrough.simulation.world import RadarScene

TARGET = {"range_m": 6000, "bearing_deg": 2, "range_rate_mps": -60, "snr_db": 25}
COVER = {"follows": 0, "length_m": 2100, "jnr_db": 30, "bearing_deg": 35}
RADAR = ("carrier_hz", "sample_rate_hz", "slope_hz_per_s", "pulse_length_s", "pulse_interval_s")


def searched(pulses, frames):
    """Pd, the false targets in a frame, and the summary."""
    errors = {"gain_error_db": 0.5, "phase_error_deg": 3}
    scene = RadarScene(pulses_per_frame=pulses, targets=[TARGET], jammers=[COVER], **errors)
    cube = np.stack([emulate(held(scene, 0, k), 0, k, 0)[0] for k in range(frames)])
    radar = {name: getattr(scene, name) for name in RADAR}
    found = search(cube, axes="frame,pulse,sample,channel", detector="r-ncp", report=False, **radar)
    rows = found.targets
    near = (abs(rows["range_m"] - 6000) < 60) & (abs(rows["bearing_deg"] - 2) < 8)
    hits = len(set(rows["frame"][near & (abs(rows["range_rate_mps"] + 60) < 10)]))
    return hits / frames, (len(rows) - hits) / frames, found.summary


@pytest.mark.filterwarnings("ignore")
def test_search_gives_r_ncp_a_window_with_which_it_sees_through_the_cover_pulse():
    """With the paper's 8 training cells a side, it finds about a third."""
    pd, false_targets, summary = searched(16, 10)
    assert pd >= 0.9 and false_targets <= 0.1
    assert any("9 guard and 32 training cells" in note for note in summary["notes"])
