"""Range compression for FMCW radars."""

import numpy as np

from burnthrough.chain.frontend.compression import Compressor
from burnthrough.core.parameters import param
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Compression, Stream
from burnthrough.kernels.fourier import Fft
from burnthrough.maths.arrays import Array
from burnthrough.maths.tapers import Taper, bin_correlation, taper


class RangeFft(Compressor):
    """Turns FMCW beat samples into range profiles.

    Complex samples give as many bins as there are samples, and real ones half as many. Bins are
    in metres if the source knows the slope and the sample rate. The selector is told how the
    window correlates neighbouring bins, so that the false-alarm rate holds.
    """

    window: Taper = param("hann", "The range window; taylor has 35 dB sidelobes.")

    def range_axis(self, stream: Stream, length: int) -> Stream:
        weights = taper(self.window, length)
        self.weights = weights.astype(np.complex64)
        bins = (length + 1) // 2 if stream.real else length
        falling = (stream.slope_hz_per_s or 0) < 0  # echoes beat at negative frequencies
        self.fft = Fft(length, inverse=falling, kept=bins)
        step_m = stream.range_step_m
        if stream.slope_hz_per_s and stream.sample_rate_hz:
            swept_hz = abs(stream.slope_hz_per_s) * length / stream.sample_rate_hz
            step_m = SPEED_OF_LIGHT_MPS / (2 * swept_hz)
        return stream.changed(
            bins=bins,
            range_step_m=step_m,
            bin_correlation=bin_correlation(weights**2),
            compression=Compression("range-fft", self.window, length),
        )

    def compress(self, samples: Array) -> Array:
        return self.fft(samples, 1, self.weights)
