import numpy as np
import pytest

from burnthrough.chain.frontend.channels import Channels
from burnthrough.chain.frontend.doppler_fft import DopplerFft
from burnthrough.chain.frontend.mimo import Mimo
from burnthrough.errors import InputError
from burnthrough.maths.steering import line_array, steering_vectors
from tests.chain.frontend.cubes import Output, frames_of, noise


@pytest.mark.parametrize("leave_out", [[], [1]])
@pytest.mark.parametrize("doppler_bin", [-6, 5])
def test_a_mover_becomes_a_plane_wave(doppler_bin, leave_out):
    times = np.arange(32)[:, None, None] + np.repeat([0, 1 / 3, 2 / 3], 2)
    cube = np.exp(2j * np.pi * doppler_bin / 16 * times) * steering_vectors(line_array(6), [20])
    frames = frames_of(cube, 5, pulses_per_frame=16, transmitters=3)
    out = Output(frames, Channels(leave_out=leave_out, keep_faulty=True), DopplerFft(), Mimo())
    cell = out["samples"][16 + 8 + doppler_bin, 0]
    (wave,) = steering_vectors(out.stream.element_positions, [20])
    assert abs(np.vdot(wave, cell)) == pytest.approx(np.linalg.norm(cell), rel=1e-5)
    assert out.stream.transmitters == 1


def test_refusals():
    with pytest.raises(InputError, match="doppler-fft"):
        Output(frames_of(noise(4, 4, 4)), Mimo())
    with pytest.raises(InputError, match="4 channels cannot be shared among 3"):
        Output(frames_of(noise(4, 4, 4)), DopplerFft(), Mimo(transmitters=3))
