import numpy as np
import pytest
from scipy.signal import get_window

import burnthrough
from burnthrough.maths.nulls import Null, threshold
from tests.chains import CLUTTER, DETECTORS, chain, detected, pfa_ratio
from tests.reference import noise, scene

PFA = 1e-2
SIMULATION_ERROR = 1 / np.sqrt(200_000 * PFA)
PLACES = {"near end": slice(0, 21), "middle": slice(40, 61), "far end": slice(79, 100)}


def assert_holds(frames, bins, least=1.0):
    ratio, error = pfa_ratio(detected(frames)[:, bins], PFA)
    if frames[0].stream.null is None:
        error = np.hypot(error, SIMULATION_ERROR)
    assert least - 4 * error < ratio < 1 + 4 * error
    assert error < 0.06  # or the test would tell us little


@pytest.mark.parametrize("detector", DETECTORS)
def test_every_detector_holds_its_pfa(detector):
    pulses = 14_000 if detector == "sd" else 4000  # its false alarms come in bunches
    for seed, bins in enumerate(PLACES.values()):
        source = {"bins": 100, "pulses": pulses, "seed": seed, "clutter": CLUTTER}
        least = 1.0
        if detector.endswith("ncp"):  # made for a cover pulse; off its centre they are cautious
            source["jammers"], least = [{"bin": bins.start + 10, "jnr_db": 40}], 0.75
        assert_holds(chain(detector, source, cfar={"pfa": PFA}), bins, least)


@pytest.mark.parametrize(
    ("detector", "channels", "options"),
    [
        *[(d, 8, {"average": a}) for d in ("beam", "slc") for a in ("go", "so", "os")],
        *[("beam", 1, {"average": a}) for a in ("ca", "go", "so", "os")],
        ("slc", 1, {}),
        ("beam", 8, {"blanker_db": 8}),
        ("slc", 8, {"blanker_db": 6}),
        ("kalson", 8, {"epsilon": 3}),
        ("asb", 8, {"ace_threshold": 0.6}),
        ("pooled", 8, {"censor_pfa": 0}),
    ],
)
def test_options_keep_the_pfa(detector, channels, options):
    source = {"channels": channels, "bins": 60, "pulses": 3000, "clutter": CLUTTER}
    frames = chain(detector, source, options=options, cfar={"pfa": PFA})
    assert (frames[0].stream.null is None) == ("blanker_db" in options)
    assert_holds(frames, slice(None))


@pytest.mark.parametrize(
    ("detector", "covariance", "training", "clutter"),
    [
        ("amf", {"loading": 0.01}, 2, CLUTTER),
        ("kelly", {"shrinkage": 0.1}, 3, CLUTTER),
        ("amf", {"forward_backward": True}, 8, CLUTTER),
        ("ace", {"type": "tyler-covariance"}, 8, CLUTTER | {"k_shape": 0.5}),
    ],
)
@pytest.mark.slow
def test_other_estimators_borrow_no_formula(detector, covariance, training, clutter):
    source = {"bins": 60, "pulses": 3000, "clutter": clutter}
    tables = {"covariance": covariance, "selector": {"training": training}, "cfar": {"pfa": PFA}}
    frames = chain(detector, source, **tables)
    assert frames[0].stream.null is None
    assert_holds(frames, slice(None))


@pytest.mark.parametrize(
    "jnr_db", [0, 10, 20, 30, *(pytest.param(db, marks=pytest.mark.slow) for db in (50, 70))]
)
@pytest.mark.parametrize("place", PLACES)
def test_r_ncp_under_a_cover_pulse(place, jnr_db):
    # 12,000 pulses hold 250 false alarms at 1e-3, which puts 1.3 four standard errors above 1.
    first = {"near end": 0, "middle": 23, "far end": 46}[place]
    cube = scene(jnr_db, 12_000 if jnr_db >= 30 else 2000, 67, jammers=[(first, 21, jnr_db, 35)])
    result = burnthrough.sweep(cube, "r-ncp", pfa=1e-2)
    jammed = result.statistic[:, first : first + 21]
    assert np.mean(jammed > result.threshold) <= 1.3e-2
    assert np.mean(jammed > threshold(Null("amf", 7, 16), 1e-3)) <= 1.3e-3


@pytest.mark.parametrize("detector", ["amf", "pooled"])
@pytest.mark.parametrize("window", ["hann", "hamming", "taylor", "blackman"])
def test_windowed_noise_with_default_settings(window, detector):
    raw = noise(np.random.default_rng(1), 1000, 256, 4) * get_window(window, 256)[:, None]
    result = burnthrough.sweep(np.fft.fft(raw, axis=1), detector, pfa=1e-3)
    assert result.window.stride > 1
    assert 0.75 < result.detected.mean() / 1e-3 < 1.3
