"""What interferes with a dwell's cells, for the extractor to measure echoes against."""

import numpy as np

from burnthrough.chain.selector.doppler import FEWEST_ROWS
from burnthrough.chain.targets.echoes import Surroundings
from burnthrough.core.frame import Frame
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import energy_quantile

_FEWEST_NEIGHBOURS = 20  # cells; the paper's cover pulse spans as many
_MOST_VALUES = 2**22  # of neighbours' samples at a time


def along_doppler(dwell: Frame, bins: Array) -> Surroundings:
    """From the covariances that `scan` used. Noise and power are known in `bins` alone."""
    noise, usual = np.ones((2, len(dwell["training"])))
    bins = np.unique(bins)
    noise[bins] = receiver_noise(dwell["whiteners"][bins], dwell["training"][bins])
    some = dwell["samples"][:: -(-len(dwell["samples"]) // 32), bins].astype(complex)
    usual[bins] = np.sort(np.vecdot(some, some).real, axis=0)[len(some) // 2] / np.log(2)
    by_bin = dwell["bin_covariance"], dwell["training"], noise, usual * (len(some) >= FEWEST_ROWS)
    return Surroundings(*by_bin, dwell["clutter"], np.arange(len(noise)), ~dwell["still"])


def receiver_noise(whiteners: Array, training: Array) -> Array:
    """The level of the covariances' small eigenvalues, which no jammer lifts: tr R⁻¹ / tr R⁻²."""
    count, channels, _ = whiteners.shape
    inverses = (whiteners.conj().swapaxes(1, 2) @ whiteners).reshape(count, channels**2)
    ratios = inverses[:, :: channels + 1].real.sum(axis=1) / (
        np.vecdot(inverses, inverses).real + 1e-300
    )
    noise: Array = ratios / np.maximum(1 - channels / np.maximum(training, 1), 0.5) ** 2
    return np.maximum(noise, 1e-300)


def along_range(samples: Array, cells: tuple[Array, Array], guard_bins: int) -> Surroundings:
    """For too few rows to train along: from the bins next to each detected cell's.

    Other detections do not train, unless they are most of those bins, as a jammer's can be.
    """
    rows, bin_count, channels = samples.shape
    bins = np.unique(cells[0])
    side = -(-max(_FEWEST_NEIGHBOURS, 2 * channels) // (2 * rows))
    steps = np.arange(guard_bins + 1, guard_bins + side + 1)
    near = bins[:, None] + np.r_[-steps, steps]
    inside, near = (near >= 0) & (near < bin_count), near.clip(0, bin_count - 1)
    detected = np.zeros(bin_count + 2, bool)
    detected[np.add.outer(bins, [0, 1, 2])] = True
    clear = inside & ~detected[near + 1]
    jammed = 2 * np.isin(near, bins).sum(axis=1) > inside.sum(axis=1)
    weights = np.where(jammed[:, None], inside, clear)
    counts = rows * weights.sum(axis=1)

    power = np.square(np.abs(samples), dtype=float).sum(axis=2)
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
    sure = np.full(len(bins), 1e6)  # the detector has allowed for its own training already
    clutter = np.ones((bin_count, rows), np.float32)
    return Surroundings(
        covariance,
        sure,
        np.full(len(bins), noise),
        np.zeros(len(bins)),
        clutter,
        slots,
        np.zeros(rows, bool),
    )


def interfered(around: Surroundings, bins: Array, rows: Array) -> Array:
    """Marks the cells whose interference is at least twice the receiver's noise."""
    slots = around.slot_of_bin[bins]
    mean = around.covariance.diagonal(axis1=1, axis2=2).real.mean(axis=1)
    marks: Array = mean[slots] * around.clutter[bins, rows] > 2 * around.noise[slots]
    return marks
