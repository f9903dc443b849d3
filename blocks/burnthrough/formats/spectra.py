"""Measures of how much the start of a recording looks like radar echoes."""

import numpy as np

from burnthrough.maths.arrays import Array


def beat_spectra(cube: Array) -> Array:
    """The mean power along fast time of (pulse, sample, channel), as (frequency, channel)."""
    samples = _numbers(cube)
    samples -= samples.mean(axis=1, keepdims=True)
    spectra = np.fft.fft(samples * np.hanning(cube.shape[1])[:, None], axis=1)
    power: Array = (np.abs(spectra) ** 2).mean(axis=0)
    return power


def spectral_flatness(cube: Array) -> float:
    """Near 1 for noise, and small for FMCW chirps with echoes in them."""
    return _flatness(beat_spectra(cube).sum(axis=1))


def unexplained_power(cube: Array) -> float:
    """What the best linear predictor leaves of integer chirps. The true layout leaves least."""
    rounding = 1 / 6
    density = beat_spectra(cube) / max(np.square(np.hanning(cube.shape[1])).sum(), 1)
    return float(np.exp(np.log(density + rounding).mean()))


def profile_flatness(cube: Array) -> float:
    """Near 1 for noise and raw chirps, and small for range profiles with echoes in them."""
    return _flatness((np.abs(_numbers(cube)) ** 2).mean(axis=(0, 2)))


def lag_correlation(cube: Array, axis: int = 0) -> complex:
    """The correlation of neighbours along an axis. Pulses of a still scene give nearly 1."""
    samples = _numbers(cube).swapaxes(0, axis)
    samples -= samples.mean(axis=(0, 1), keepdims=True)
    earlier, later = samples[:-1], samples[1:]
    power = np.linalg.norm(earlier) * np.linalg.norm(later)
    return complex(np.vdot(earlier, later) / power) if power else 0j


def _flatness(power: Array) -> float:
    power = power[power > 0]  # blanked bins say nothing
    return float(np.exp(np.log(power).mean()) / power.mean()) if power.size else 1.0


def _numbers(cube: Array) -> Array:
    return np.where(np.isfinite(cube), cube, 0).astype(np.complex128)
