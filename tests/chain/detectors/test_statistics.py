import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import burnthrough
from tests import reference
from tests.chains import CLUTTER, chain
from tests.reference import along, error, scene, steer, window_of

CLASSICAL = ["amf", "kelly", "ace", "kalson", "abort", "w-abort", "rao"]
WINDOW = (10, 5, 8)
QUICK = {"pfa": 0.1, "settings": {"cfar.trials": 200}}  # for a threshold that is simulated
CUBE = scene(1, 2, 150, jammers=[(60, 21, 35, 35)], targets=[(70, 20), (3, 25)])
CUTS = [0, 3, 17, 40, 58, 65, 70, 80, 95, 140, 149]


@pytest.mark.parametrize("name", [*CLASSICAL, "sd", "r-ncp", "d-ncp"])
def test_matches_numpy(name):
    result = burnthrough.sweep(CUBE, name, 4.0, **QUICK)
    assert error(result.statistic[1, CUTS], along(name, CUBE[1], CUTS, WINDOW, 4.0)) < 3e-3


@given(
    seed=st.integers(0, 1000),
    window=st.tuples(*(st.integers(*r) for r in [(0, 17), (0, 4), (3, 19), (0, 3), (1, 2)])),
    spare_bins=st.integers(0, 300),
    bad=st.sets(st.integers(0, 200), max_size=3),
)
def test_any_window_and_any_gaps(seed, window, spare_bins, bad):
    neighbours, guard, training, inner_guard, stride = window
    bins = 2 * (inner_guard + stride * (neighbours + guard + training + 2)) + spare_bins + stride
    cube = scene(seed, 1, bins, channels=4)
    bad = {b for b in bad if b < bins}
    for b in bad:
        cube[0, b] = [0, np.nan, np.inf][b % 3]
    names = "neighbours", "guard", "training", "inner_guard", "stride"
    options = dict(zip(names, window, strict=True), settings={"detector.censor_pfa": 0})
    with pytest.warns(match="left out") if bad else np.errstate():
        result = burnthrough.sweep(cube, "pooled", **options)
    good = [b for b in range(bins) if b not in bad]
    assert np.flatnonzero(result.valid[0]).tolist() == good
    expected = along("pooled", cube[0], good, window, bad=bad)
    assert error(result.statistic[0, good], expected) < 1e-3


@given(
    seed=st.integers(0, 1000),
    jnr_db=st.floats(-10, 80),
    bearing_deg=st.floats(-60, 60),
    scnr_db=st.floats(-10, 60),
    training=st.integers(4, 12),
)
def test_single_precision_is_trusted_only_where_it_holds(
    seed, jnr_db, bearing_deg, scnr_db, training
):
    cube = scene(seed, 1, 128, jammers=[(50, 21, jnr_db, bearing_deg)], targets=[(60, scnr_db)])
    for name in "amf", "kelly", "w-abort", "sd":
        result = burnthrough.sweep(cube, name, training=training, stride=1, **QUICK)
        expected = along(name, cube[0], range(128), (10, 5, training))
        assert error(result.statistic[0], expected) < (1e-3 if name == "kelly" else 1e-2)


@pytest.mark.parametrize("name", ["r-ncp", "d-ncp"])
def test_the_cyclic_method_climbs_to_the_exact_maximum(name):
    def statistic(**options):
        settings = {f"detector.{key}": value for key, value in options.items()}
        return burnthrough.sweep(CUBE, name, settings=settings).statistic

    exact = statistic()
    one, ten, many = (statistic(method="cyclic", iterations=n) for n in (1, 10, 1000))
    slack = 3e-3 * np.maximum(exact, 1)
    assert np.all(one <= ten + slack) and np.all(many <= exact + slack)
    assert error(ten[:, 70], exact[:, 70]) < 3e-3 < error(one, exact)
    assert np.mean(many > exact - slack) > 0.95
    assert np.array_equal(statistic(method="cyclic", tolerance=10.0), one)


@pytest.mark.parametrize("average", ["ca", "go", "so", "os"])
@pytest.mark.parametrize("name", ["beam", "slc"])
def test_beams_match_numpy(name, average):
    result = burnthrough.sweep(CUBE, name, settings={"detector.average": average})
    for cut in [40, 65, 70, 95]:
        near, far = window_of(cut, 150, *WINDOW)
        w = steer(8, 0)
        if name == "slc":
            w = np.linalg.solve(reference.scatter(CUBE[0, far].astype(complex)), w)
        power = np.abs(CUBE[0] @ w.conj()) ** 2
        cells = power[near if name == "slc" else far]
        halves = cells.reshape(2, -1).mean(axis=1)
        level = {"ca": cells.mean(), "go": halves.max(), "so": halves.min()}.get(
            average, np.sort(cells)[len(cells) * 3 // 4 - 1]
        )
        assert error(result.statistic[0, cut], power[cut] / level) < 3e-3


def test_the_blanker_drops_a_sidelobe_burst_and_keeps_a_target():
    cube = scene(2, 50, 100, jammers=[(30, 1, 70, 35)], targets=[(70, 25)])
    plain = burnthrough.sweep(cube, "beam", pfa=0.01).detected
    blanked = burnthrough.sweep(
        cube, "beam", pfa=0.01, settings={"detector.blanker_db": 0}
    ).detected
    assert plain[:, 30].mean() > 0.9 and not blanked[:, 30].any() and blanked[:, 70].all()


def test_asb_is_amf_where_ace_passes():
    amf, ace = (burnthrough.sweep(CUBE, name).statistic for name in ("amf", "ace"))
    asb = burnthrough.sweep(CUBE, "asb", settings={"detector.ace_threshold": 0.4}).statistic
    assert np.array_equal(asb, np.where(ace > 0.4, amf, 0))


def test_clairvoyant_uses_the_true_covariance():
    source = {"bins": 64, "pulses": 2, "clutter": CLUTTER, "jammers": [{"bin": 30}]}
    (frame,) = chain("clairvoyant", source)
    v, q = steer(8, 0), np.sqrt(1000) * steer(8, 35)
    for at, jammer in (19, 0), (20, np.outer(q, q.conj())):
        w = np.linalg.solve(reference.clutter_covariance(8) + jammer, v)
        expected = abs(np.vdot(w, frame["samples"][1, at])) ** 2 / np.vdot(w, v).real
        assert frame["statistic"][0, 1, at] == pytest.approx(expected, rel=1e-5)
    with pytest.raises(burnthrough.InputError, match="emulator"):
        burnthrough.sweep(CUBE, "clairvoyant")


@pytest.mark.slow
@pytest.mark.parametrize("channels", [2, 5, 33, 256])
def test_any_channel_count(channels):
    window = (10, 5, channels)
    bins = 2 * sum(window) + 70
    cube = scene(3, 1, bins, channels, jammers=[(bins // 2 - 10, 21, 30, 35)])
    cuts = [0, bins // 2, bins - 1]
    for name in ["amf"] + ["r-ncp"] * (channels < 100):
        result = burnthrough.sweep(cube, name)
        assert result.valid.all()
        assert error(result.statistic[0, cuts], along(name, cube[0], cuts, window)) < 1e-2
    if channels > 100:  # too large to maximise directly; `sd` takes the same reduction and search
        result = burnthrough.sweep(cube, "sd", pfa=0.5, settings={"cfar.trials": 100})
        assert error(result.statistic[0, cuts], along("sd", cube[0], cuts, window)) < 1e-2
