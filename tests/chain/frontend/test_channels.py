import numpy as np
import pytest

from burnthrough.chain.frontend.channels import Channels
from burnthrough.errors import InputError
from burnthrough.maths.steering import line_array, steering_vectors
from tests.chain.frontend.cubes import Output, frames_of, noise


def test_healthy_frames_pass_untouched():
    frames = frames_of(noise(6, 64, 4), 2)
    out = Output(frames, Channels())
    assert all(a is b for a, b in zip(frames, out.frames, strict=True))
    assert not out.warnings


@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
@pytest.mark.parametrize("dead", [0, 3 - 2j, np.nan])
def test_dead_and_copied_channels_are_named_and_left_out(dead, scale):
    cube = noise(6, 64, 5) * np.float32(scale)
    cube[..., 1] = dead * scale
    cube[..., 4] = cube[..., 2] * np.complex64(0.3 - 1.7j)
    cube[0], cube[1, 50:], cube[2, :9] = 0, np.nan, 0
    out = Output(frames_of(cube, 1), Channels())
    assert "channel 1 is dead; channel 4 is a copy of channel 2" in out.warnings[0]
    assert np.array_equal(out["samples"], cube[..., [0, 2, 3]], equal_nan=True)
    assert out.stream.kept_channels == (0, 2, 3)
    assert out.stream.positions == ((0, 0), (1, 0), (1.5, 0))
    assert Output(frames_of(cube), Channels(keep_faulty=True)).stream.channels == 5


@pytest.mark.parametrize("bearing_deg", [0, 35])
@pytest.mark.parametrize("jnr_db", [70, 110])
def test_a_strong_jammer_is_no_duplication(jnr_db, bearing_deg):
    jammer = noise(6, 64, 1, seed=1) * steering_vectors(line_array(8), [bearing_deg])
    cube = noise(6, 64, 8) + 10 ** (jnr_db / 20) * jammer
    assert Output(frames_of(cube), Channels()).stream.channels == 8


def test_calibration_and_order_restore_a_plane_wave():
    wave = noise(2, 32, 1) * steering_vectors(line_array(4), [20])
    recorded = wave[..., [2, 0, 3, 1]] * [1, -1, 10, 1j]
    block = Channels(
        order=[1, 3, 0, 2], gains_db=[0, 0, -20, 0], phases_deg=[0, 180, 0, -90], keep_faulty=True
    )
    out = Output(frames_of(recorded), block)
    np.testing.assert_allclose(out["samples"], wave, atol=1e-6)
    assert out.stream.element_positions == line_array(4)


def test_elements_keep_their_places_when_one_is_left_out():
    frames = frames_of(noise(2, 32, 3))
    placed = Channels(positions=[0, (0.7, 0.2), 2], order=[2, 1, 0], leave_out=[0])
    assert Output(frames, placed).stream.positions == ((0, 0), (0.7, 0.2))
    assert Output(frames, Channels(spacing=1)).stream.positions == ((0, 0), (1, 0), (2, 0))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"gains_db": [1, 2]}, "has 2 values, but the stream has 3"),
        ({"gains_db": [0, 0, 999]}, "within"),
        ({"order": [0, 1, 1]}, "each channel from 0 to 2 once"),
        ({"leave_out": [3]}, "from 0 to 2"),
        ({"leave_out": [0, 1, 2]}, "not all"),
        ({"spacing": 1, "positions": [0, 1, 2]}, "not both"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(InputError, match=message):
        Output(frames_of(noise(2, 32, 3)), Channels(**parameters))
