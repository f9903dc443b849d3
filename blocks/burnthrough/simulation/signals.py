"""What one emitter puts into a dwell, at unit power, as (pulse, transmitter, sample)."""

import numpy as np

from burnthrough.core.stream import SPEED_OF_LIGHT_MPS
from burnthrough.maths.arrays import Array
from burnthrough.simulation.draws import complex_normal
from burnthrough.simulation.radar import EmulatedRadar


def turned(cycles: Array) -> Array:
    """exp(2πj·cycles). Whole turns go first, so that single precision is enough for the rest."""
    radians = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    values = np.empty(cycles.shape, np.complex64)
    values.real, values.imag = np.cos(radians), np.sin(radians)
    return values


def plane_wave(places: Array, towards: Array) -> Array:
    wave: Array = np.exp(2j * np.pi * np.vecdot(places, towards[..., None, :]))
    return wave


def echo(
    radar: EmulatedRadar, ranges_m: Array, rates_mps: Array, chopped_s: float | None = None
) -> Array:
    """A point's echo, which keeps moving within each chirp.

    With `chopped_s`, the second half of each such period is left out.
    """
    delays_s = 2 * ranges_m[..., None] / SPEED_OF_LIGHT_MPS
    stretch = 2 * rates_mps[..., None] / SPEED_OF_LIGHT_MPS
    length, rate_hz = radar.echo_samples, radar.sample_rate_hz
    from_middle_s = (np.arange(length) - (length - 1) / 2) / rate_hz
    sent = np.arange(length) / (rate_hz * chopped_s) % 1 < 0.5 - 1e-9 if chopped_s else True
    if not radar.pulsed:
        beat = _beat(radar, delays_s, stretch, from_middle_s)
        # The receiver's filter stops a beat that lies beyond the last bin.
        beat[(ranges_m < 0) | (ranges_m >= radar.bins * radar.range_step_m)] = 0
        return beat * sent if chopped_s else beat
    signal = np.zeros((*ranges_m.shape, radar.samples + 1), np.complex64)
    arrivals_s = (
        2 * (radar.folded_m(ranges_m[..., None]) - radar.range_start_m) / SPEED_OF_LIGHT_MPS
    )
    # An echo that lies across a fold ends at the start of the next pulse's samples.
    for earlier_s in (0, radar.intervals_s[0]) if radar.ranges_fold else (0,):
        first = np.ceil((arrivals_s - earlier_s) * rate_hz - 0.5)
        times_s = from_middle_s + (first / rate_hz - (arrivals_s - earlier_s))
        chirp = radar.slope_hz_per_s / 2 * (times_s * (1 - stretch)) ** 2
        pulse = turned(chirp - radar.carrier_hz * (delays_s + stretch * times_s))
        places = np.clip(first + np.arange(length), -1, radar.samples).astype(np.intp)
        np.put_along_axis(signal, places, pulse * sent, axis=-1)
    return signal[..., :-1]  # what came too early or too late was put in the extra sample


def _beat(radar: EmulatedRadar, delays_s: Array, stretch: Array, times_s: Array) -> Array:
    """Its phase is τ·(carrier + slope·(t - τ/2)), where τ = delay + stretch·t."""
    slope = radar.slope_hz_per_s
    terms = [
        delays_s * (radar.carrier_hz - slope * delays_s / 2),
        stretch * radar.carrier_hz + slope * delays_s * (1 - stretch),
        slope * stretch * (1 - stretch / 2),
    ]
    powers = np.stack([np.ones(len(times_s)), times_s, times_s**2])
    beat = turned(np.concatenate(terms, axis=-1).reshape(-1, 3) @ powers)
    return beat.reshape(*delays_s.shape[:-1], -1)


def cover_pulse(
    radar: EmulatedRadar, middles_m: Array, length_m: float, rng: np.random.Generator
) -> Array:
    """Noise in a burst of time for a pulsed radar, and in a band of beats for FMCW."""
    # With tones half a bin apart, the noise does not repeat itself at the ends of a ramp.
    fine = 1 if radar.pulsed else 2
    middles = radar.bin_at(middles_m[..., None]) * fine
    if radar.pulsed:
        middles = middles + (radar.echo_samples - 1) / 2
    length = max(round(length_m / radar.range_step_m * fine), 1)
    offsets = np.arange(radar.samples * fine) - np.rint(middles - (length - 1) / 2)
    covered = (offsets >= 0) & (offsets < length)
    signal = np.zeros(covered.shape, np.complex64)
    signal[covered] = complex_normal(rng, int(covered.sum()))
    return signal if radar.pulsed else radar.beats(signal, length)


def crossings(
    radar: EmulatedRadar, duration_s: float, share: float, rng: np.random.Generator
) -> Array:
    """Sweeps through the whole band in a share of the chirps, each at a random time and phase."""
    chance, moments, phases = rng.random((3, radar.pulses_per_frame, radar.transmitters, 1))
    length = duration_s * radar.sample_rate_hz
    offsets = np.arange(radar.samples) - moments * radar.samples
    crossing = (chance < share) & (np.abs(offsets) < length / 2)
    signal = np.zeros(offsets.shape, np.complex64)
    signal[crossing] = turned((offsets**2 / (2 * length) + phases)[crossing])
    return signal
