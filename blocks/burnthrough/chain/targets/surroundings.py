"""The interference of a dwell whose detector was trained along range, and so has passed none on."""

import numpy as np

from burnthrough.core.interference import Interference
from burnthrough.kernels.constants import FEWEST_NEIGHBOURS
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import energy_quantile

_MOST_VALUES = 2**22  # of neighbours' samples at a time
_EXACT = 1e6  # training cells: the detector has allowed for its own few already


def along_range(
    samples: Array, power: Array, bins: Array, detected_bins: Array, guard_bins: int
) -> tuple[Interference, float]:
    """For too few rows to train along: from the bins next to each of these. And the noise.

    Detected bins do not train, unless they are most of those bins, as a jammer's can be.
    """
    rows, bin_count, channels = samples.shape
    bins = np.unique(bins) if len(bins) else np.zeros(1, int)
    side = -(-max(FEWEST_NEIGHBOURS, 2 * channels) // (2 * rows))
    steps = np.arange(guard_bins + 1, guard_bins + side + 1)
    near = bins[:, None] + np.r_[-steps, steps]
    inside, near = (near >= 0) & (near < bin_count), near.clip(0, bin_count - 1)
    detected = np.zeros(bin_count + 2, bool)
    detected[np.add.outer(detected_bins, [0, 1, 2])] = True
    clear = inside & ~detected[near + 1]
    jammed = 2 * np.isin(near, detected_bins).sum(axis=1) > inside.sum(axis=1)
    weights = np.where(jammed[:, None], inside, clear)
    counts = rows * weights.sum(axis=1)

    power = power[power > 0]
    noise = float(np.partition(power, len(power) // 4)[len(power) // 4]) if len(power) else 1.0
    noise /= energy_quantile(channels, 0.75)
    covariance = np.empty((len(bins), channels, channels), complex)
    batch = max(_MOST_VALUES // (near.shape[1] * rows * channels), 1)
    for part in (slice(at, at + batch) for at in range(0, len(bins), batch)):
        kept = samples.swapaxes(0, 1)[near[part]] * weights[part, :, None, None].astype(float)
        kept = kept.reshape(len(kept), -1, channels)
        covariance[part] = kept.swapaxes(1, 2) @ kept.conj()
    # White noise stands in for as many cells again as there are channels.
    covariance += channels * noise * np.eye(channels)
    covariance /= (counts + channels)[:, None, None]
    slots = np.zeros(bin_count, int)
    slots[bins] = np.arange(len(bins))
    return Interference(covariance, _EXACT, slots), noise
