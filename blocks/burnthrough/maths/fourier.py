"""FFTs that stay in single precision."""

import numpy as np

from burnthrough.maths.arrays import Array


def unitary_fft(samples: Array, axis: int, out: Array, *, inverse: bool = False) -> Array:
    """Transform into `out`, which may be `samples`, or longer to pad them with zeros."""
    # With its default scaling NumPy goes through double precision, at a fifth of the speed.
    transform = np.fft.ifft if inverse else np.fft.fft
    return transform(samples, out.shape[axis], axis, "ortho", out=out)
