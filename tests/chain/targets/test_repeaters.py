"""Repeaters within a dwell, on emulated scenes and on lists of rows."""

import numpy as np
import pytest

from burnthrough import search
from burnthrough.chain.targets import crowds
from burnthrough.chain.targets.gaps import is_chopped
from burnthrough.core.stream import Compression, Stream
from burnthrough.maths.tapers import taper
from burnthrough.maths.waveforms import linear_fm
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.world import RadarScene
from tests.chain.targets.lists import LINE
from tools import deception
from tools.search_scenes import CHANNEL_ERRORS, search_options

pytestmark = pytest.mark.filterwarnings("ignore:A jammer")
TARGET = {"range_m": 6000, "bearing_deg": 4, "range_rate_mps": 45, "snr_db": 24}
COPIES = {"snr_db": 40, "spread_db": 5, "bearing_deg": 30}


def searched(targets=(TARGET,), flag=True, options=None, **scene):
    samples, _ = emulate(RadarScene(**CHANNEL_ERRORS, targets=list(targets), **scene), 0, 0, 0.0)
    how = search_options("s-band") | (options or {})
    return search(samples, **how, repeaters=flag, report=False)


def test_false_targets_are_rejected_where_they_would_have_been_listed():
    found = searched(repeaters=[COPIES])
    with pytest.warns(UserWarning, match=r"from 30\.\d degrees.*--repeaters|from 29\.\d degrees"):
        plain = searched(repeaters=[COPIES], flag=False).targets
    (target,), (jammer,) = found.targets, found.jammers
    assert target["range_m"] == pytest.approx(6000, abs=15) and not target["suspect"]
    assert jammer["kind"] == "repeater" and jammer["bearing_deg"] == pytest.approx(30, abs=1)
    assert set(found.rejected["reason"]) == {"repeater"}
    false = np.sort(found.rejected[found.rejected["snr_db"] > 34], order="range_m")
    plain = np.sort(plain[plain["snr_db"] > 30], order="range_m")
    assert len(false) == 12 and len(plain) >= 10
    false = false[np.abs(plain["range_m"][:, None] - false["range_m"]).argmin(axis=1)]
    for name, most in ("range_m", 8), ("range_rate_mps", 1), ("snr_db", 4):
        np.testing.assert_allclose(false[name], plain[name], atol=most)


@pytest.mark.parametrize(
    ("trick", "kinds"), [("sampling", ["repeater"]), ("60-false-covered", ["noise", "repeater"])]
)
def test_what_a_repeater_hid_is_found_and_without_the_flag_there_is_a_warning(trick, kinds):
    samples, (true,) = deception.dwell(trick)
    found = search(samples, **search_options("s-band"), repeaters=True, report=False)
    assert found.targets["range_m"] == pytest.approx([true["range_m"]], abs=15)
    assert found.jammers["kind"].tolist() == kinds
    true_deg = deception.scene_of(trick).repeaters[0].bearing_deg
    assert np.abs(found.jammers["bearing_deg"] - true_deg).max() < 1
    with pytest.warns(UserWarning, match="--repeaters"):
        search(samples, **search_options("s-band"), report=False)


def test_a_comb_is_known_by_the_signature_of_its_cover_pulse():
    comb = COPIES | {"trick": "comb", "follows": 0, "copies": 24, "spacing_m": 300}
    cover = {"bearing_deg": 30, "follows": 0, "length_m": 2100}
    found = searched(repeaters=[comb], jammers=[cover])
    assert len(found.targets) == 1 and found.jammers["kind"].tolist() == ["noise", "repeater"]
    elsewhere = searched(repeaters=[comb], jammers=[cover | {"bearing_deg": 34}])
    assert "repeater" not in elsewhere.jammers["kind"]


