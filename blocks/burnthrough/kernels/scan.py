"""Scanning whitened cells over the looks, and testing what stands out against its surroundings."""

import math

import numpy as np

from burnthrough.kernels.jit import general_kernel, short_loop_kernel
from burnthrough.kernels.lanes import abs2
from burnthrough.kernels.looks import Scanner, best_look, whiten_looks
from burnthrough.kernels.strips import entry, put, two_ranks, weighted_sum
from burnthrough.kernels.whitening import to_weights, whiten
from burnthrough.maths.arrays import Array

SIDE_BINS = 24  # a median of these is good to a dB, and a target covers too few to move it


@short_loop_kernel
def strongest_waves(
    out_looks: Array,
    out_along: Array,
    work_looks: Scanner,
    work_vector: Array,
    bins: Array,
    rows: Array,
    columns: Array,
    whiteners: Array,
    looks: Array,
    favour: Array,
) -> None:
    """For cells in order of bin, the best look and the whitened energy along it."""
    for cell in range(len(bins)):
        b, row = bins[cell], rows[cell]
        if cell == 0 or b != bins[cell - 1]:
            whiten_looks(work_looks, whiteners[b], looks)
        for i in range(len(work_vector)):
            work_vector[i] = entry(columns[b], row, i)
        whiten(work_vector, whiteners[b], work_vector)
        out_looks[cell], out_along[cell] = best_look(work_looks, work_vector, favour)


@short_loop_kernel
def trained_shares(
    out_shares: Array, bins: Array, rows: Array, trained: Array, overlap: Array
) -> None:
    """How much of each cell its own covariance holds: itself, and what its neighbours share."""
    reach_bins, reach_rows = overlap.shape[0] // 2, overlap.shape[1] // 2
    bin_count, row_count = trained.shape
    for cell in range(len(bins)):
        share = 0.0
        for i in range(overlap.shape[0]):
            b = bins[cell] + i - reach_bins
            if 0 <= b < bin_count:
                for j in range(overlap.shape[1]):
                    row = rows[cell] + j - reach_rows  # a negative index wraps round
                    share += overlap[i, j] * trained[b, row - row_count * (row >= row_count)]
        out_shares[cell] = share


@general_kernel
def own_bin_levels(
    out_levels: Array,
    out_counts: Array,
    work_vector: Array,
    work_weights: Array,
    work_rows: Array,
    bins: Array,
    rows: Array,
    vectors: Array,
    columns: Array,
    whiteners: Array,
    trained: Array,
    guard_rows: int,
) -> None:
    """The mean whitened energy along each cell's steering vector, over its bin's other rows."""
    row_count = trained.shape[1]
    for cell in range(len(bins)):
        b = bins[cell]
        gain = whiten(work_vector, whiteners[b], vectors[cell])
        to_weights(work_vector, whiteners[b])
        scale = 1 / math.sqrt(gain + 1e-300)
        for i in range(len(work_vector)):
            work_weights[i] = work_vector[i].conjugate() * scale
        outputs, kept = work_rows, trained[b]
        for strip in range(columns.shape[1]):
            beam = weighted_sum(work_weights, len(work_weights), columns[b, strip])
            put(outputs, strip, abs2(beam))
        total, count = np.float32(0), 0
        for step in range(min(2 * guard_rows + 1, row_count)):
            row = (rows[cell] - guard_rows + step) % row_count
            outputs[row], count = 0, count - kept[row]
        for row in range(row_count):
            total, count = total + outputs[row] * np.float32(kept[row]), count + kept[row]
        out_levels[cell], out_counts[cell] = total / max(count, 1), count


@short_loop_kernel
def side_quantiles(
    out_quantiles: Array,
    work: Array,
    bins: Array,
    rows: Array,
    values: Array,
    guard_bins: int,
    least: float,
    upper: float,
) -> None:
    """The median and an `upper` quantile of the values beside a cell in range: (2, cell).

    Each is the greater of the two sides'. A side whose median is under `least` gives 0.
    """
    for cell in range(len(bins)):
        out_quantiles[0, cell] = out_quantiles[1, cell] = 0
        for side in (-1, 1):
            count = above = 0
            for step in range(guard_bins + 1, guard_bins + SIDE_BINS + 1):
                b = bins[cell] + side * step
                if 0 <= b < len(values):
                    work[count] = values[b, rows[cell]]
                    count, above = count + 1, above + (values[b, rows[cell]] > least)
            if 2 * above > count >= SIDE_BINS // 2:
                median, high = two_ranks(work, count, (count - 1) // 2, int(upper * (count - 1)))
                out_quantiles[0, cell] = max(out_quantiles[0, cell], median)
                out_quantiles[1, cell] = max(out_quantiles[1, cell], high)
