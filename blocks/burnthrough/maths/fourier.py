"""FFTs that stay in single precision, and need no new memory."""

import numpy as np
import scipy.fft

from burnthrough.maths.arrays import Array
from burnthrough.maths.tapers import taper


def unitary_fft(scratch: Array, axis: int, *, inverse: bool = False) -> Array:
    """The transform of `scratch`, which it overwrites."""
    transform = scipy.fft.ifft if inverse else scipy.fft.fft
    spectrum: Array = transform(scratch, axis=axis, norm="ortho", overwrite_x=True)
    return spectrum


def tapered_fft(values: Array, *axes: int) -> Array:
    """With a Blackman taper along each axis, for measurements that sidelobes would spoil.

    Noise keeps its power, and `values` is left as it is.
    """
    for axis in axes:
        weights = taper("blackman", values.shape[axis]).astype(np.float32)
        scratch = values * weights.reshape(-1, *[1] * (values.ndim - 1 - axis))
        values = scipy.fft.fft(scratch, axis=axis, overwrite_x=True)
    return values
