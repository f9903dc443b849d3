"""Each channel's noise and echo levels, which show unequal gains and deaf channels."""

from functools import cached_property

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.maths.fourier import tapered_fft

_MEASURED_CELLS = 2048  # of each channel, which give its noise to 0.25 dB
_MOST_PULSES = 64
# The error of a median of n tapered cells is this many dB over the root of n.
_MEDIAN_ERROR_DB = 11.0
_SMALLEST_SPREAD_DB = 1.0  # RMS; it leaves 1% of an echo unexplained, as 7° of phase error would
_ECHO = 20.0  # times the median of noise, which one cell in a million reaches
_LEAST_CORRELATION = 0.1  # squared; a floor that is over 30% a plane wave is not noise
_PRECISION = 1e-12  # of a power, in single precision
_DEAF_DB, _FAINT_DB = 18.0, 6.0


def look_equal(samples: Array) -> bool:
    """A glance that clears most dwells: what a three-pulse canceller leaves in each channel."""
    first = samples[: _MEASURED_CELLS // (4 * samples.shape[1]) + 3]
    sizes = np.abs(first[2:] + first[:-2] - 2 * first[1:-1]).sum(axis=0).sum(axis=0)
    return bool(sizes.all() and 20 * np.log10(sizes).std() < _SMALLEST_SPREAD_DB)


class ChannelLevels:
    """Measured on a small part of a (pulse, sample, channel) cube, with its echoes focused."""

    def __init__(self, samples: Array, *, raw: bool, doppler: bool = False) -> None:
        pulses = len(samples) if doppler else min(len(samples), _MOST_PULSES)
        step = max(pulses * samples.shape[1] // _MEASURED_CELLS, 1)
        part = samples[:pulses, ::step].astype(np.complex64, order="C")
        numbers = part.view(np.float32)
        numbers[~np.isfinite(numbers)] = 0
        part = part.compress(np.any(numbers.any(axis=0), axis=1), axis=1)
        self.scale = 1.0  # keeps the powers within single precision
        if part.size:
            part -= part.mean(axis=0).mean(axis=0)  # even a deaf channel has an offset
            numbers = part.view(np.float32)
            self.scale = float(np.abs(numbers).max()) or 1
            numbers /= self.scale
            part = tapered_fft(part, *[0] * (not doppler), *[1] * raw)
        self.cells = part.reshape(-1, samples.shape[2])
        self.power = np.abs(self.cells.T, order="C") ** 2
        count = len(self.cells)
        middle = np.partition(self.power, count // 2)[:, count // 2] if count else 0
        self.noise: Array = np.zeros(samples.shape[2]) + middle

    @property
    def mean_noise(self) -> float:
        """A sample's noise power. Where there is no noise, the precision of the numbers."""
        return float(max(self.noise.mean() / np.log(2), _PRECISION)) * self.scale**2

    @cached_property
    def echoes(self) -> Array:
        """The (channel, cell) powers of the cells that stand clear of the noise."""
        echoes: Array = self.power[:, (self.power / self.noise[:, None]).mean(axis=0) > _ECHO]
        return echoes

    def gains_db(self) -> Array | None:
        """Each channel's gain over the mean, if they differ on echoes and noise alike."""
        if len(self.noise) < 2 or self.noise.min() <= _PRECISION * self.power.sum(axis=1).min():
            return None
        gains_db: Array = 10 * np.log10(self.noise)
        gains_db -= gains_db.mean()
        error_db = _MEDIAN_ERROR_DB / np.sqrt(len(self.cells))
        if gains_db.std() < _SMALLEST_SPREAD_DB + 2 * error_db or self._floor_is_a_wave():
            return None
        if self.echoes.size:
            shares = (self.echoes / self.echoes.sum(axis=0)).mean(axis=1)
            echoes_db = 10 * np.log10(shares)
            if np.std(echoes_db - gains_db) > np.std(echoes_db):
                return None  # some channels are only noisier, and whitening sees to that
        return gains_db

    def deaf(self) -> list[int]:
        """The channels that hold faint noise, and none of what the others hear."""
        if not self.noise.all():
            return []
        usual = np.sort(self.noise)[len(self.noise) // 2]
        under_db = 10 * np.log10(usual / self.noise)
        over_noise = self.power / self.noise[:, None]
        others = over_noise[under_db < _FAINT_DB].mean(axis=0)
        loudest = others.argmax()
        # A loud echo that is missing settles it. Without one, the noise must be very faint.
        faint_db = _FAINT_DB if others[loudest] > 100 * _ECHO else _DEAF_DB
        deaf = (under_db > faint_db) & (over_noise[:, loudest] < _ECHO)
        return [int(channel) for channel in np.flatnonzero(deaf & ~self._follows_others())]

    def _correlations(self, cells: Array) -> Array:
        """Squared, between each two channels."""
        gram = cells.conj().T.astype(complex) @ cells
        power = gram.diagonal().real
        squares: Array = np.abs(gram) ** 2 / np.outer(power, power) - np.eye(len(gram))
        return squares

    def _follows_others(self) -> Array:
        """Marks the channels that share a signal with another, such as a jammer's."""
        follows: Array = self._correlations(self.cells).max(axis=1) > _LEAST_CORRELATION
        return follows

    def _floor_is_a_wave(self) -> bool:
        """Whether a jammer, clutter or an echo's skirt fills the lower half of the cells."""
        total = (self.power / self.noise[:, None]).sum(axis=0)
        squares = self._correlations(self.cells[total <= np.median(total)])
        return bool(squares.max(axis=1).mean() > _LEAST_CORRELATION)
