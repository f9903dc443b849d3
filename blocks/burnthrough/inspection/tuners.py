"""Checks of unbroken streams from several tuners: whether they started together, and are paired."""

import numpy as np
import scipy.fft

from burnthrough.inspection.spectra import ECHO_FLOORS, FEWEST_PULSES
from burnthrough.maths.arrays import Array

_MOST_ROWS = 4
_MOST_SHIFTED_VALUES = 2**20
_SIGMAS = 6.0
_LEAST_GAIN = 0.04  # echoes that overlap in range make the channels differ by less


def late_starts(pulses: Array, beats: bool) -> list[int] | None:
    """The samples to skip in each channel of (pulse, sample, channel), if they are not in step."""
    count, samples, channels = pulses.shape
    if count < FEWEST_PULSES or channels < 2:
        return None
    pulses = pulses - pulses.mean(axis=(0, 1))
    lines = scipy.fft.fft(pulses * np.hanning(count)[:, None, None], axis=0)
    power = np.abs(scipy.fft.fft(lines, axis=1) if beats else lines) ** 2
    tops = power.sum(axis=2).max(axis=1)
    peaks = (tops >= np.maximum(np.roll(tops, 1), np.roll(tops, -1))) & (tops > tops.max() / 30)
    rows = np.flatnonzero(peaks & (tops > ECHO_FLOORS * channels * np.median(power)))
    if not len(rows := rows[np.argsort(-tops[rows])[:_MOST_ROWS]]):
        return None
    reach = min(samples // 2, _MOST_SHIFTED_VALUES // (4 * len(rows) * samples * channels))
    shifts = np.arange(-reach, reach + 1)
    fits = _sharpness(pulses, rows, shifts) if beats else _overlap(lines[rows], shifts)
    fits /= fits.max(axis=0) + 1e-300
    noise = np.sqrt(np.median(power) / power[rows].max(axis=(0, 1)).clip(1e-30))
    together = fits.sum(axis=1).argmax()
    # Only the samples between two shifts count towards their difference, and so does their noise.
    apart = np.abs(fits.argmax(axis=0) - together) / samples if beats else 1
    late = 1 - fits[together] > np.maximum(_LEAST_GAIN, _SIGMAS * noise * np.sqrt(apart))
    starts = shifts[np.where(late, fits.argmax(axis=0), together)]
    return (starts - starts.min()).tolist() if late.any() else None


def _sharpness(pulses: Array, rows: Array, shifts: Array) -> Array:
    """How pure each channel's beats are, if its chirps start so much later."""
    count, samples, _ = pulses.shape
    threes = np.concatenate([pulses[:-2], pulses[1:-1], pulses[2:]], axis=1)
    weights = (
        np.exp(-2j * np.pi * np.outer(rows / count, np.arange(count - 2))) * np.hanning(count)[1:-1]
    )
    lines = np.tensordot(weights, threes, 1).astype(np.complex64)
    shifted = lines[:, np.add.outer(samples + shifts, np.arange(samples))]
    power = np.abs(scipy.fft.fft(shifted, 2 * samples, axis=2)).astype(float) ** 2
    sharpness: Array = (power**2).sum(axis=(0, 2))
    return sharpness


def _overlap(lines: Array, shifts: Array) -> Array:
    """How well each channel's echoes lie on those of the first, if it starts so much later."""
    spectra = scipy.fft.fft(lines, axis=1)
    products = np.abs(scipy.fft.ifft(spectra * spectra[..., :1].conj(), axis=1)) ** 2
    envelopes = scipy.fft.fft(np.abs(lines) ** 2, axis=1)
    shared = scipy.fft.ifft(envelopes * envelopes[..., :1].conj(), axis=1).real
    overlap: Array = (products * shared).sum(axis=0)[shifts]
    return overlap


def are_paired(pulses: Array) -> bool:
    """Whether the real channels of (pulse, sample, channel) run I, Q, I, Q."""
    if pulses.shape[2] % 2:
        return False
    spectra = scipy.fft.rfftn(pulses.real - pulses.real.mean(axis=(0, 1)), axes=(0, 1))
    power = (np.abs(spectra) ** 2).mean(axis=2)
    echoes = spectra[power > max(ECHO_FLOORS * np.median(power), power.max() / 30)]
    if not len(echoes):
        return False
    cross = echoes[:, :-1] * echoes[:, 1:].conj()
    sizes = np.abs(echoes[:, :-1]) ** 2 + np.abs(echoes[:, 1:]) ** 2
    across = 2 * np.abs(cross.imag).sum(axis=0) / (sizes.sum(axis=0) + 1e-30)
    # A wave from 30° is a quarter turn apart too, but between every two neighbours.
    return bool(across[::2].min() > 0.97 and (across[1::2] < 0.9).all())
