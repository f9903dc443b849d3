import numpy as np
import pytest

from burnthrough.maths.grid import direction_grid, independent_looks, unambiguous_deg
from burnthrough.maths.steering import line_array, placed, steering_vectors


@pytest.mark.parametrize("spacing", [0.5, 0.6, 1.0, 2.0])
def test_grating_lobes_begin_where_the_spacing_says(spacing):
    expected_deg = np.rad2deg(np.arcsin(min(0.5 / spacing, 1)))
    assert unambiguous_deg(line_array(8, spacing), 0) == pytest.approx(expected_deg, abs=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_no_direction_is_far_from_a_look_of_any_array(seed):
    rng = np.random.default_rng(seed)
    positions = placed(rng.uniform(0, 3, (rng.integers(3, 12), 3)) * [1, 0, seed % 2])
    limits = (-70, 60), (-30 * (seed % 2), 30 * (seed % 2))
    looks = steering_vectors(positions, *direction_grid(positions, *limits, 1024))
    anywhere = steering_vectors(positions, *(rng.uniform(*each, 300) for each in limits))
    loss_db = -20 * np.log10(np.abs(anywhere @ looks.conj().T).max(axis=1))
    assert loss_db.max() < (1.1 if seed % 2 else 0.3)


def test_a_fan_counts_for_as_many_peaks_as_noise_makes_in_it():
    bearings_deg, _ = direction_grid(line_array(8), (-75, 75), (0, 0), 1024)
    looks, trials, level = steering_vectors(line_array(8), bearings_deg), 100_000, 7.0
    noise = np.random.default_rng(2).normal(size=(trials, 8, 2)) @ [1, 1j] / np.sqrt(2)
    above = np.abs(noise @ looks.conj().T) ** 2 > level
    peaks = np.count_nonzero(np.diff(above, prepend=False) & above)
    expected = trials * np.exp(-level) * independent_looks(looks, bearings_deg, level)
    assert abs(peaks - expected) < 4 * np.sqrt(expected)
