"""FFTs that stay in single precision, and need no new memory."""

import scipy.fft

from burnthrough.maths.arrays import Array


def unitary_fft(scratch: Array, axis: int, *, inverse: bool = False) -> Array:
    """The transform of `scratch`, which it overwrites."""
    transform = scipy.fft.ifft if inverse else scipy.fft.fft
    spectrum: Array = transform(scratch, axis=axis, norm="ortho", overwrite_x=True)
    return spectrum
