"""The raw samples of one dwell of a physical scene, and its true targets.

Signals are built as (pulse, transmitter, sample), and the channels' responses to them as
(pulse, transmitter, receiver).
"""

from collections.abc import Iterable

import numpy as np

from burnthrough.core.stream import SPEED_OF_LIGHT_MPS
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import direction
from burnthrough.simulation.clutter import clutter_returns
from burnthrough.simulation.draws import complex_normal, fluctuation, generator
from burnthrough.simulation.motion import Point
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.world import CrossingRamp, NoiseJammer, RadarScene

_MEASURES = ("range_m", "range_rate_mps", "velocity_mps", "bearing_deg", "elevation_deg", "snr_db")
TRUE_TARGET = np.dtype([("frame", "<i8"), ("target", "<i4"), *((n, "<f8") for n in _MEASURES)])

# Each kind of thing has random numbers of its own, so that adding one leaves the others alone.
_NOISE, _ERRORS, _TARGET, _JAMMER, _RAMP, _CLUTTER, _RECEIVER = range(7)
_EMITTERS_AT_ONCE = 16


def emulate(scene: RadarScene, seed: int, frame: int, time_s: float) -> tuple[Array, Array]:
    """The samples (pulse, sample, channel) of a dwell, and its `TRUE_TARGET` records.

    `seed` and `frame` choose the random numbers. The targets have moved for `time_s`.
    """
    times_s = time_s + scene.chirp_times_s
    shape = (scene.pulses_per_frame, scene.samples, scene.transmitters, scene.receivers)
    rng = generator(seed, _NOISE, frame)
    samples = complex_normal(rng, *shape) if scene.receiver.noise else np.zeros(shape, np.complex64)
    cube = samples.reshape(*shape[:2], -1)
    only_noise = cube[..., scene.receiver.deaf_channels]
    by_chirp = samples.transpose(0, 2, 1, 3)
    sending, receiving = channel_gains(scene, seed, frame)
    both_ways = np.outer(sending, receiving)
    emitters: list[tuple[Array, Array]] = []

    def add(signal: Array, response: Array) -> None:
        emitters.append((signal, np.broadcast_to(response, (*times_s.shape, scene.receivers))))
        if len(emitters) == _EMITTERS_AT_ONCE:
            _receive(emitters, by_chirp)

    points, snrs_db = scene.points(time_s), []
    for point in points:
        gain = fluctuation(generator(seed, _TARGET, frame, point.number), point.swerling, 1)[0]
        snrs_db.append(point.snr_db + 20 * np.log10(abs(gain)))
        integrated = scene.echo_samples * scene.pulses_per_frame * scene.channels
        amplitude = gain * np.sqrt(10 ** (point.snr_db / 10) / integrated)
        ranges_m, towards = point.sighted(times_s)
        signal = _echo(scene, ranges_m, towards @ point.velocity_mps)
        add(signal, amplitude * both_ways * _plane_wave(scene.places, towards))

    # Interference comes from none of the radar's transmitters, so only the receivers shape it.
    for number, jammer in enumerate(scene.jammers):
        middles_m, towards = _sighted(jammer, points, times_s)
        signal = _noise(scene, jammer, middles_m, generator(seed, _JAMMER, frame, number))
        add(signal, 10 ** (jammer.jnr_db / 20) * receiving * _plane_wave(scene.places[0], towards))
    for number, ramp in enumerate(scene.ramps):
        towards = direction(ramp.bearing_deg, ramp.elevation_deg)
        signal = _crossings(scene, ramp, generator(seed, _RAMP, frame, number))
        add(signal, 10 ** (ramp.jnr_db / 20) * receiving * _plane_wave(scene.places[0], towards))
    _receive(emitters, by_chirp)

    for number, field in enumerate(scene.clutter):
        rng = generator(seed, _CLUTTER, frame, number)
        by_chirp += clutter_returns(scene, field, both_ways, rng)
    cube[..., scene.receiver.deaf_channels] = only_noise
    scene.receiver.distort(cube, scene.transmitters, generator(seed, _RECEIVER, frame))
    return cube, _true_targets(scene, frame, time_s, zip(points, snrs_db, strict=True))


