import numpy as np
import pytest

from burnthrough.chain.frontend.removal import ClutterRemoval, DcRemoval
from tests.chain.frontend.cubes import Output, frames_of, noise


@pytest.mark.parametrize("batch", [1, 5, 12])
def test_each_block_removes_its_own_mean(batch):
    cube = noise(12, 16, 2) + np.array([30, -8j])
    frames = frames_of(cube, batch, pulses_per_frame=4)
    level = cube - cube.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(Output(frames, DcRemoval())["samples"], level, atol=1e-5)
    split = cube.reshape(3, 4, 16, 2)
    moving = (split - split.mean(axis=1, keepdims=True)).reshape(cube.shape)
    np.testing.assert_allclose(Output(frames, ClutterRemoval())["samples"], moving, atol=1e-5)


@pytest.mark.parametrize(("block", "axis"), [(DcRemoval, 1), (ClutterRemoval, 0)])
def test_blank_cells_take_no_part_and_stay_blank(block, axis):
    cube = noise(6, 16, 2) + 30
    cube[2, 3], cube[4, 5] = np.nan, np.nan
    expected = cube - np.nanmean(cube, axis, keepdims=True)
    cube[4, 5] = expected[4, 5] = 0
    np.testing.assert_allclose(Output(frames_of(cube), block())["samples"], expected, atol=1e-5)


def test_a_converters_lone_zero_is_a_reading():
    raw = np.array([5, 0, 7, 4, 4]).reshape(1, 5, 1)
    out = Output(frames_of(raw, compressed=False), DcRemoval())
    np.testing.assert_allclose(np.diff(out["samples"].ravel()), np.diff(raw.ravel()), atol=1e-6)


def test_a_strong_echo_is_not_taken_for_an_offset():
    echo = 1e3 * np.exp(2j * np.pi * 30.5 * np.arange(128) / 128).reshape(1, 128, 1)
    out = Output(frames_of(echo + 50, compressed=False), DcRemoval())
    np.testing.assert_allclose(out["samples"], echo, atol=0.02)  # a plain mean is off by 11


def test_lost_pulses_stay_lost():
    cube = noise(7, 8, 2) + 30
    out = Output(frames_of(cube, 1, skip=[1], pulses_per_frame=4), ClutterRemoval())
    assert out.pulses == [0, 2, 3, 4, 5, 6]
    expected = [part - part.mean(axis=0) for part in (cube[[0, 2, 3]], cube[4:])]
    np.testing.assert_allclose(out["samples"], np.concatenate(expected), atol=1e-5)
