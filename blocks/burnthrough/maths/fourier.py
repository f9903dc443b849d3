"""Tapered FFTs of a few pulses, for measuring a receiver."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from burnthrough.maths.arrays import Array
from burnthrough.maths.tapers import Taper, taper


def tapered_fft(values: Array, *axes: int) -> Array:
    """With a Blackman taper along each axis, for measurements that sidelobes would spoil.

    Noise keeps its power, and `values` is left as it is.
    """
    for axis in axes:
        values = scipy.fft.fft(values * _weights(values.shape, axis), axis=axis, overwrite_x=True)
    return values


@lru_cache(maxsize=32)
def kept_taper(name: Taper, count: int) -> Array:
    """A taper in single precision, which is shared and so cannot be written to."""
    weights = taper(name, count).astype(np.float32)
    weights.flags.writeable = False
    return weights


@lru_cache(maxsize=32)
def _weights(shape: tuple[int, ...], axis: int) -> Array:
    """Repeated along the later axes, since NumPy is slow along one as short as the channels."""
    weights = kept_taper("blackman", shape[axis])
    later = shape[axis + 1 :] if len(shape) > 2 else (1,) * (len(shape) - 1 - axis)
    return weights.repeat(math.prod(later)).reshape(-1, *later)
