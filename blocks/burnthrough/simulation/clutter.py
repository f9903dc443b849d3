"""The raw samples of a field of clutter.

A sum over many patches is Gaussian, so it is drawn from its covariances across the array and
across the chirps. The second has few modes, and only those pass through the waveform. Seen from
a platform, each patch's Doppler depends on its direction, so the patches are drawn one by one.
"""

import math
from functools import lru_cache

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import direction
from burnthrough.maths.waveforms import linear_fm
from burnthrough.simulation.draws import complex_normal
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.signals import turned
from burnthrough.simulation.world import ClutterField, RadarScene

_FAINTEST_MODE = 1e-3  # of the noise power
_PATCHES_PER_WAVELENGTH = 16  # of the array's width: about five in its narrowest beam
_MOST_PATCHES = 2**14
_PATCHES_PER_BEAM = 1.5  # with over one, no measurement can tell them from a continuum
_AT_ONCE = 2**20  # keeps the patches' samples in the processor's cache


def clutter_returns(
    scene: RadarScene, field: ClutterField, gains: Array, rng: np.random.Generator
) -> Array:
    """Samples (pulse, transmitter, sample, receiver), through `gains` (transmitter, receiver)."""
    limits_m = max(field.from_m, scene.platform.height_m), field.to_m or math.inf
    places = (np.array(limits_m) - scene.range_start_m) / scene.range_step_m
    first, end = np.ceil(places.clip(0, scene.samples)).astype(int).tolist()
    if first >= end:
        return np.zeros(1, np.complex64)
    turn_cycles = 1 / (scene.fold_mps * scene.transmitters)  # from chirp to chirp, at 1 m/s
    chirps = scene.pulses_per_frame * scene.transmitters
    mean_cycles, power = scene.away * field.range_rate_mps * turn_cycles, 10 ** (field.cnr_db / 10)
    in_time = _doppler_modes(chirps, mean_cycles, field.spread_mps * turn_cycles, power)
    modes = in_time.shape[1]
    by_turn = in_time.reshape(-1, scene.transmitters, modes).swapaxes(0, 1)

    def received(scatter: Array) -> Array:
        """Raw samples, from what the field's bins scatter. Both are along the last axis."""
        by_range = np.zeros((*scatter.shape[:-1], scene.samples), np.complex64)
        by_range[..., first:end] = scatter
        if field.k_shape:
            texture = rng.gamma(field.k_shape, 1 / field.k_shape, end - first)
            by_range[..., first:end] *= np.sqrt(texture).astype(np.float32)
        return _pulsed(scene, by_range) if scene.pulsed else scene.beats(by_range, end - first)

    if scene.platform.speed_mps or scene.platform.height_m:
        scatter = _patches(scene, field, np.arange(first, end), by_turn, gains, rng)
        return received(scatter.transpose(2, 1, 3, 0)).swapaxes(2, 3)
    in_space = _array_modes(scene.places.tobytes(), field.bearings_deg, field.elevation_deg)
    through_gains = (gains.reshape(-1, 1) * in_space).astype(np.complex64)
    raw = received(through_gains @ complex_normal(rng, modes, scene.channels, end - first))
    shape = (scene.transmitters, scene.pulses_per_frame, scene.samples, scene.receivers)
    raw = raw.reshape(modes, scene.transmitters, scene.receivers, -1).transpose(1, 0, 3, 2)
    returns: Array = by_turn @ raw.reshape(scene.transmitters, modes, -1)
    return returns.reshape(shape).swapaxes(0, 1)


def _patches(
    scene: RadarScene,
    field: ClutterField,
    bins: Array,
    by_turn: Array,
    gains: Array,
    rng: np.random.Generator,
) -> Array:
    """What patches scatter to a platform, as (bin, transmitter, pulse, receiver).

    `by_turn` (transmitter, pulse, mode) holds the modes of a patch's own motion.
    """
    platform, places = scene.platform, scene.places
    # The platform's path lengthens the array, and counts twice since echoes go there and back.
    path = 2 * scene.chirp_times_s.T[..., None] * platform.velocity_mps / scene.wavelength_m
    width = np.linalg.norm(np.ptp(places, axis=(0, 1))) + np.linalg.norm(np.ptp(path, axis=(0, 1)))
    sector = np.deg2rad(abs(field.bearings_deg[1] - field.bearings_deg[0]))
    count = min(math.ceil(_PATCHES_PER_BEAM * (width + 1) * sector) + 1, _MOST_PATCHES)
    bearings_deg = np.interp(np.arange(count) + 0.5, (0, count), field.bearings_deg)
    weights = (gains[:, None] / math.sqrt(count)).astype(np.complex64)

    scatter = []
    for some in np.array_split(bins, min(len(bins), 1 + len(bins) * count * path.size // _AT_ONCE)):
        elevations_deg = np.array([field.elevation_deg])
        if platform.height_m:
            ranges_m = scene.range_start_m + some * scene.range_step_m
            elevations_deg = -np.rad2deg(np.arcsin(np.minimum(platform.height_m / ranges_m, 1)))
        towards = direction(bearings_deg, elevations_deg[:, None, None])  # (bin, 1, patch, 3)
        in_time = by_turn @ complex_normal(rng, len(some), 1, by_turn.shape[2], count)
        in_time *= turned(-scene.away * path @ towards.swapaxes(2, 3))
        scatter.append(in_time @ (weights * turned(towards @ places.swapaxes(1, 2))))
    return np.concatenate(scatter)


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