def channel_gains(radar: EmulatedRadar, seed: int, frame: int) -> tuple[Array, Array]:
    """The complex gains of the transmitters and of the receivers in that dwell."""
    rng = generator(seed, _ERRORS, frame // radar.errors_every if radar.errors_every else 0)
    nepers, radians = radar.gain_error_db * np.log(10) / 20, np.deg2rad(radar.phase_error_deg)
    errors = rng.standard_normal((radar.receivers + radar.transmitters, 2)) @ [nepers, 1j * radians]
    if radar.transmitters == 1:
        return np.ones(1), np.exp(errors[:-1])
    gains = np.exp(errors / np.sqrt(2))  # each end has half of a channel's variance
    return gains[radar.receivers :], gains[: radar.receivers]


def _receive(emitters: list[tuple[Array, Array]], by_chirp: Array) -> None:
    """Add the waiting emitters to the samples in one matrix product, and forget them."""
    if emitters:
        signals, responses = (
            np.stack(each, axis=2, dtype=np.complex64) for each in zip(*emitters, strict=True)
        )
        # BLAS is far faster than NumPy's own loop, which it uses if there is only one emitter.
        if len(emitters) == 1:
            signals, responses = np.tile(signals, (2, 1)), np.tile(responses / 2, (2, 1))
        by_chirp += signals.swapaxes(2, 3) @ responses
        emitters.clear()


def _plane_wave(places: Array, towards: Array) -> Array:
    wave: Array = np.exp(2j * np.pi * np.vecdot(places, towards[..., None, :]))
    return wave


def _turned(cycles: Array) -> Array:
    """exp(2πj·cycles). Whole turns go first, so that single precision is enough for the rest."""
    radians = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    values = np.empty(cycles.shape, np.complex64)
    values.real, values.imag = np.cos(radians), np.sin(radians)
    return values


def _echo(radar: EmulatedRadar, ranges_m: Array, range_rates_mps: Array) -> Array:
    """A point's echo of unit amplitude. It keeps moving within each chirp."""
    delays_s = 2 * ranges_m[..., None] / SPEED_OF_LIGHT_MPS
    stretch = 2 * range_rates_mps[..., None] / SPEED_OF_LIGHT_MPS
    slope, rate_hz, length = radar.slope_hz_per_s, radar.sample_rate_hz, radar.echo_samples
    from_middle_s = (np.arange(length) - (length - 1) / 2) / rate_hz
    if not radar.pulsed:
        # The receiver's filter stops a beat that lies beyond the last bin.
        heard = ranges_m < radar.bins * radar.range_step_m
        # The phase is τ·(carrier + slope·(t - τ/2)), where τ = delay + stretch·t.
        terms = [
            delays_s * (radar.carrier_hz - slope * delays_s / 2),
            stretch * radar.carrier_hz + slope * delays_s * (1 - stretch),
            slope * stretch * (1 - stretch / 2),
        ]
        powers = np.stack([np.ones(length), from_middle_s, from_middle_s**2])
        beat = _turned(np.concatenate(terms, axis=-1).reshape(-1, 3) @ powers)
        beat[~heard.ravel()] = 0
        return beat.reshape(*ranges_m.shape, length)
    arrivals_s = delays_s - 2 * radar.range_start_m / SPEED_OF_LIGHT_MPS
    first = np.ceil(arrivals_s * rate_hz - 0.5)
    times_s = from_middle_s + (first / rate_hz - arrivals_s)
    chirp = slope / 2 * (times_s * (1 - stretch)) ** 2
    pulse = _turned(chirp - radar.carrier_hz * (delays_s + stretch * times_s))
    signal = np.zeros((*ranges_m.shape, radar.samples + 1), np.complex64)
    places = np.clip(first + np.arange(length), -1, radar.samples).astype(np.intp)
    np.put_along_axis(signal, places, pulse, axis=-1)
    return signal[..., :-1]  # what came too early or too late was put in the extra sample


def _sighted(jammer: NoiseJammer, points: list[Point], times_s: Array) -> tuple[Array, Array]:
    """The middle of a jammer's cover in each chirp, and the direction that it comes from."""
    middles_m = np.full(times_s.shape, jammer.range_m or 0.0)
    if jammer.follows is not None:
        middles_m, towards = points[jammer.follows].sighted(times_s)
    if jammer.bearing_deg is not None:
        towards = direction(jammer.bearing_deg, jammer.elevation_deg)
    return middles_m, towards


def _noise(
    radar: EmulatedRadar, jammer: NoiseJammer, middles_m: Array, rng: np.random.Generator
) -> Array:
    """Noise of unit power: a burst in time for a pulsed radar, and a band of beats for FMCW."""
    if jammer.length_m is None:
        return complex_normal(rng, *middles_m.shape, radar.samples)
    # With tones half a bin apart, the noise does not repeat itself at the ends of a ramp.
    fine = 1 if radar.pulsed else 2
    middles = radar.bin_at(middles_m[..., None]) * fine
    if radar.pulsed:
        middles = middles + (radar.echo_samples - 1) / 2
    length = max(round(jammer.length_m / radar.range_step_m * fine), 1)
    offsets = np.arange(radar.samples * fine) - np.rint(middles - (length - 1) / 2)
    covered = (offsets >= 0) & (offsets < length)
    signal = np.zeros(covered.shape, np.complex64)
    signal[covered] = complex_normal(rng, int(covered.sum()))
    return signal if radar.pulsed else radar.beats(signal, length)


def _crossings(radar: EmulatedRadar, ramp: CrossingRamp, rng: np.random.Generator) -> Array:
    """Sweeps through the whole band, each at a random time and phase."""
    chance, moments, phases = rng.random((3, radar.pulses_per_frame, radar.transmitters, 1))
    length = ramp.duration_s * radar.sample_rate_hz
    offsets = np.arange(radar.samples) - moments * radar.samples
    crossing = (chance < ramp.share) & (np.abs(offsets) < length / 2)
    signal = np.zeros(offsets.shape, np.complex64)
    signal[crossing] = _turned((offsets**2 / (2 * length) + phases)[crossing])
    return signal


def _true_targets(
    scene: RadarScene, frame: int, time_s: float, echoes: Iterable[tuple[Point, float]]
) -> Array:
    """The targets that lie in the range profile at the middle of the dwell."""
    rows = []
    for point, snr_db in echoes:
        range_m, towards = point.sighted(np.array(time_s))
        if -0.5 <= scene.bin_at(range_m) < scene.bins - 0.5:
            rate_mps, fold_mps = towards @ point.velocity_mps, scene.fold_mps
            folded_mps = (scene.away * rate_mps + fold_mps / 2) % fold_mps - fold_mps / 2
            along, ahead, up = towards
            angles_deg = np.rad2deg(np.arctan2([along, up], [ahead, np.hypot(along, ahead)]))
            measures = range_m, rate_mps, folded_mps, *angles_deg, snr_db
            rows.append((frame, point.number, *measures, point.moving))
    kind = np.dtype(TRUE_TARGET.descr + [("moving", "<i4")] * (scene.platform.speed_mps > 0))
    return np.array([row[: len(kind)] for row in rows], kind)
