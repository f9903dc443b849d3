"""No loud echo vanishes: each peak of a textbook chain is a target, or is rejected."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.io import loadmat

from burnthrough import search
from burnthrough.chain.targets.extractor import Extractor
from burnthrough.jobs.inspect import inspect
from tools.search_scenes import SCENES, dwell, search_options

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PEOPLE = {
    "walker": {"range_step_m": 0.641, "pulse_interval_s": 1200e-6},
    "runner": {"range_step_m": 0.641, "pulse_interval_s": 1200e-6},
    "two-walkers": {"range_step_m": 0.6035, "pulse_interval_s": 400e-6},
}
STREET = {"axes": "sample,pulse,rx,tx", "carrier_hz": 77e9, "slope_hz_per_s": 21e12}
STREET |= {"sample_rate_hz": 4e6, "pulse_interval_s": 120e-6}


def doppler_power(profiles, remove_clutter=False):
    """From (pulse, range, channel): the channels' summed power, with a Hann taper."""
    profiles = profiles - remove_clutter * profiles.mean(axis=0)
    taper = np.hanning(2 * len(profiles) + 1)[1::2, None, None]
    spectra = np.fft.fftshift(np.fft.fft(profiles * taper, axis=0), 0)
    return np.square(np.abs(spectra)).sum(axis=2)


def unexplained(power, found, first_pulse=0):
    """The textbook peaks (row, bin) that no row of a result accounts for, and how many it has."""
    rows = len(power)
    highest = ndimage.maximum_filter(power, 3, mode=("wrap", "nearest"))
    peaks = (power == highest) & (power > 100 * np.median(power[power > 0]))
    explained = np.zeros_like(peaks)
    for table in found.targets, found.rejected:
        own = table[(table["pulse"] >= first_pulse) & (table["pulse"] < first_pulse + rows)]
        explained[own["pulse"] - first_pulse, own["bin"]] = True
    explained = ndimage.maximum_filter(explained, 3, mode=("wrap", "nearest"))
    for jammer in found.jammers[found.jammers["frame"] == first_pulse // rows]:
        explained[:, jammer["first_bin"] : jammer["last_bin"] + 1] = True
    return np.argwhere(peaks & ~explained).tolist(), peaks.sum()


@pytest.mark.parametrize("radar", ["s-band", "fmcw-mimo"])
def test_every_scene_is_accounted_for(radar):
    options = search_options(radar)
    cubes = np.stack([dwell(scene, radar)[0] for scene in SCENES])
    found = search(cubes, **options | {"axes": "frame,pulse,sample,channel"}, report=False)
    count = 0
    for frame, (scene, cube) in enumerate(zip(SCENES, cubes, strict=True)):
        if radar == "s-band":
            time_s = (np.arange(50) - 24.5) / options["sample_rate_hz"]
            pulse = np.exp(1j * np.pi * options["slope_hz_per_s"] * time_s**2)
            profiles = np.lib.stride_tricks.sliding_window_view(cube, 50, axis=1) @ pulse.conj()
        elif scene == "crossing-ramps":  # the front end cuts these out, and says so
            continue
        else:
            profiles = np.fft.fft(cube * np.hanning(513)[1::2, None], axis=1)
        left, peaks = unexplained(doppler_power(profiles), found, frame * len(cube))
        assert not left, scene
        count += peaks
    reasons = dict(zip(*np.unique(found.rejected["reason"], return_counts=True), strict=True))
    assert found.summary["blocks"]["extractor"]["results"]["rejected"] == reasons
    assert count > 500 and {"clutter", "jammer"} <= set(reasons) and "phase noise" not in reasons


@pytest.mark.slow
def test_every_recording_is_accounted_for(shared, monkeypatch):
    maps, process = {}, Extractor.process

    def keeping(self, frame):
        rows = frame.stream.pulses_per_frame if frame.stream.doppler else 1
        power = np.nan_to_num(np.square(np.abs(frame["samples"]), dtype=float).sum(axis=2))
        maps.update(
            {frame.first_pulse + at: power[at : at + rows] for at in range(0, len(power), rows)}
        )
        return process(self, frame)

    monkeypatch.setattr(Extractor, "process", keeping)
    files = [
        f for f in sorted((shared / "recordings").iterdir()) if f.suffix not in (".md", ".json")
    ]
    for file in (each for each in files if not each.name.startswith("LICENSE")):
        maps.clear()
        found = search(
            file, **inspect(file).readings[0], settings={"links.fork": False}, report=False
        )
        assert maps and not len(found.jammers) > ("jammed" in file.name), file.name
        for first_pulse, power in maps.items():
            assert not unexplained(power, found, first_pulse)[0], (file.name, first_pulse)


@pytest.mark.parametrize("name", PEOPLE)
def test_the_strongest_mover_is_listed_and_no_jammer(shared, name):
    cubes = loadmat(shared / f"recordings/{name}.mat")["mergedData"]
    how = {"axes": "frame,pulse,channel,range", "carrier_hz": 24.145e9, "remove_clutter": True}
    found, listed = search(cubes, **how, **PEOPLE[name], report=False), 0
    for frame, cube in enumerate(cubes):
        power = doppler_power(cube.swapaxes(1, 2), remove_clutter=True)[:, 1:]
        row, at_bin = np.unravel_index(power.argmax(), power.shape)
        rows = found.targets[found.targets["frame"] == frame]
        near = np.abs(rows["doppler_bin"] - row + len(cube) // 2) <= 3
        listed += (near & (np.abs(rows["bin"] - at_bin - 1) <= 1)).any()
    assert listed >= 0.95 * len(cubes) and found.targets["bin"].min() > 0
    assert len(set(found.jammers["frame"])) <= 0.01 * len(cubes)


@pytest.mark.parametrize("remove_clutter", [False, True])
def test_no_row_of_the_street_s_objects_has_a_wrong_fold(shared, remove_clutter):
    file = shared / "recordings/street.mat"
    rows = search(file, **STREET, remove_clutter=remove_clutter, report=False).targets
    objects = rows[(np.abs(rows["bin"] - 16) <= 4) | (np.abs(rows["bin"] - 84) <= 8)]
    assert len(objects) > 20 and np.abs(objects["range_rate_mps"]).max() < 8.1


def test_still_echoes_of_one_pulse_are_listed_without_their_mirrors(shared):
    found = search(shared / "recordings/lab.bin", report=False)
    for at_bin in 4, 8, 12, 20, 36, 44:
        assert len(set(found.targets["frame"][np.abs(found.targets["bin"] - at_bin) <= 1])) == 20
    assert not (found.targets["bin"] >= 507).any()
    assert len(set(found.rejected["frame"][found.rejected["reason"] == "mirror"])) == 20


def test_a_strongest_echo_outside_the_field_is_a_warning():
    cube, truth = dwell("strong-neighbour")
    found = search(cube, **search_options("s-band"), field=(-10, 10), report=False)
    (outside,) = found.rejected[found.rejected["reason"] == "outside the field"]
    assert outside["bearing_deg"] == pytest.approx(truth["bearing_deg"][1], abs=2)
    assert len(found.targets) == 1
    assert any("strongest echo" in text for text in found.summary["warnings"])
