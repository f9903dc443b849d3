"""Windows that lower sidelobes, and the correlation that they leave between range bins."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from burnthrough.maths.arrays import Array

Taper: TypeAlias = Literal["none", "hann", "hamming", "blackman", "taylor"]

_COSINE_SUMS: dict[str, Callable[[int], Array]] = {
    "none": np.ones,
    "hann": np.hanning,
    "hamming": np.hamming,
    "blackman": np.blackman,
}
_SMALLEST_CORRELATION = 0.01
_MOST_LAGS = 256


def taper(name: Taper, count: int) -> Array:
    """Symmetric weights of unit energy, so that noise keeps its power. None of them is zero."""
    if name == "taylor":
        from scipy.signal.windows import taylor

        weights: Array = taylor(count, nbar=4, sll=35)
    else:
        weights = _COSINE_SUMS[name](2 * count + 1)[1::2]  # sampled mid-way through each step
    weights /= np.linalg.norm(weights)
    return weights


def bin_correlation(noise_spectrum: Array) -> tuple[float, ...]:
    """|ρ| at lags 1, 2, ... of noise with this power spectrum, for as long as it matters."""
    lags = np.abs(np.fft.ifft(noise_spectrum))
    correlation = lags[1 : min(len(lags) // 2, _MOST_LAGS) + 1] / lags[0]
    count = np.flatnonzero(correlation >= _SMALLEST_CORRELATION).max(initial=0) + 1
    return tuple(correlation[:count].round(4).tolist())
