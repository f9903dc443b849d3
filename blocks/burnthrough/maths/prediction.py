"""What linear prediction leaves of samples. It leaves least of those that are rightly read."""

import numpy as np
import scipy.fft

from burnthrough.maths.arrays import Array


def prediction_errors(rows: Array, order: int) -> Array:
    """What the best predictor from the `order` rows before it leaves of each row."""
    past = np.stack([np.roll(rows, n, axis=0).reshape(-1) for n in range(1, order + 1)])
    adjoint = past.conj().astype(complex)
    taps = np.linalg.lstsq(adjoint @ past.T, adjoint @ rows.reshape(-1))[0]
    errors: Array = rows - (taps @ past).reshape(rows.shape)
    return errors


def unexplained_power(pulses: Array) -> float:
    """What the best linear predictor leaves of the chirps in (pulse, sample, channel)."""
    samples = np.where(np.isfinite(pulses), pulses, 0).astype(np.complex128)
    rounding = 1 / 6 if (samples == samples.round()).all() else 1e-300
    window = np.hanning(samples.shape[1])
    samples -= samples.mean(axis=1, keepdims=True)
    power = (np.abs(scipy.fft.fft(samples * window[:, None], axis=1)) ** 2).mean(axis=0)
    return float(np.exp(np.log(power / max(np.square(window).sum(), 1) + rounding).mean()))
