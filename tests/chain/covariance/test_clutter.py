"""Points in a row are not clutter, however many they are, and clutter is not points."""

import numpy as np
import pytest

from burnthrough import search
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.world import RadarScene
from tools.measuring import keywords_of
from tools.search_scenes import RADARS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FMCW = RADARS["fmcw-mimo"] | {"transmitters": 1, "pulses_per_frame": 32}


def listed(radar, seed, **scene):
    scene = RadarScene(**radar, **scene)
    return search(emulate(scene, seed, 0, 0.0)[0], **keywords_of(scene), report=False)


@pytest.mark.parametrize("channels", [1, 2, 8])
@pytest.mark.parametrize("cycles", [0, 0.3])
@pytest.mark.parametrize("settings", [FMCW, RADARS["s-band"]], ids=["fmcw", "pulsed"])
def test_a_long_row_of_points_is_listed(settings, cycles, channels):
    settings, rng = settings | {"channels": channels}, np.random.default_rng(channels)
    radar = EmulatedRadar(**settings)
    places = np.arange(60, 250, 7) + rng.uniform(-0.5, 0.5, 28)
    targets = [
        {"range_m": place * radar.range_step_m, "range_rate_mps": cycles * radar.fold_mps}
        | {"bearing_deg": rng.uniform(-50, 50), "snr_db": rng.uniform(28, 34)}
        for place in places
    ]
    bins = listed(settings, channels, targets=targets).targets["range_m"] / radar.range_step_m
    assert (np.abs(np.subtract.outer(places, bins)).min(axis=1) < 0.5).sum() >= 26
    assert len(bins) <= 29


@pytest.mark.parametrize("seed", range(12))
def test_clutter_of_any_strength_spread_and_width_gives_no_target(seed):
    rng = np.random.default_rng(seed)
    settings = [FMCW, RADARS["s-band"]][seed % 2] | {"channels": int(rng.choice([2, 4, 8, 16]))}
    fold_mps = EmulatedRadar(**settings).fold_mps
    clutter = {
        "cnr_db": rng.uniform(-5, 35),
        "spread_mps": rng.uniform(0.007, 0.02) * fold_mps,
        "range_rate_mps": rng.choice([0, 0.08]) * fold_mps,
        "bearings_deg": [(-60, 60), (5, 15)][seed // 2 % 2],
        "k_shape": [None, 1, 0.3][seed % 3],
    }
    found = listed(settings, seed, clutter=[clutter])
    assert len(found.targets) <= 1 and not len(found.jammers)
    assert set(found.rejected["reason"]) <= {"clutter", "offset"}
