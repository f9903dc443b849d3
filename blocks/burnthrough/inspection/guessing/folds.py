"""Where the axes of a flat vector end, or the pulses of an unbroken stream.

Along an axis, each value follows from those before it about as well as any other does. That
breaks where the axis starts again, so the errors of a predictor repeat with the axis's length.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from burnthrough.maths.arrays import Array
from burnthrough.maths.prediction import prediction_errors

_LONGEST_FOLD = 2**14
_FEWEST_FOLDS = 4
_FEWEST_ROWS = 16
_SHORTEST_PULSE = 16
_ORDER = 8  # of the predictor
_SIGMAS = 6.0


def folded_shape(head: Array, size: int) -> list[int]:
    """The lengths of a flat vector's axes, the fastest first, judging by its first values."""
    lengths: list[int] = []
    while len(head) >= _FEWEST_ROWS * (width := math.prod(lengths)):
        rows = head[: len(head) // width * width].reshape(-1, width)
        fitting = [n for n in range(2, _LONGEST_FOLD) if not size % (n * width)]
        # A long predictor would reach across a short axis, and a short one explains few echoes.
        # Steps, since the errors also swell and fade along the slower axes.
        folds = [_fold(np.diff(_errors(rows, order)), fitting) for order in (1, _ORDER)]
        if not any(folds):
            break
        lengths.append(min(filter(None, folds)))
    return [*lengths, size // math.prod(lengths)]


def samples_per_pulse(stream: Array) -> int | None:
    """The length of the pulses in (sample, channel), if it shows."""
    return _fold(_errors(stream, _ORDER), range(_SHORTEST_PULSE, _LONGEST_FOLD))


def _fold(values: Array, lengths: Sequence[int]) -> int | None:
    """The length at whose multiples the values most surely repeat, if they do at any."""
    count = len(values)
    products = scipy.fft.irfft(np.abs(scipy.fft.rfft(values - values.mean(), 2 * count)) ** 2)
    lags = np.arange(count // 2)
    sigmas = products[lags] / np.sqrt(count - lags) / (products[0] / count + 1e-30)
    combs = {
        n: sigmas[n::n].sum() / math.sqrt(len(sigmas[n::n]))
        for n in lengths
        if _FEWEST_FOLDS * n <= count + 1
    }
    return max((n for n in combs if combs[n] > _SIGMAS), key=combs.__getitem__, default=None)


def _errors(rows: Array, order: int) -> Array:
    """What the best linear predictor leaves of each row, on a log scale so that no few rule."""
    power = (np.abs(prediction_errors(rows, order)) ** 2).sum(axis=1)
    errors: Array = np.log1p(power / (np.median(power) + 1e-30))
    return errors
