"""A second look at faint cells, which wins back some of what adapting and the Hann window lose.

The windows beside a bin's own often see the same interference, and then they can train it too.

The rows around a cell hold the rest of an echo's energy. Weighted for the noise that they share,
they make a filter with a much lighter taper, tuned a quarter of a bin to either side. Its sidelobes
are high, so it is trusted only where those rows hold one tone and noise.
"""

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import energy_quantile
from burnthrough.maths.tapers import taper

# A cell must reach this share of the threshold by itself. That stops half of the noise peaks of the
# lighter filter, which has two tries in each row, so the false-target rate stays as it was.
LEAST_SHARE = 0.8
FAINT = 60.0  # no threshold is as high, so above this a second look could change nothing
_STEPS = np.arange(-2, 3)
_TUNINGS = np.array([-0.25, 0.25])
_UNLIKELY = 0.01
_WINDOWS = np.arange(-3, 4)
_ALIKE = 1.35  # two windows of 256 cells differ by less than this factor, to three standard errors


def wider_covariances(
    covariance: Array, whiteners: Array, bins: Array, vectors: Array, width: int
) -> tuple[Array, Array]:
    """For some bins, the mean covariance of the windows that are like their own, and their number.

    Two are alike if they agree both over all directions and in the adapted beam of a vector.
    """
    others = bins[:, None] + width * _WINDOWS
    inside = np.abs(2 * others - (len(covariance) - 1)) <= len(covariance) - width
    near = covariance[np.where(inside, others, bins[:, None])]
    inverses = whiteners[bins].conj().swapaxes(1, 2) @ whiteners[bins]
    weights = inverses @ vectors[..., None]
    # Between Hermitian matrices, the trace of a product is the dot product of their parts.
    forms = np.stack([weights * weights.conj().mT, inverses], axis=1)
    parts = near.view(float).reshape(*others.shape, -1)
    in_beam, overall = (forms.view(float).reshape(len(bins), 2, -1) @ parts.mT).swapaxes(0, 1)
    own = _WINDOWS == 0
    alike = inside | own
    for level in (in_beam, overall):
        alike &= (level <= _ALIKE * level[:, own]) & (_ALIKE * level >= level[:, own])
    counts = alike.sum(axis=1)
    means = (alike / counts[:, None])[:, None] @ parts
    return means.view(complex).reshape(inverses.shape), counts


class SecondLook:
    def __init__(self, rows: int, delays: Array) -> None:
        times = np.arange(rows) / rows
        filters = taper("hann", rows) * np.exp(-2j * np.pi * np.outer(_STEPS, times))
        self.whitener = np.linalg.inv(np.linalg.cholesky(filters @ filters.conj().T))
        tones = self.whitener @ filters @ np.exp(2j * np.pi * np.outer(times, _TUNINGS))
        self.tones = (tones / np.linalg.norm(tones, axis=0)).conj()
        # In the other rows, the transmitters' turns were undone for another speed.
        self.turns = np.exp(2j * np.pi * np.outer(_STEPS / rows, delays))
        self.most_left = energy_quantile(len(_STEPS) - 1, _UNLIKELY)

    def statistics(
        self, dwell: Frame, cells: tuple[Array, Array], weights: Array, first: Array, freedom: Array
    ) -> Array:
        """For cells (bins, rows) with a `first` statistic, and beams that pass unit noise."""
        samples, (bins, rows) = dwell["samples"], cells
        near = samples[(rows[:, None] + _STEPS) % len(samples), bins[:, None]] * self.turns
        outputs = np.vecdot(weights[:, None], near)
        white = outputs @ self.whitener.T
        tone = np.square(np.abs(white @ self.tones)).max(axis=1)
        gain = tone / np.square(np.abs(outputs[:, len(_STEPS) // 2]))
        second = freedom * np.log1p(gain * np.expm1(first / freedom))
        # The more that the tone leaves over, the less a low second statistic says against a cell.
        excess = np.vecdot(white, white).real - tone - self.most_left
        clean, mixed = np.minimum(second, first / LEAST_SHARE), np.minimum(second + excess, first)
        statistic: Array = np.where(excess < 0, clean, mixed)
        return statistic
