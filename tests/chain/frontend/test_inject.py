from dataclasses import replace

import numpy as np
import pytest

from burnthrough.chain.frontend.inject import Inject
from burnthrough.core.frame import JAMMED, TARGET
from burnthrough.errors import InputError
from burnthrough.maths.steering import line_array, steering_vectors
from tests.chain.frontend.cubes import Output, frames_of, noise

SCENE = {
    "jammers": [{"bin": 30, "jnr_db": 30, "bearing_deg": 35}],
    "targets": [{"bin": 50, "scnr_db": 22, "bearing_deg": -11}],
}


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_places_bearings_and_powers_over_the_floor(scale):
    cube = noise(200, 64, 4)
    out = Output(frames_of(cube * scale), Inject(**SCENE))
    added = out["samples"] / scale - cube
    expected = np.zeros(64, np.uint8)
    expected[20:41], expected[50] = JAMMED, TARGET
    assert (out["truth"] == expected).all()
    assert np.abs(added[:, expected == 0]).max() < 1e-5
    for mark, bearing_deg, power_db in (JAMMED, 35, 30), (TARGET, -11, 22):
        beam = added[:, expected == mark] @ steering_vectors(line_array(4), [bearing_deg])[0].conj()
        assert 10 * np.log10(np.mean(np.abs(beam) ** 2)) == pytest.approx(power_db, abs=0.3)


def test_batching_changes_nothing_and_the_seed_does():
    cube = noise(20, 64, 4)
    whole = Output(frames_of(cube), Inject(**SCENE))["samples"]
    assert np.array_equal(Output(frames_of(cube, 3), Inject(**SCENE))["samples"], whole)
    assert not np.array_equal(Output(frames_of(cube), Inject(**SCENE, seed=1))["samples"], whole)


def test_blank_cells_stay_blank():
    cube = noise(4, 64, 4)
    cube[1] = 0
    out = Output(frames_of(cube), Inject(**SCENE))
    assert not out["samples"][1].any()
    assert not out["truth"][1].any()


def test_bins_count_from_before_the_gate():
    gated = [replace(frame, first_bin=25) for frame in frames_of(noise(2, 32, 4))]
    assert Output(gated, Inject(**SCENE))["truth"][0, 50 - 25] == TARGET
    with pytest.raises(InputError, match="runs from bin 25 to 56"):
        Output(gated, Inject(targets=[{"bin": 3}]))


def test_raw_samples_are_refused():
    with pytest.raises(InputError, match="after range compression"):
        Output(frames_of(noise(2, 64, 4), compressed=False), Inject(**SCENE))
