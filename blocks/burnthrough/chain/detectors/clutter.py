"""The clutter level of whitened cells, from the energy that no single plane wave explains."""

import math

import numpy as np

from burnthrough.kernels.scan import SIDE_BINS, side_quantiles
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import energy_quantile
from burnthrough.maths.tiles import padded_width

_MISMATCH = 0.08  # the share of a wave that the nearest look and calibration errors leave behind
_SECTOR = 1.25  # clutter seldom fills every direction, so it is denser in those that it does
_RIDGE_SHARE = 0.2  # of a row's bins; a row with more clutter than this is a ridge
# K clutter of shape 0.3 seldom goes further above its median, and above its mean.
_TALLEST_SPIKE, _HIGHEST = 100, 25
_FAINT = 3.0  # times the noise
_RIGID = 5e-4  # what a spread of 0.03 Doppler bins adds to the rows beside zero speed
_UNLIKELY = 0.01


class ClutterLevel:
    """Levels are 1 for noise. A point target, however strong, raises none."""

    def __init__(self, channels: int, folds: int, guard_bins: int) -> None:
        self.channels, self.guard_bins = channels, guard_bins
        # The best of the looks takes this many dimensions' worth of energy from pure noise.
        self.spare = channels - (math.log(1.8 * channels * folds) + np.euler_gamma)
        self.loud_energy = energy_quantile(channels, _UNLIKELY)
        self.usual = energy_quantile(channels, _RIDGE_SHARE) / channels
        self.raised_median = energy_quantile(channels, 0.15) / channels
        self.median = energy_quantile(channels, 0.5) / channels
        # A level is as sure as a mean of this many cells: two independent rows of spare dimensions
        # and two more from the sides, or with none to spare, the third that a median is worth.
        self.samples = 2 * self.spare + 2 if self.spare >= 1 else SIDE_BINS / 3

    def diffuse(self, energy: Array, along: Array) -> Array:
        """Each cell's own level, from its energy in all and along its best look."""
        level: Array = energy / self.channels
        if self.spare >= 1:
            unexplained = _SECTOR * (energy - (1 + _MISMATCH) * along) / self.spare
            level = np.where(energy > self.loud_energy, np.clip(unexplained, 1, level), level)
        return level

    def around(
        self, diffuse: Array, energy: Array, bins: Array, rows: Array, still: Array
    ) -> Array:
        """The level at some cells of a (bin, row) map of `diffuse` levels.

        In the rows that `still` marks, a spike is a reflector, so only the median counts.
        """
        sides, work = np.empty((2, len(bins))), np.empty(padded_width(SIDE_BINS), np.float32)
        limits = self.guard_bins, self.raised_median, 1 - _RIDGE_SHARE
        side_quantiles(sides, work, bins, rows, diffuse, *limits)
        # The two agree in even clutter. In spiky clutter the median lies far below the mean.
        levels = np.maximum(sides[0] / self.median, sides[1] / self.usual)
        levels = np.maximum(levels, self._from_ridges(diffuse, energy, bins, rows))
        if self.spare >= 1:  # a spike in clutter; elsewhere this would be a second target
            levels = np.maximum(levels, np.minimum(diffuse[bins, rows], _TALLEST_SPIKE * sides[0]))
        either: Array = np.where(still[rows], np.maximum(sides[0] / self.median, 1), levels)
        return either

    def _from_ridges(self, diffuse: Array, energy: Array, bins: Array, rows: Array) -> Array:
        """Clutter as a spectrum along Doppler times a texture along range.

        A spike's skirts reach rows that are clear in other bins, and its ridge rows foretell that.
        """
        rank = int((1 - _RIDGE_SHARE) * len(diffuse))
        upper = np.partition(diffuse.T, rank, axis=1)[:, rank]
        ridges = upper * self.channels > self.loud_energy
        if not ridges.any() or len(diffuse) < SIDE_BINS:
            return np.ones(len(bins))
        spectrum = np.maximum(upper - self.usual, 0)
        texture = _texture(diffuse[:, ridges], spectrum[ridges])
        if self.spare < 1:  # nothing tells a spike from a target, so the strongest count as targets
            texture = np.minimum(texture, 4 * np.quantile(texture, 0.95))
        # In a faint row, taking away the best look takes away most of the clutter too, and a spike
        # that happens to look like one wave still has skirts. So there the whole energy counts.
        whole = np.partition(energy.T, rank, axis=1)[:, rank] / self.channels - self.usual
        spikes = np.minimum(_texture(energy[:, ridges] / self.channels, whole[ridges]), _HIGHEST)
        faint = _SECTOR * np.minimum(whole, _FAINT)[rows] * spikes[bins]
        levels: Array = 1 + np.maximum(spectrum[rows] * texture[bins], faint)
        return levels


def _texture(levels: Array, spectrum: Array) -> Array:
    """Each bin's share of the clutter that its (bin, row) levels show, against the usual."""
    texture: Array = np.maximum(levels - 1, 0).sum(axis=1) / spectrum.sum()
    return texture


def still_rows(samples: Array, energy: Array, lobe_rows: int) -> Array:
    """Marks the rows around zero speed if what is there does not move at all, as in a room.

    Then those rows are one row times the taper's response, which ground and sea never are.
    """
    middle = len(samples) // 2
    strongest = np.argsort(energy[:, middle])[-max(len(energy) // 10, 1) :]
    before, at, after = samples[middle - 1 : middle + 2, strongest].astype(complex)
    power = np.vecdot(at, at).real + 1e-300
    left = np.zeros(len(at))
    for side in (before, after):
        ratios = np.vecdot(at, side) / power
        common = ratios[np.abs(ratios - ratios.mean()).argmin()]
        left += np.square(np.abs(side - common * at)).sum(axis=1) / (2 * power)
    # A quarter of the strongest echoes will do, since people and fans move about in a room.
    rigid = np.sort(left)[min(-(-len(left) // 4), len(left) - 1)] < _RIGID
    marks: Array = rigid & (np.abs(np.arange(len(samples)) - middle) <= lobe_rows)
    return marks
