"""Placing an echo between the cells, by fitting the point response to its beam's output."""

import math
from typing import NamedTuple

from burnthrough.kernels.jit import routine
from burnthrough.kernels.whitening import power
from burnthrough.maths.arrays import Array


class Fit(NamedTuple):
    """Least squares on three adjacent cells, for each of some evenly spaced offsets."""

    filters: Array  # (offset, 3)
    lengths: Array
    variances: Array  # of the offset, for an SNR of one at the peak
    first: float
    step: float
    turn: complex  # of the phase from cell to cell, or 0 if it is not known


@routine
def locate(fit: Fit, before: complex, at: complex, after: complex) -> tuple[float, float, float]:
    """An echo's offset from the middle cell, its peak over that cell's, and its variance."""
    middle = math.sqrt(power(at)) + 1e-300
    low, high = math.sqrt(power(before)), math.sqrt(power(after))
    if fit.turn:  # near a null of the response, the sign tells which side
        low = (before * fit.turn * at.conjugate()).real / middle
        high = (after * (fit.turn * at).conjugate()).real / middle
    best, most, left, right, earlier, last = 1, -math.inf, 0.0, 0.0, 0.0, 0.0
    for k in range(len(fit.lengths)):
        score = low * fit.filters[k, 0] + middle * fit.filters[k, 1] + high * fit.filters[k, 2]
        if k > 1 and last > most:
            best, most, left, right = k - 1, last, earlier, score
        earlier, last = last, score
    between = min(max((right - left) / max(2 * (2 * most - left - right), 1e-300), -1.0), 1.0)
    peak = most / (fit.lengths[best] * middle)
    return fit.first + (best + between) * fit.step, peak, fit.variances[best]
