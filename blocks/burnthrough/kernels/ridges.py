"""Telling a target from a ridge of clutter that runs along its Doppler row, in its own beam."""

import math

from burnthrough.kernels.jit import routine
from burnthrough.kernels.strips import two_ranks
from burnthrough.kernels.whitening import beam_power, quadratic
from burnthrough.maths.arrays import Array

RIDGE_CELLS = 32  # on each side
_RIDGE_STRIDE = 3
_RIDGE_LEVEL = 2.0  # noise alone gives a median this high once in a thousand tries
CLEAR_LEVEL = 1.1  # a cell with a higher clutter level is known to be in clutter
_EVEN, _SPIKIEST = 3.3, 26.0  # upper tenth over median: of noise, and of K clutter of shape 0.3


@routine
def in_ridge(
    work_ratios: Array,
    work: Array,
    weights: Array,
    b: int,
    row: int,
    samples: Array,
    covariance: Array,
    clutter: Array,
    level: float,
) -> bool:
    """Whether a cell fails to stand out from what its beam lets through all along its row.

    Clutter from one direction fills a row so, and so does a tone. Every bin must have a covariance.
    """
    own, ridge, count = quadratic(covariance[b], weights) + 1e-300, 0.0, 0
    levelled, plain, spike = work_ratios[0], work_ratios[1], 0.0
    for side in (-1, 1):
        other, end = b + side * _RIDGE_STRIDE, count + len(plain) // 2
        while count < end and 0 <= other < len(covariance):
            expected = quadratic(covariance[other], weights)
            if 0 < expected < 2 * own:  # or else a jammer is there that this beam does not null
                plain[count] = beam_power(work, weights, samples[row, other]) / expected
                levelled[count] = plain[count] / clutter[other, row]
                count += 1
            other += side * _RIDGE_STRIDE
        if 2 * count >= RIDGE_CELLS:  # too few on one side are pooled with the other's
            ranks = (count - 1) // 2, int(0.9 * count)
            ridge = max(ridge, two_ranks(levelled, count, *ranks)[0] / math.log(2))
            middle, high = two_ranks(plain, count, *ranks)
            # The spikier K clutter is, the further its peaks go above its upper tenth.
            spread = min(high / (middle + 1e-300), _SPIKIEST) / _EVEN
            spike, count = max(spike, high / math.log(10) * spread ** (2 / 3)), 0
    total = ridge * clutter[b, row]
    if ridge > _RIDGE_LEVEL and clutter[b, row] > CLEAR_LEVEL:
        total = max(total, spike)  # clutter in so few directions can pass for one plane wave
    if total <= (_RIDGE_LEVEL if clutter[b, row] < CLEAR_LEVEL else 1.0):
        return False
    # A median is as sure as a mean of half as many, and only its part above the noise is in doubt.
    sure = RIDGE_CELLS / 2 * (total / (total - 1)) ** 2.0
    ratio = beam_power(work, weights, samples[row, b]) / (own * total)
    hidden: bool = sure * math.log1p(ratio / sure) < level
    return hidden
