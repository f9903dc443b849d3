"""The raw samples of a field of clutter.

A sum over many patches is Gaussian, so it is drawn from its covariances across the array and
across the chirps. The second has few modes, and only those pass through the waveform.
"""

import math
from functools import lru_cache

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import direction
from burnthrough.maths.waveforms import linear_fm
from burnthrough.simulation.draws import complex_normal
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.world import ClutterField

_FAINTEST_MODE = 1e-3  # of the noise power
_PATCHES_PER_WAVELENGTH = 16  # of the array's width: about five in its narrowest beam
_MOST_PATCHES = 2**14


def clutter_returns(
    radar: EmulatedRadar, field: ClutterField, gains: Array, rng: np.random.Generator
) -> Array:
    """Samples (pulse, transmitter, sample, receiver), through `gains` (transmitter, receiver)."""
    power = 10 ** (field.cnr_db / 10)
    first = max(math.ceil(radar.bin_at(field.from_m)), 0)
    end = min(math.ceil(radar.bin_at(field.to_m)), radar.samples) if field.to_m else radar.samples
    if first >= end:
        return np.zeros(1, np.complex64)
    turn_cycles = 1 / (radar.fold_mps * radar.transmitters)  # from chirp to chirp, at 1 m/s
    chirps = radar.pulses_per_frame * radar.transmitters
    mean_cycles = radar.away * field.range_rate_mps * turn_cycles
    in_time = _doppler_modes(chirps, mean_cycles, field.spread_mps * turn_cycles, power)
    in_space = _array_modes(radar.places.tobytes(), field.bearings_deg, field.elevation_deg)

    modes = in_time.shape[1]
    scatter = np.zeros((modes, radar.channels, radar.samples), np.complex64)
    through_gains = (gains.reshape(-1, 1) * in_space).astype(np.complex64)
    scatter[..., first:end] = through_gains @ complex_normal(
        rng, modes, radar.channels, end - first
    )
    if field.k_shape:
        texture = rng.gamma(field.k_shape, 1 / field.k_shape, end - first)
        scatter[..., first:end] *= np.sqrt(texture).astype(np.float32)
    raw = _pulsed(radar, scatter) if radar.pulsed else radar.beats(scatter, end - first)

    shape = (radar.transmitters, radar.pulses_per_frame, radar.samples, radar.receivers)
    raw = raw.reshape(modes, radar.transmitters, radar.receivers, -1).transpose(1, 0, 3, 2)
    by_turn = in_time.reshape(-1, radar.transmitters, modes).swapaxes(0, 1)
    returns: Array = by_turn @ raw.reshape(radar.transmitters, modes, -1)
    return returns.reshape(shape).swapaxes(0, 1)


def _pulsed(radar: EmulatedRadar, scatter: Array) -> Array:
    pulse = linear_fm(radar.pulse_length_s, radar.slope_hz_per_s, radar.sample_rate_hz)
    size = -(-(radar.samples + len(pulse)) // 64) * 64  # a size with many factors of 2 is fast
    spectra = np.fft.fft(scatter, size, norm="ortho")
    spectra *= np.fft.fft(pulse / np.linalg.norm(pulse), size).astype(np.complex64)
    return np.fft.ifft(spectra, norm="ortho")[..., : radar.samples]


def _factor(covariance: Array) -> Array:
    """F, with F·F† the covariance, and its strongest column first."""
    values, vectors = np.linalg.eigh(covariance)
    factor: Array = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return factor


@lru_cache(32)
def _doppler_modes(chirps: int, mean_cycles: float, spread_cycles: float, power: float) -> Array:
    """The modes (chirp, mode) of a Gaussian spectrum, less those far below the noise."""
    turns = np.arange(chirps)
    lags = np.subtract.outer(turns, turns)
    modes = _factor(power * np.exp(-2 * (np.pi * spread_cycles * lags) ** 2))
    kept = max(np.count_nonzero((modes**2).sum(axis=0) > _FAINTEST_MODE), 2)
    drifting: Array = np.exp(2j * np.pi * mean_cycles * turns)[:, None] * modes[:, :kept]
    return drifting.astype(np.complex64)


@lru_cache(32)
def _array_modes(places: bytes, bearings_deg: tuple[float, float], elevation_deg: float) -> Array:
    """The modes (channel, mode) of patches of equal power, spread evenly over the bearings."""
    elements = np.frombuffer(places).reshape(-1, 3)
    width = float(np.linalg.norm(np.ptp(elements, axis=0)))
    patches = min(math.ceil(_PATCHES_PER_WAVELENGTH * (width + 1)), _MOST_PATCHES)
    spread_deg = np.interp(np.arange(patches) + 0.5, (0, patches), bearings_deg)
    waves = np.exp(2j * np.pi * elements @ direction(spread_deg, elevation_deg).T)
    return _factor(waves @ waves.conj().T / patches)
