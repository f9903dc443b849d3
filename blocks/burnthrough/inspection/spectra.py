"""What the spectra of a few pulses say about the order of their words and axes."""

import math
from functools import cached_property

import numpy as np
import scipy.fft

from burnthrough.maths.arrays import Array

FEWEST_PULSES = 8  # for a Doppler spectrum that tells echoes from noise jamming
ECHO_FLOORS = 30.0  # times the median cell, which noise does not reach
_DEPTH = 1e3  # weaker peaks may be sidelobes of the strongest
_MOST_ECHOES = 12
_DOPPLER_BANDS = 2, 3, 4, 6, 8


class BeatMap:
    """The range-Doppler map of (pulse, sample, channel), taken as FMCW and less any DC offset."""

    def __init__(self, pulses: Array) -> None:
        slow, fast = (np.hanning(n + 2)[1:-1].astype(np.float32) for n in pulses.shape[:2])
        window = np.outer(slow, fast)[..., None]
        offset = (pulses * window).sum(axis=(0, 1)) / window.sum()
        self.cells: Array = scipy.fft.fft2((pulses - offset) * window, axes=(0, 1))
        self.power: Array = (np.abs(self.cells) ** 2).sum(axis=2)
        self.rows, self.bins = self.power.shape

    @cached_property
    def tops(self) -> Array:
        """A mask of the cells that stand over their neighbours and the noise."""
        power = self.power
        floor = np.median(power, axis=0) if self.rows >= FEWEST_PULSES else np.median(power)
        highest = np.max([np.roll(power, step, 0) for step in (-1, 0, 1)], axis=0)
        highest = np.max([np.roll(highest, step, 1) for step in (-1, 0, 1)], axis=0)
        tops: Array = (power == highest) & (
            power > np.maximum(ECHO_FLOORS * floor, power.max() / _DEPTH)
        )
        return tops

    @cached_property
    def peaks(self) -> list[tuple[int, int]]:
        """The Doppler row and the range bin of each echo, the strongest first."""
        # The flat spectrum of a chirp or of clutter has ripples, but no peak that stands over it.
        found = self.tops & (self.power > 20 * np.median(self.power, axis=1, keepdims=True))
        places = np.argwhere(found)[np.argsort(-self.power[found])[:_MOST_ECHOES]]
        # An offset that wanders spills into the bins on both sides of zero.
        return [(int(row), int(bin_)) for row, bin_ in places if 2 < bin_ < self.bins - 2]

    def transposed(self) -> bool:
        """Whether the ridge of still echoes runs along zero range, and not along zero speed."""

        def ridge(power: Array) -> int:
            beside = np.maximum(np.maximum(power[2], power[-2]), power.max() / _DEPTH / 4)
            return int(
                np.count_nonzero(
                    power[0] > np.maximum(4 * beside, ECHO_FLOORS * np.median(power, 0))
                )
            )

        # One mover at zero range fills four cells.
        return ridge(self.power.T) > max(3 * ridge(self.power), 5)

    def turns(self) -> int:
        """The transmitters that seem to take turns, since still echoes repeat at their rate."""
        still = [bin_ for row, bin_ in self.peaks if row == 0]
        for count in range(min(self.rows // FEWEST_PULSES, 4), 1, -1):
            cells = np.ix_(np.rint(np.arange(1, count) * self.rows / count).astype(int), still)
            copies = self.tops[cells] & (self.power[cells] > self.power[0, still] / 30)
            if copies.all(axis=0).sum() >= max(len(still) / 2, 2):
                return count
        return 1

    def twin_step_deg(self) -> float | None:
        """The phase step of a second transmitter, if each echo has a twin that far in Doppler."""
        peaks = self.peaks[:4]
        distinct = len({bin_ for _, bin_ in peaks}) > 1 or self.cells.shape[2] > 1

        def has_twin(row: int, bin_: int, offset: float) -> bool:
            near = {
                math.floor(row + way * offset + 0.5 + n) for way in (1, -1) for n in (-0.4, 0.4)
            }
            return any(self._is_copy(self.cells[row, bin_], n % self.rows, bin_, 2) for n in near)

        for bands in _DOPPLER_BANDS if peaks and distinct else ():
            if self.rows >= 4 * bands and all(has_twin(*peak, self.rows / bands) for peak in peaks):
                return 360 / bands
        return None

    def _is_copy(self, echo: Array, row: int, bin_: int, weaker: float) -> bool:
        """Whether that cell is a peak nearly as strong as the echo, and from its direction."""
        own, power = np.vdot(echo, echo).real, self.power[row, bin_]
        alike = abs(np.vdot(echo, self.cells[row, bin_])) ** 2 > 0.8 * own * power
        return bool(alike and power > own / weaker and self.tops[row, bin_])

    def mirrored(self) -> bool:
        """Whether range runs backwards. A far echo or two prove nothing: they may just be far."""
        if not self.peaks:
            return False
        shares = np.array([bin_ / self.bins for _, bin_ in self.peaks])
        still = sum(row == 0 and self.rows > 1 for row, _ in self.peaks)
        # If the echoes were spread evenly in range, this would be the chance of all being so far.
        chance = (1 - shares.min()) ** len(shares)
        if self.all_far() and chance < (0.06 if still > 1 else 0.002):
            return True
        # A real scene has many still echoes, and the transmitter leaks into its nearest bins.
        near = max(self.bins // 32, 2)
        first, last = self.power[0, 1 : near + 1].sum(), self.power[0, -near:].sum()
        rich = np.count_nonzero(self.power[0] > ECHO_FLOORS * np.median(self.power)) > self.bins / 4
        return bool(rich and last > max(4 * first, self.power[0].sum() / 10))

    def all_far(self) -> bool:
        """Whether every echo is in the far half of the range, as near ones are when mirrored."""
        return bool(self.peaks) and all(2 * bin_ > self.bins for _, bin_ in self.peaks)

    def imaged(self) -> bool:
        """Ill-paired I and Q give each echo an image: mirrored, half-way, or both."""
        half = self.bins // 2
        peaks = [(row, bin_) for row, bin_ in self.peaks if 2 < bin_ % half < half - 2][:4]

        paired = sum(
            self._is_copy(self.cells[row, n], row, n - half, 20)
            or any(
                self._is_copy(self.cells[row, n].conj(), -row, each - n, 20) for each in (0, half)
            )
            for row, n in peaks
        )
        return paired >= max(len(peaks) - (len(peaks) > 3), 2)
