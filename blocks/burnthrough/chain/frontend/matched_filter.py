"""Range compression for pulsed radars."""

from pathlib import Path

import numpy as np

from burnthrough.chain.frontend.compression import Compressor
from burnthrough.core.parameters import param
from burnthrough.core.stream import MAX_WAVEFORM_SAMPLES, SPEED_OF_LIGHT_MPS, Compression, Stream
from burnthrough.errors import InputError
from burnthrough.kernels.fourier import Fft
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import blank_cells, moving_count
from burnthrough.maths.tapers import Taper, bin_correlation, taper
from burnthrough.maths.waveforms import chirp_samples, linear_fm, read_waveform


class MatchedFilter(Compressor):
    """Compresses pulses with a linear FM chirp or a given waveform.

    An echo that starts at sample b lands in bin b. Only the bins whose whole echo was sampled
    are kept, one fewer than the waveform's length being cut from the far end: the others
    hold less noise, and would raise their neighbours' false-alarm rate. For the same reason a
    bin whose echo overlaps blanked or NaN samples is not tested.
    """

    waveform: Path | None = param(
        None,
        "A .npy file of the transmitted pulse, at the stream's sample rate. By default, the "
        "linear FM chirp that the source's pulse length, slope and sample rate describe.",
    )
    window: Taper = param("none", "Weights along the pulse, to lower a chirp's range sidelobes.")

    def range_axis(self, stream: Stream, length: int) -> Stream:
        if self.waveform:
            pulse = read_waveform(self.waveform)
        elif stream.replica:
            pulse = np.frombuffer(stream.replica, "<c8").astype(complex)
        else:
            pulse = self._chirp(stream, length)
        _check_fits(len(pulse), length)
        carried = (self.waveform or stream.replica) and len(pulse) <= MAX_WAVEFORM_SAMPLES
        waveform = (pulse / np.abs(pulse).max()).astype("<c8").tobytes() if carried else b""
        pulse = pulse * taper(self.window, len(pulse))
        pulse /= np.linalg.norm(pulse)
        self.taps = len(pulse)
        step = 2 ** max(length.bit_length() - 4, 0)  # a size with only small factors is fast
        size = -(-length // step) * step
        self.scale = np.full(length, size**-0.5, np.complex64)
        self.response = (np.fft.fft(pulse, size).conj() * size**-0.5).astype(np.complex64)
        self.forth, self.back = Fft(size), Fft(size, inverse=True, kept=length - self.taps + 1)
        rate_hz = stream.sample_rate_hz
        return stream.changed(
            bins=length - self.taps + 1,
            replica=b"",
            range_step_m=SPEED_OF_LIGHT_MPS / (2 * rate_hz) if rate_hz else stream.range_step_m,
            bin_correlation=bin_correlation(np.abs(np.fft.fft(pulse, 2 * self.taps)) ** 2),
            compression=Compression("matched-filter", self.window, self.taps, waveform),
        )

    def compress(self, samples: Array) -> Array:
        blank = blank_cells(samples, raw=True)
        known = samples if blank is None else np.where(blank[..., None], 0, samples)
        profiles = self.back(self.forth(known, 1, self.scale), 1, self.response, in_place=True)
        if blank is not None:
            # Without noise, all is zero but the echoes. Blanking leaves longer runs than those.
            longer = moving_count(blank, min(2 * self.taps, samples.shape[1])) == 0
            blank &= (longer.any(axis=1) | blank.all(axis=1))[:, None]
            blank |= ~np.isfinite(samples).all(axis=2)
            profiles[moving_count(blank, self.taps) > 0] = np.nan
        return profiles

    def _chirp(self, stream: Stream, length: int) -> Array:
        duration_s, rate_hz = stream.pulse_length_s, stream.sample_rate_hz
        if not duration_s or not rate_hz or stream.slope_hz_per_s is None:
            raise InputError(
                f"'{self.context.name}' does not know the transmitted pulse. Give "
                "--pulse-length-s, --sample-rate-hz and --bandwidth-hz (or the slope), or "
                "--waveform."
            )
        _check_fits(chirp_samples(duration_s, rate_hz), length)
        return linear_fm(duration_s, stream.slope_hz_per_s, rate_hz, stream.pulse_centre_hz)


def _check_fits(taps: int, length: int) -> None:
    if taps > length:
        raise InputError(
            f"The transmitted pulse is {taps:,} samples long, but only {length:,} are recorded "
            "after each. Check its length, the sample rate and their units."
        )
