from importlib.util import find_spec

import numpy as np
import pytest

import burnthrough
from tests.reference import error, scene
from tools.benchmarks.baseline import floor, r_ncp


def test_the_benchmark_baseline_computes_what_we_do():
    cube = scene(0, 1, 200, jammers=[(90, 21, 30, 35)], targets=[(100, 20)])
    bins, statistic = r_ncp(cube[0])
    cyclic = burnthrough.sweep(cube, settings={"detector.method": "cyclic"})
    assert error(cyclic.statistic[0, bins], statistic) < 1e-5


def test_the_floor_makes_a_range_doppler_map():
    dwell = np.ascontiguousarray(scene(0, 6, 20).transpose(2, 0, 1))
    taper = np.outer(np.hanning(6), np.hanning(20)).astype(np.float32)
    expected = np.fft.fft2(dwell * taper)
    assert np.allclose(floor(dwell, taper.repeat(2, axis=1), None, (2, 1)), expected, atol=1e-3)


def test_openradar_s_steps_find_the_echo():
    if not find_spec("mmwave"):
        pytest.skip("OpenRadar is not installed")
    from tools.benchmarks.openradar import targets

    pulse, channel, sample = np.ogrid[:64, :8, :128]
    echo = np.exp(2j * np.pi * (10 * pulse / 64 + 40 * sample / 128 + channel / 4))
    noise = np.random.default_rng(0).normal(size=(*echo.shape, 2)) @ [1, 1j]
    found = targets(echo + noise)
    assert [40, 10, 30] in found.tolist() and np.abs(found - [40, 10, 30]).max() <= 2
