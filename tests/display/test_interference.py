import numpy as np
import pytest
from scipy.io import loadmat

from burnthrough.core.frame import JAMMED
from burnthrough.display.picture.interference import find_interference
from burnthrough.maths.steering import line_array
from burnthrough.simulation.profiles import SceneSampler
from burnthrough.simulation.scene import Scene

CLUTTER = {"clutter": {"cnr_db": 20}}


def found_in(scale=1.0, **settings):
    scene = Scene(**settings)
    cube, truth = SceneSampler(scene, 0).draw(0, 32)
    found = find_interference(cube * np.float32(scale), scene.element_positions, doppler=False)
    return found, truth & JAMMED > 0


@pytest.mark.parametrize(
    ("settings", "bearings_deg"),
    [
        ({"jammers": [{}], "targets": [{"scnr_db": 20}]}, [35]),
        ({"jammers": [{}], "targets": [{"scnr_db": 45}]}, [35]),
        ({"jammers": [{"jnr_db": 70, "bearing_deg": -52}]}, [-52]),
        ({"jammers": [{"kind": "deterministic"}]}, [35]),
        ({"jammers": [{}, {"bearing_deg": -20, "jnr_db": 35}]}, [-20, 35]),
        ({"jammers": [{}, {"bearing_deg": -50, "bin": 100}]}, [-50, 35]),
        ({"jammers": [{}], "spacing": 0.4}, [35]),
        ({"jammers": [{}], "scale": 1e-20}, [35]),
        ({"jammers": [{}], "scale": 1e20}, [35]),
    ],
)
def test_cover_pulses_are_found_with_their_bearings(settings, bearings_deg):
    found, jammed = found_in(**CLUTTER | settings)
    assert found.kind == "burst"
    assert sorted(found.bearings_deg) == pytest.approx(bearings_deg, abs=1)
    assert found.jammed[jammed].mean() > 0.8
    assert found.jammed[~jammed].mean() < 0.005


def test_a_barrage_is_found():
    found, _ = found_in(**CLUTTER, jammers=[{"barrage": True, "bearing_deg": -30}])
    assert (found.kind, found.bearings_deg) == ("barrage", [pytest.approx(-30, abs=1)])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"channels": 1},
        {"clutter": {"cnr_db": 20, "k_shape": 0.3}},
        CLUTTER | {"targets": [{"scnr_db": 45}]},
        CLUTTER | {"targets": [{"scnr_db": 28, "length": 7}]},
    ],
)
def test_noise_clutter_and_targets_are_no_jammer(settings):
    found, _ = found_in(**settings)
    assert (found.kind, found.bearings_deg, found.jammed.any()) == ("none", [], False)


@pytest.mark.parametrize("value", [0, np.nan])
def test_blank_samples_tell_nothing(value):
    cube = np.full((4, 100, 4), value, np.complex64)
    assert find_interference(cube, line_array(4), doppler=False) is None


def test_the_street_recordings(shared):
    def found(cube, doppler):
        return find_interference(cube.astype(np.complex64), line_array(8), doppler=doppler)

    folder = shared / "recordings"
    jammed = found(np.load(folder / "street-range-doppler-jammed.npy"), True)
    assert jammed.bearings_deg == [pytest.approx(35, abs=1)]
    assert np.flatnonzero(jammed.jammed.any(axis=0)).tolist() == list(range(74, 95))
    assert found(np.load(folder / "street-range-doppler.npy"), True).kind == "none"
    chirps = loadmat(folder / "street.mat")["adcData"].transpose(1, 0, 3, 2).reshape(255, 128, 8)
    assert found(np.fft.fft(chirps * np.hanning(128)[:, None], axis=1), False).kind == "none"
