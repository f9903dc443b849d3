"""Transmitted pulses."""

import numpy as np

from burnthrough.maths.arrays import Array


def chirp_samples(pulse_length_s: float, sample_rate_hz: float) -> int:
    return max(round(pulse_length_s * sample_rate_hz), 1)


def linear_fm(
    pulse_length_s: float, slope_hz_per_s: float, sample_rate_hz: float, centre_hz: float = 0.0
) -> Array:
    """A chirp of unit amplitude, which passes `centre_hz` half-way through."""
    count = chirp_samples(pulse_length_s, sample_rate_hz)
    time_s = (np.arange(count) - (count - 1) / 2) / sample_rate_hz
    chirp: Array = np.exp(1j * np.pi * slope_hz_per_s * time_s**2 + 2j * np.pi * centre_hz * time_s)
    return chirp
