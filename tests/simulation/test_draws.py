import numpy as np
import pytest
from scipy import stats

from burnthrough.simulation.draws import complex_normal, fluctuation, generator, phase_code


def test_complex_normals_are_circular_gaussian_and_independent():
    z = complex_normal(generator(1), 400_000)
    assert stats.kstest(z.real * np.sqrt(2), "norm").pvalue > 1e-3
    assert stats.kstest(z.imag * np.sqrt(2), "norm").pvalue > 1e-3
    assert stats.kstest(np.abs(z) ** 2, "expon").pvalue > 1e-3
    assert stats.binomtest(int(np.sum(np.abs(z) ** 2 > 8)), z.size, np.exp(-8)).pvalue > 1e-3
    for product in z * z, z[1:] * z[:-1].conj():
        assert abs(product.mean()) < 5 / np.sqrt(z.size)


@pytest.mark.parametrize(("swerling", "freedom"), [(1, 2), (2, 2), (3, 4), (4, 4)])
def test_swerling_power_is_chi_squared(swerling, freedom):
    power = np.abs(fluctuation(generator(2), swerling, 20_000)) ** 2
    assert stats.kstest(power * freedom, stats.chi2(freedom).cdf).pvalue > 1e-3


def test_the_phase_code_has_a_constant_envelope_and_is_white():
    code = phase_code(np.arange(4096))
    np.testing.assert_allclose(np.abs(code), 1)
    assert max(abs(np.vdot(code[lag:], code[:-lag])) for lag in range(1, 30)) < 0.02 * len(code)
