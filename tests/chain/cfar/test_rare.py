"""Thresholds below 1e-6, against closed forms."""

import re

import numpy as np
import pytest
from scipy import integrate, stats

import burnthrough
from burnthrough.chain.cfar import cache
from burnthrough.chain.cfar.splitting import rare_level
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.maths import nulls
from burnthrough.maths.window import Window
from burnthrough.simulation.trials import Trials

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_cached_thresholds(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_dir", lambda: tmp_path)


def simulated(detector, pfa, channels=2, training=2, scene=None, **options):
    """The thresholds, and the error that the summary states."""
    cfar = make_block("cfar", "cfar", {"pfa": pfa, "method": "simulated", "scene": scene})
    blocks = {
        "source": Trials(channels=channels, window=Window(0, 0, training), trials=1),
        "covariance": make_block("covariance", "sample-covariance", {}),
        "detector": make_block("detector", detector, options),
        "cfar": cfar,
    }
    (frame,) = run_chain(blocks)
    return frame["threshold"], int(re.search(r"(\d+)%", cfar.results()["threshold_from"])[1]) / 100


def own(tmp_path, statistic):
    source = f"import numpy as np\ndef own(cut, steering):\n    return {statistic}\n"
    (tmp_path / "own.py").write_text(source)
    return f"{tmp_path}/own.py:own"


def assert_within(measured_pfa, pfa, error):
    assert 0 < error < 0.15
    assert abs(np.log(measured_pfa / pfa)) < 4 * error


@pytest.mark.parametrize(
    ("detector", "pfa", "channels", "training", "scene"),
    [
        ("amf", 5e-7, 4, 4, None),
        pytest.param("amf", 1e-9, 8, 8, {"cnr_db": 20}, marks=slow),
        pytest.param("amf", 1e-8, 8, 5, None, marks=slow),  # a tail that falls as a low power
        pytest.param("ace", 1e-9, 8, 8, None, marks=slow),  # a statistic that cannot pass 1
        pytest.param("rao", 1e-8, 4, 8, None, marks=slow),
        pytest.param("kelly", 1e-13, 16, 16, None, marks=slow),
    ],
)
def test_it_meets_the_closed_form(detector, pfa, channels, training, scene):
    (level,), error = simulated(detector, pfa, channels, training, scene)
    null = nulls.Null(detector, channels, 2 * training)
    assert_within(nulls.false_alarm_probability(null, level), pfa, error)


def test_looks_share_a_threshold_only_if_the_detector_treats_them_alike(tmp_path):
    detector = own(tmp_path, "abs(cut @ steering.conj()) ** 2 * (3 if steering[1].imag < 0 else 1)")
    levels, error = simulated(detector, 5e-7, training=1, look_deg=[0, 20, -20])
    assert levels[0] == levels[1]
    for level in levels / [1, 1, 3]:
        assert_within(np.exp(-level), 5e-7, error)


def in_spiky_clutter(level):
    def given(texture):
        return np.exp(-level / (1 + 10 * texture)) * stats.gamma.pdf(texture, 0.5, scale=2)

    return integrate.quad(given, 0, 200, points=[1, 10, 30], epsabs=0)[0]


@slow
@pytest.mark.parametrize(
    ("scene", "tail"),
    [
        ({"cnr_db": 10, "k_shape": 0.5}, in_spiky_clutter),
        ({"jnr_db": 20}, lambda level: np.exp(-level / 51)),
        ({"jnr_db": 20, "jammer_kind": "deterministic"}, lambda x: stats.ncx2.sf(2 * x, 2, 100)),
    ],
)
def test_it_holds_in_the_stated_scene(tmp_path, scene, tail):
    (level,), error = simulated(own(tmp_path, "abs(cut[:, 0]) ** 2"), 1e-8, scene=scene)
    assert_within(tail(level), 1e-8, error)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [("np.minimum(abs(cut[:, 0]), 2)", "stops rising at 2,"), ("abs(cut[:, 0]) * np.nan", "NaN")],
)
def test_a_statistic_with_no_tail_is_refused(tmp_path, statistic, message):
    with pytest.raises(burnthrough.InputError, match=message):
        simulated(own(tmp_path, statistic), 1e-8)


def test_a_statistic_in_steps_gets_the_step_that_is_safe():
    found = rare_level(lambda z: np.floor(abs(z[:, 0]) ** 2), (1,), np.exp(-15.5), seed=0)
    assert found.level == 15
    assert_within(found.probability, np.exp(-16), found.error)


@slow
def test_the_stated_error_is_the_real_one():
    def energy(numbers):
        return np.sum(abs(numbers) ** 2, axis=1)

    found = [rare_level(energy, (4,), 1e-9, seed) for seed in range(40)]
    errors = np.array([np.log(stats.gamma.sf(each.level, 4) / 1e-9) for each in found])
    stated = np.sqrt(np.mean([each.error**2 for each in found]))
    assert 0.67 < np.sqrt(np.mean(errors**2)) / stated < 1.33  # three standard errors
