"""Sums of outer products, in double precision since clutter may be 100 dB over the noise."""

import numpy as np

from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array


def planar(cells: Array) -> Array:
    """Complex (..., channel, cell) as real (..., part, cell), with two parts for each channel."""
    *outer, channels, count = cells.shape
    parts = buffers.empty((*outer, 2 * channels, count), float)
    parts[..., ::2, :], parts[..., 1::2, :] = cells.real, cells.imag
    return parts


def gram(parts: Array) -> Array:
    """Σ x·x† over the cells x of some `planar` parts, loaded just enough to have an inverse."""
    products = parts @ parts.mT  # real and symmetric, which halves the work
    real, imaginary = products[..., ::2, :], products[..., 1::2, :]
    sums = np.empty(real[..., ::2].shape, complex)
    sums.real = real[..., ::2] + imaginary[..., 1::2]
    sums.imag = imaginary[..., ::2] - real[..., 1::2]
    diagonal = np.einsum("...ii->...i", sums)
    diagonal += 1e-13 * diagonal.real.max(initial=0) + 1e-100
    return sums
