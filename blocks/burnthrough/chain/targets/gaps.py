"""Whether a row of peaks is one pulse that was chopped, as a sampling repeater sends it.

Compression turns the chopping into a regular row of peaks at one speed, which a formation could
give too. So the compression is undone. Separate echoes beat, and pass through every level, while a
repeater's is either full or silent.
"""

from functools import lru_cache

import numpy as np

from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.tapers import taper
from burnthrough.maths.waveforms import linear_fm

_SILENT, _FULL = 0.25, 0.7  # of the echo's amplitude
_MOST_BETWEEN = 0.15  # the share of its samples that may lie between those
_LEAST_SILENT = 0.2
_LEAST_GAPS = 2
_FAINTEST = 0.03  # of the filter's greatest gain: what it passed more weakly is not brought back


def is_chopped(stream: Stream, profile: Array, peak: int) -> bool:
    """`profile` is one beam's Doppler row, and `peak` the strongest bin of the echo."""
    if (levels := _raw_amplitudes(stream, profile, peak)) is None or not levels.any():
        return False
    levels /= np.median(levels[levels > levels.max() / 2])
    full = np.flatnonzero(levels > _FULL)
    levels = levels[full[0] : full[-1] + 1]
    silent, between = levels < _SILENT, (levels >= _SILENT) & (np.abs(levels - 1) > 1 - _FULL)
    gaps = np.count_nonzero(np.diff(silent[~between].astype(int)) > 0)
    return bool(
        gaps >= _LEAST_GAPS and silent.mean() >= _LEAST_SILENT and between.mean() <= _MOST_BETWEEN
    )


def _raw_amplitudes(stream: Stream, profile: Array, peak: int) -> Array | None:
    """The echo before compression, unless that was done elsewhere."""
    if (compression := stream.compression) is None:
        return None
    length = compression.samples
    if compression.kind == "range-fft":
        weights = taper(compression.taper, length)
        beat = np.abs(np.fft.ifft(profile, length))
        clear = weights > weights.max() / 4
        amplitudes: Array = beat[clear] / weights[clear]
        return amplitudes
    if (inverse := _inverse_filter(stream)) is None:
        return None
    first = max(peak - 2 * length, 0)
    raw = np.fft.ifft(np.fft.fft(profile[first : peak + 2 * length], len(inverse)) * inverse)
    return np.abs(raw.take(np.arange(-length // 2, 3 * length // 2) + peak - first, mode="wrap"))


@lru_cache(maxsize=4)
def _inverse_filter(stream: Stream) -> Array | None:
    compression, rate_hz, slope = stream.compression, stream.sample_rate_hz, stream.slope_hz_per_s
    assert compression
    if compression.waveform:
        pulse = np.frombuffer(compression.waveform, "<c8")
    elif rate_hz and stream.pulse_length_s and slope is not None:
        pulse = linear_fm(stream.pulse_length_s, slope, rate_hz, stream.pulse_centre_hz)
    else:
        return None
    if np.mean(np.abs(pulse) < _SILENT * np.abs(pulse).max()) > _LEAST_SILENT / 2:
        return None  # the pulse has gaps of its own
    spectrum = np.fft.fft(pulse * taper(compression.taper, len(pulse)), 8 * len(pulse))
    powers = np.abs(spectrum) ** 2
    inverse: Array = spectrum / (powers + _FAINTEST**2 * powers.max())
    return inverse
