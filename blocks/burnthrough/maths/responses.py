"""The shape of a point echo along range or Doppler: its main lobe, its sidelobes, its noise."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.maths.tapers import Taper, taper

STEPS = 32  # samples of a response in each bin
OFFSETS = np.arange(-24, 25)  # the places that are tried for an echo: ±0.75 bins, in STEPS
_CLEAR_MIDDLE = 0.1  # the |ρ| of adjacent samples at which a pulse's band has a middle
_FLOOR = 1e-6  # no real radar's sidelobes fall further, whatever the taper


@dataclass(frozen=True, eq=False)
class Response:
    """One axis of a point echo. An FFT's axis is circular, with a `period`."""

    amplitude: Array  # at 0, 1/STEPS, 2/STEPS, ... bins from the echo; 1 at the echo
    correlation: Array  # |ρ| of noise 0, 1, 2, ... bins apart
    gain: float = 1.0  # the SNR at the peak, over that of ideal integration
    period: int = 0
    worst: Array | None = None  # in place of `amplitude`, for sidelobes that depend on Doppler
    turn_rad: float | None = (
        None  # the phase from bin to bin; if it is known, `amplitude` has signs
    )

    def envelope(self, count: int) -> Array:
        """The most power that an echo puts 0, 1, ... bins from its strongest cell, over that's."""
        amplitude = np.abs(self.amplitude) if self.worst is None else self.worst
        amplitude = np.pad(amplitude, (0, max((count + 1) * STEPS - len(amplitude), 0)))
        straddles = np.arange(-STEPS // 2, STEPS // 2 + 1)
        places = np.abs(np.arange(count)[:, None] * STEPS - straddles)
        ratios = (amplitude[places] / self.amplitude[np.abs(straddles)]).max(axis=1) ** 2
        envelope: Array = np.maximum.accumulate(np.clip(ratios, _FLOOR, 1)[::-1])[::-1]
        if self.period:
            lags = np.arange(count)
            envelope = envelope[np.minimum(lags, np.abs(self.period - lags))]
        return np.ascontiguousarray(envelope)

    @cached_property
    def lobe_bins(self) -> int:
        """How far from its strongest cell an echo can stay within 10 dB."""
        return int(np.count_nonzero(self.envelope(len(self.amplitude) // STEPS + 1)[1:] > 0.1))

    @cached_property
    def overlap(self) -> Array:
        """How the |ρ|² of a cell is shared among it and the cells to each side."""
        squares = self.correlation[: self.lobe_bins + 2] ** 2
        both: Array = np.r_[squares[:0:-1], squares] / (2 * squares.sum() - 1)
        return both

    def independent_share(self, count: int) -> float:
        """Of `count` adjacent cells, the share that counts as independent in a mean of powers."""
        lags = np.arange(1, min(count, len(self.correlation)))
        pairs = 1 if count == self.period else 1 - lags / count
        return float(1 / (1 + 2 * np.sum(pairs * self.correlation[lags] ** 2)))

    def locate(self, outputs: Array) -> tuple[Array, Array, Array]:
        """Fit the response to the (echo, 3) outputs before, at and after the strongest cells.

        Returns each echo's offset in bins, its peak over the middle magnitude, and the offset's
        variance for an SNR of one at the peak.
        """
        filters, lengths, variances = self.fit
        magnitudes = np.abs(outputs)
        if self.turn_rad is not None:  # near a null of the response, the sign tells which side
            phases = np.angle(outputs * outputs[:, 1:2].conj()) - self.turn_rad * np.arange(-1, 2)
            magnitudes *= np.cos(phases)
        scores = magnitudes @ filters
        best, echoes = scores.argmax(axis=1).clip(1, len(OFFSETS) - 2), np.arange(len(scores))
        before, at, after = (scores[echoes, best + step] for step in (-1, 0, 1))
        between = ((after - before) / np.maximum(2 * (2 * at - before - after), 1e-300)).clip(-1, 1)
        peaks = at / lengths[best] / np.maximum(magnitudes[:, 1], 1e-300)
        return (OFFSETS[best] + between) / STEPS, peaks, variances[best]

    @cached_property
    def fit(self) -> tuple[Array, Array, Array]:
        """Least squares, weighted for the noise that the three cells share."""
        rho = np.pad(self.correlation, (0, 2))[:3]
        lags = np.abs(np.subtract.outer(range(3), range(3)))
        # The added share stands for the response's own error, which a plain inverse would magnify.
        precision = np.linalg.inv(rho[lags] + 0.05 * np.eye(3))
        amplitude = np.pad(self.amplitude, (0, 2 * STEPS))
        shapes = amplitude[np.abs(np.arange(-1, 2)[:, None] * STEPS - OFFSETS)]
        lengths = np.sqrt((shapes * (precision @ shapes)).sum(axis=0))
        turning = np.gradient(shapes / lengths, 1 / STEPS, axis=1) * lengths
        information = 2 * (turning * (precision @ turning)).sum(axis=0)
        return precision @ shapes / lengths, lengths, 1 / np.maximum(information, 1e-3)


@lru_cache(maxsize=32)
def fft_response(name: Taper, length: int, used: int = 0) -> Response:
    """Of an FFT of `length` points, of which only `used` may hold tapered data."""
    weights = taper(name, used or length)
    spectrum = np.abs(np.fft.rfft(weights, length * STEPS))
    correlation = np.abs(np.fft.rfft(weights**2, length))
    return Response(spectrum / spectrum[0], correlation, spectrum[0] ** 2 / len(weights), length)


def filter_response(pulse: Array, name: Taper, most_cycles: float) -> Response:
    """Of a matched filter, for echoes with a Doppler shift of up to `most_cycles` a sample."""
    pulse = pulse / np.linalg.norm(pulse)
    replica = pulse * taper(name, len(pulse))
    replica /= np.linalg.norm(replica)
    size = 2 * len(pulse) + 8
    matched = np.fft.fft(replica, size).conj()
    # Between samples, the band is taken to lie around the pulse's own middle frequency.
    turn_rad = float(np.angle(np.vdot(pulse[:-1], pulse[1:])))
    middle = round(turn_rad / (2 * np.pi) * size)

    def output(cycles: float) -> Array:
        echo = np.fft.fft(pulse * np.exp(2j * np.pi * cycles * np.arange(len(pulse))), size)
        fine = np.abs(np.fft.ifft(np.roll(echo * matched, size // 2 - middle), size * STEPS))
        fine = np.roll(fine, -fine.argmax()) * STEPS
        both: Array = np.maximum(fine, np.roll(fine[::-1], 1))[: size * STEPS // 2]
        return both

    still = output(0)
    # A pulse with sharp ends is not band-limited, and its ends may each fall a sample either way.
    ends = 2 * np.abs(pulse).max() * np.abs(replica).max()
    worst = np.max([still, output(-most_cycles), output(most_cycles)], axis=0)
    worst[: (len(pulse) + 1) * STEPS] = np.maximum(worst[: (len(pulse) + 1) * STEPS], ends / 2)
    correlation = np.abs(np.fft.ifft(np.abs(matched) ** 2))[: len(pulse)]
    shape = still / still[0]
    if abs(np.vdot(pulse[:-1], pulse[1:])) < _CLEAR_MIDDLE:
        return Response(shape, correlation, still[0] ** 2, worst=worst / still[0])
    rising = np.flatnonzero(np.diff(shape[: 2 * STEPS]) > 0)
    if len(rising) and shape[rising[0]] < 0.05:  # the first null
        shape[rising[0] :] *= -1
    return Response(shape, correlation, still[0] ** 2, 0, worst / still[0], turn_rad)


@lru_cache(maxsize=32)
def assumed_response(correlation: tuple[float, ...], count: int, period: int = 0) -> Response:
    """For data that was compressed elsewhere, from the |ρ| of its noise 1, 2, ... bins apart.

    Independent bins had no taper. Others are taken for a Hann window's, stretched to fit, with
    sidelobes no lower than those of a Hamming window.
    """
    rho = np.array([1.0, *correlation])
    bins = np.arange((count + 1) * STEPS) / STEPS
    if rho[1:2].sum() < 0.45:  # the band may be a little narrower than the sample rate
        band = 1 / (1 + rho[1:2].sum())
        return Response(np.abs(np.sinc(band * bins)), rho, period=period)
    lag = max(int(np.count_nonzero(rho >= 0.45)) - 1, 1)
    # Near its top, the correlation of a Hann window's noise is (2/3) ** lag².
    bins *= np.sqrt(np.log(min(rho[lag], 0.999)) / np.log(2 / 3)) / lag
    hann = np.abs(np.sinc(bins) + (np.sinc(bins - 1) + np.sinc(bins + 1)) / 2)
    return Response(hann, rho, period=period, worst=np.maximum(hann, 0.1 / (1 + bins)))
