"""Checking against the echoes that a linear FM pulse sweeps as the user says."""

from itertools import product

import numpy as np
import scipy.fft

from burnthrough.formats.recording import Recording
from burnthrough.inspection.guessing.excerpt import unit_scaled
from burnthrough.inspection.spectra import FEWEST_PULSES
from burnthrough.maths.arrays import Array
from burnthrough.maths.waveforms import linear_fm

_WANTED_PULSES = 32
_MOST_READ_VALUES = 2**24
_MOST_VALUES = 2**20  # that are compressed with each replica
_MOST_SAMPLES = 2**15
_MOST_SUMMED_CHANNELS = 8
_SHARPER = 1.5  # a replica that is off by half its band loses half of an echo's SNR, or more
_LEVEL_BINS = 9
_BY_CHANCE = 1e-9  # for each cell, of which there are some 1e5 under all the replicas
_UPPER_SHARE = 0.1  # of a row's or a bin's cells; one echo fills fewer


def sweep_warning(recording: Recording) -> str | None:
    stream = recording.stream
    length_s, slope, rate_hz = stream.pulse_length_s, stream.slope_hz_per_s, stream.sample_rate_hz
    if stream.compressed or not (length_s and slope and rate_hz):
        return None
    pulses = _first_pulses(recording)
    if len(pulses) < FEWEST_PULSES or length_s * rate_hz > pulses.shape[1]:
        return None
    half_hz, said_hz = abs(slope) * length_s / 2, stream.pulse_centre_hz
    sweeps = list(product((slope, -slope), [0.0] if said_hz else [0.0, half_hz, -half_hz]))
    replicas = [linear_fm(length_s, each, rate_hz, said_hz + off_hz) for each, off_hz in sweeps]
    peaks = _compressed_peaks(unit_scaled(pulses), replicas)
    if max(peaks) <= max(_SHARPER * peaks[0], 1):
        return None
    best_slope, centre_hz = sweeps[int(np.argmax(peaks))]
    if best_slope != slope:
        return (
            "The echoes compress far better if the pulse sweeps the other way, so targets will "
            "be missed. Change the sign of --bandwidth-hz or --slope-hz-per-s, or give "
            "--swap-iq if I and Q may be swapped."
        )
    return (
        "The echoes compress far better if the pulse's sweep starts or ends at 0 Hz. If it "
        f"does, the ranges are wrong: give --pulse-centre-hz={centre_hz:g}."
    )


def _first_pulses(recording: Recording) -> Array:
    """Pulses of one frame. A large radar's are more than the other checks need."""
    stream, axes = recording.stream, recording.axes
    pulses = recording.first_pulses[: stream.pulses_per_frame]
    bins = stream.bins or pulses.shape[1]
    whole = min(stream.pulses_per_frame or _WANTED_PULSES, axes.pulses * axes.bins // bins)
    wanted = min(whole, _WANTED_PULSES, _MOST_READ_VALUES // (bins * stream.channels))
    if len(pulses) < wanted:
        stored = recording.store.box(axes.shape, axes.box_of(0, wanted * bins))
        pulses = recording.decoder.chunk(stored).reshape(wanted, bins, -1)
    pulses = pulses[:, :_MOST_SAMPLES]
    return pulses[..., : max(_MOST_VALUES // pulses[..., 0].size, 1)]


def _compressed_peaks(pulses: Array, replicas: list[Array]) -> list[float]:
    """For each replica, the strongest echo in (pulse, sample, channel) over what chance gives."""
    cells = pulses.reshape(-1, pulses.shape[2]).astype(complex)
    powers, directions = np.linalg.eigh(cells.T @ cells.conj() / len(cells))
    scaled = directions.conj() / np.sqrt(np.maximum(powers, 1e-9 * powers[-1] + 1e-30))
    white = cells @ (scaled @ directions.T)  # with jammers nulled, and plane waves kept plane
    spectra = scipy.fft.fftn(white.astype(np.complex64).reshape(pulses.shape))
    peaks = []
    for replica in replicas:
        matched = scipy.fft.fft(replica, pulses.shape[1]).conj().astype(spectra.dtype)
        beams = np.abs(scipy.fft.ifft(spectra * matched[:, None], axis=1)) ** 2
        # The sum suits any array. The best beam of a long line holds far less noise.
        maps = [beams.sum(axis=2)] + [beams.max(axis=2)] * (len(powers) > _MOST_SUMMED_CHANNELS)
        peaks.append(max(float((power / _most_by_chance(power)).max()) for power in maps))
    return peaks


def _most_by_chance(power: Array) -> Array:
    """What each cell of a range-Doppler map could reach with no echo, from the spread around it."""
    width, median = min(_LEVEL_BINS, power.shape[1]), np.median(power)
    # Jamming fills every Doppler row of some bins, and clutter many bins of some rows.
    of_bins, of_rows = (np.quantile(power, 1 - _UPPER_SHARE, axis) for axis in (0, 1))
    upper = np.maximum(np.convolve(of_bins, np.ones(width) / width, "same"), of_rows[:, None])
    # The tail is taken to be exponential, as it is where all the power is from one direction.
    reach = np.log(2 * _BY_CHANCE) / np.log(2 * _UPPER_SHARE)
    most: Array = median + reach * np.maximum(upper - median, 0) + 1e-30
    return most
