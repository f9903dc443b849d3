"""Range compression for FMCW radars."""

import numpy as np

from burnthrough.chain.frontend.compression import Compressor
from burnthrough.core.parameters import param
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Compression, Stream
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.fourier import unitary_fft
from burnthrough.maths.tapers import Taper, bin_correlation, taper


class RangeFft(Compressor):
    """Turns FMCW beat samples into range profiles.

    Complex samples give as many bins as there are samples, and real ones half as many. Bins are
    in metres if the source knows the slope and the sample rate. The selector is told how the
    window correlates neighbouring bins, so that the false-alarm rate holds.
    """

    window: Taper = param("hann", "The range window; taylor has 35 dB sidelobes.")

    def range_axis(self, stream: Stream, length: int) -> Stream:
        weights = taper(self.window, length) * np.sqrt(length)
        # One for each channel, so that the product runs along whole pulses.
        self.weights = np.repeat(weights, stream.channels).reshape(length, -1).astype(np.complex64)
        self.falling = (stream.slope_hz_per_s or 0) < 0  # echoes beat at negative frequencies
        step_m = stream.range_step_m
        if stream.slope_hz_per_s and stream.sample_rate_hz:
            swept_hz = abs(stream.slope_hz_per_s) * length / stream.sample_rate_hz
            step_m = SPEED_OF_LIGHT_MPS / (2 * swept_hz)
        return stream.changed(
            bins=(length + 1) // 2 if stream.real else length,
            range_step_m=step_m,
            bin_correlation=bin_correlation(weights**2),
            compression=Compression("range-fft", self.window, length),
        )

    def compress(self, samples: Array) -> Array:
        out = np.multiply(samples, self.weights, out=buffers.empty(samples.shape, np.complex64))
        return unitary_fft(out, 1, inverse=self.falling)
