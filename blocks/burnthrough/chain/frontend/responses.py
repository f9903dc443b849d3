"""The shape of a point echo, from what a stream says of its front end."""

from functools import lru_cache

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.maths.responses import Response, assumed_response, fft_response, filter_response
from burnthrough.maths.waveforms import linear_fm


@lru_cache(maxsize=8)
def range_response(stream: Stream) -> Response:
    compression, rate_hz = stream.compression, stream.sample_rate_hz
    if compression and compression.kind == "range-fft":
        return fft_response(compression.taper, compression.samples)
    if compression and compression.waveform:
        pulse = np.frombuffer(compression.waveform, "<c8").astype(complex)
    elif compression and rate_hz and stream.pulse_length_s and stream.slope_hz_per_s is not None:
        pulse = linear_fm(
            stream.pulse_length_s, stream.slope_hz_per_s, rate_hz, stream.pulse_centre_hz
        )
    else:
        return assumed_response(stream.bin_correlation or (), stream.profile_bins)
    interval = (stream.pulse_interval_s or 0) * (rate_hz or 0) or stream.profile_bins + len(pulse)
    return filter_response(pulse, compression.taper, most_cycles=1 / interval)


def doppler_response(stream: Stream, used_pulses: int = 0) -> Response:
    rows = dwell_rows(stream)
    if stream.doppler_taper:
        return fft_response(stream.doppler_taper, rows, used_pulses)
    return assumed_response(stream.row_correlation or (), rows, period=rows)


def dwell_rows(stream: Stream) -> int:
    """Doppler rows in a dwell. Without a Doppler FFT, each pulse stands alone."""
    return (stream.doppler and stream.pulses_per_frame) or 1


def used_pulses(dwell: Frame) -> int:
    """How many pulses went into a dwell's Doppler FFT if some were lost, and otherwise 0."""
    return int(dwell["doppler.used_pulses"][0]) if "doppler.used_pulses" in dwell.arrays else 0
