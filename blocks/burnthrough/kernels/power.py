"""A dwell's plain map, as a textbook chain makes it: the channels' summed power, and its peaks."""

import numpy as np

from burnthrough.kernels.constants import FEWEST_CELLS, LOUD
from burnthrough.kernels.jit import general_kernel, short_loop_kernel
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array

# So many cells give the median of a map to 0.2 dB. Steps of the golden ratio favour no row or bin.
_SPREAD = np.sort(np.arange(4 * FEWEST_CELLS) * (5**0.5 - 1) / 2 % 1)


def cell_powers(samples: Array) -> Array:
    """(row, bin), in double precision so that samples of any scale fit."""
    power = buffers.empty(samples.shape[:2], float)
    _sum_squares(power.reshape(-1), samples.view(np.float32).reshape(power.size, -1))
    return power


def loud_peaks(power: Array) -> tuple[Array, float]:
    """The flat indices of the peaks that stand far over the median cell, and that median."""
    some = power.take((_SPREAD * power.size).astype(int))
    some = some[some > 0]
    some.sort()
    median = float(some[len(some) // 2]) if len(some) else 0.0
    peaks = buffers.empty((power.size,), np.int64)
    return peaks[: _find_peaks(peaks, power, LOUD * median)], median


@general_kernel
def _sum_squares(out: Array, parts: Array) -> None:
    for cell in range(len(out)):
        total = 0.0
        for part in range(parts.shape[1]):
            total += np.float64(parts[cell, part]) * np.float64(parts[cell, part])
        out[cell] = total


@short_loop_kernel
def _find_peaks(out: Array, power: Array, least: float) -> int:
    (rows, bins), count = power.shape, 0
    for row in range(rows):
        before, after = power[row - 1], power[row + 1 - rows]
        for b in range(bins):
            if power[row, b] > least:
                highest = 0.0
                for other in range(max(b - 1, 0), min(b + 2, bins)):
                    highest = max(highest, before[other], power[row, other], after[other])
                if power[row, b] >= highest:
                    out[count], count = row * bins + b, count + 1
    return count
