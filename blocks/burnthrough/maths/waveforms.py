"""Transmitted pulses."""

from pathlib import Path

import numpy as np

from burnthrough.errors import InputError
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


def read_waveform(given: Path | list[tuple[float, float]]) -> Array:
    """A pulse's complex samples, from a .npy file or from pairs of I and Q."""
    try:
        if isinstance(given, Path):
            stored = np.lib.format.open_memmap(given, mode="r").squeeze()
        else:
            stored = np.array(given) @ [1, 1j]
    except OSError as error:
        raise InputError(f"Cannot read {given}: {error.strerror}. Check the path.") from None
    except Exception:  # NumPy's header parser raises many kinds
        stored = np.empty(0)
    numbers = stored.ndim <= 1 and stored.dtype.kind in "iufc"
    if not (numbers and stored.any() and np.isfinite(stored).all()):
        name = given if isinstance(given, Path) else "The array"
        raise InputError(
            f"{name} is no waveform. Save one vector of finite numbers with numpy.save."
        )
    return np.array(stored, np.complex128, ndmin=1)
