import numpy as np
import pytest

from burnthrough.chain.frontend.bursts import BurstRemoval
from burnthrough.core.block import Context, discard
from burnthrough.core.driver import run_chain
from tests.chain.frontend.cubes import frames_of


def cut(cube, batch=None):
    block = BurstRemoval()
    frames = frames_of(cube, batch, compressed=False, pulses_per_frame=16, transmitters=2)
    out = list(run_chain({"bursts": block}, frames, Context(note=discard)))
    return np.concatenate([frame["samples"] for frame in out]), block.results()


def noise():
    return (np.random.default_rng(0).normal(size=(16, 64, 4, 2)) @ [1, 1j]).astype(np.complex64)


@pytest.mark.parametrize("batch", [3, 16])
def test_a_burst_is_cut_from_its_own_transmitter_s_chirp(batch):
    cube = noise()
    cube[5, 20:30, 2:] += 100
    expected = cube.copy()
    expected[5, 19:31, 2:] = 0
    cleaned, counts = cut(cube, batch)
    assert counts == {"bursts": 1, "cut_samples": 12}
    assert np.array_equal(cleaned, expected)


@pytest.mark.parametrize("tones", [1, 16])
def test_strong_echoes_are_never_cut_even_if_they_add_up_to_spikes(tones):
    beats = np.exp(2j * np.pi * np.outer(np.arange(64), np.arange(1, tones + 1)) / 64).sum(axis=1)
    cube = noise() + (1e3 * beats[:, None]).astype(np.complex64)
    cleaned, counts = cut(cube)
    assert counts["bursts"] == 0 and np.array_equal(cleaned, cube)


def cut_pulsed(cube):
    """The pulse is 20 samples long."""
    block, radar = BurstRemoval(), {"pulse_length_s": 20e-6, "sample_rate_hz": 1e6}
    frames = frames_of(cube, None, compressed=False, pulses_per_frame=16, **radar)
    (frame,) = run_chain({"bursts": block}, frames, Context(note=discard))
    return frame["samples"], block.results()


def test_a_pulsed_radar_s_burst_is_cut_but_not_blanked():
    cube = noise()
    cube[5, 20:26] += 100
    cleaned, counts = cut_pulsed(cube)
    assert counts == {"bursts": 1, "cut_samples": 8}
    assert abs(cleaned[5, 19:27]).min() > 0 and abs(cleaned[5, 19:27]).max() < 1e-3
    cleaned = cleaned.copy()
    cleaned[5, 19:27] = cube[5, 19:27]
    assert np.array_equal(cleaned, cube)


@pytest.mark.parametrize(
    "places",
    [
        pytest.param([np.s_[:, 20:23]], id="a short cover pulse"),
        pytest.param([np.s_[:5, 20:40]], id="a repeater in a few pulses"),
        pytest.param([np.s_[3, :15]], id="one that the window cuts"),
        pytest.param([np.s_[:11, 20:40], np.s_[11:, 21:41]], id="an echo that moves a sample"),
    ],
)
def test_a_pulsed_radar_s_echoes_and_cover_pulses_are_left_alone(places):
    cube = noise()
    for place in places:
        cube[place] += 1000
    cleaned, counts = cut_pulsed(cube)
    assert counts["bursts"] == 0 and np.array_equal(cleaned, cube)