def test_another_detector_has_the_bearings_of_the_rows_to_go_by():
    found = searched(repeaters=[COPIES], options={"detector": "pooled"})
    assert (
        found.jammers["kind"].tolist() == ["repeater"]
        and found.targets["snr_db"].max(initial=0) < 30
    )


def test_the_echo_of_what_carries_the_repeater_stays_as_a_suspect():
    found = searched(repeaters=[COPIES | {"bearing_deg": 4}])
    (target,) = found.targets
    assert target["range_m"] == pytest.approx(6000, abs=15) and target["suspect"]
    assert found.jammers["kind"].tolist() == ["repeater"]


def test_a_convoy_on_one_bearing_stays_and_is_suspect():
    convoy = [TARGET | {"range_m": 3000 + 240 * n, "snr_db": 35} for n in range(12)]
    found = searched(convoy)
    assert len(found.targets) >= 8 and found.targets["suspect"].all() and not len(found.jammers)


def test_an_echo_and_a_stronger_copy_on_its_bearing_both_stay_as_suspects():
    other = TARGET | {"range_m": 9000, "bearing_deg": -40}
    found = searched([TARGET, TARGET | {"range_m": 6900, "snr_db": 39}, other])
    assert np.sort(found.targets, order="range_m")["suspect"].tolist() == [1, 1, 0]


@pytest.mark.parametrize("seed", range(3))
def test_objects_that_merely_lie_near_one_direction_are_seldom_one_transmitter(seed):
    rng, called = np.random.default_rng(seed), 0
    for _ in range(200):
        gates = rng.uniform(0.5, 1, 30) * 1e-3
        angles = rng.normal(0, rng.uniform(1.5, 10) * np.sqrt(1e-3), 30)
        crowd = crowds.around((angles - np.median(angles)) ** 2, gates)
        places = 10.0 * crowd.members, crowd.members
        called += crowd.is_one_transmitter(LINE, *places)
    assert called <= 2


@pytest.mark.parametrize(
    ("kind", "window"),
    [("matched-filter", "none"), ("matched-filter", "hamming"), ("range-fft", "hann")],
)
def test_gaps_tell_a_chopped_pulse_from_a_formation(kind, window):
    rng, pulsed = np.random.default_rng(0), kind == "matched-filter"
    length, times = (50, np.arange(400)) if pulsed else (256, np.arange(256))
    chirp = {"sample_rate_hz": 1.0, "pulse_length_s": length, "slope_hz_per_s": 0.8 / length}
    stream = Stream(channels=1, **chirp, compression=Compression(kind, window, length))

    def echo(at_bin):
        if not pulsed:
            return np.exp(2j * np.pi * at_bin * times / length)
        within = times - at_bin
        return np.exp(0.8j * np.pi / 50 * (within - 25) ** 2) * ((within >= 0) & (within < 50))

    def chopped(raw):
        raw = 30 * raw + rng.normal(size=(len(raw), 2)) @ [1, 1j]
        weights = taper(window, length)
        replica = linear_fm(length, 0.8 / length, 1) * weights
        profile = np.correlate(raw, replica) if pulsed else np.fft.fft(raw * weights)
        return is_chopped(stream, profile, np.abs(profile).argmax())

    for period in 6, 12, 17.3:
        assert chopped(echo(100.3) * (times / period % 1 < 0.5))
    for count in np.repeat([1, 2, 3, 5, 8], 20):
        places, phases = 100 + rng.uniform(2, 10) * np.arange(count), rng.random(count)
        assert not chopped(np.exp(2j * np.pi * phases) @ [echo(each) for each in places])


def test_twelve_false_targets_in_a_recording_leave_its_one_row(shared):
    case = shared / "cases" / "hard" / "repeater"
    given = {"radar": case.with_suffix(".toml"), "repeaters": True, "report": False}
    found = search(case.with_suffix(".npy"), **given)
    assert found.targets["range_m"] == pytest.approx([5200], abs=15)
    assert found.jammers["bearing_deg"] == pytest.approx([35], abs=1)
