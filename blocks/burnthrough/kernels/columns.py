"""Covariances trained along Doppler.

A column is one range bin of a dwell, laid out as (channel, re and im, row), so that the long loops
run along its rows.
"""

import numpy as np

from burnthrough.kernels.jit import general_kernel
from burnthrough.kernels.whitening import factor
from burnthrough.maths.arrays import Array


@general_kernel
def to_columns(out_columns: Array, out_power: Array, parts: Array) -> None:
    """Lay (row, bin, part) out as (bin, part, row), and sum each cell's power over the channels."""
    rows, bins, count = parts.shape
    for b in range(bins):
        column, total = out_columns[b], out_power[b]
        for row in range(rows):
            cell = parts[row, b]
            for part in range(count):
                column[part, row] = cell[part]
            total[row] = 0
        for part in range(count):
            values = column[part]
            for row in range(rows):
                total[row] += values[row] * values[row]


@general_kernel
def column_scatter(
    out_scatter: Array, work: Array, columns: Array, trained: Array, chosen: Array
) -> None:
    """Σ x x† over the trained rows of each chosen bin, in double precision for deep nulls."""
    _, parts, rows = columns.shape
    for b in chosen:
        kept = trained[b]
        for part in range(parts):
            values, copy = columns[b, part], work[part]
            for row in range(rows):
                copy[row] = values[row] * np.float32(kept[row])
        for i in range(parts // 2):
            x_re, x_im = work[2 * i], work[2 * i + 1]
            for j in range(i + 1):
                y_re, y_im = work[2 * j], work[2 * j + 1]
                re = im = 0.0
                for row in range(rows):
                    re += x_re[row] * y_re[row] + x_im[row] * y_im[row]
                    im += x_im[row] * y_re[row] - x_re[row] * y_im[row]
                out_scatter[b, j, i] = complex(re, -im)
                out_scatter[b, i, j] = complex(re, im)


@general_kernel
def window_means(
    out_means: Array, sums: Array, counts: Array, first_bins: Array, width: int, chosen: Array
) -> None:
    """For each chosen bin, the (bin, entry) `sums` of its window over that window's count."""
    for b in chosen:
        mean, scale = out_means[b], 1 / max(counts[b], 1)
        for entry in range(len(mean)):
            mean[entry] = 0
        for other in range(first_bins[b], first_bins[b] + width):
            added = sums[other]
            for entry in range(len(mean)):
                mean[entry] += scale * added[entry]


@general_kernel
def whitened_energy(
    out_energy: Array,
    out_whiteners: Array,
    work: Array,
    columns: Array,
    covariance: Array,
    chosen: Array,
) -> None:
    """x†R⁻¹x for every cell of the chosen bins, and the whitener of each."""
    _, parts, rows = columns.shape
    re, im = work[0], work[1]
    for b in chosen:
        whitener, energy = out_whiteners[b], out_energy[b]
        factor(whitener, covariance[b])
        for row in range(rows):
            energy[row] = re[row] = im[row] = 0
        for i in range(parts // 2):
            for j in range(i + 1):
                w_re, w_im = np.float32(whitener[i, j].real), np.float32(whitener[i, j].imag)
                x_re, x_im = columns[b, 2 * j], columns[b, 2 * j + 1]
                for row in range(rows):
                    re[row] += w_re * x_re[row] - w_im * x_im[row]
                    im[row] += w_re * x_im[row] + w_im * x_re[row]
            for row in range(rows):
                energy[row] += re[row] * re[row] + im[row] * im[row]
                re[row] = im[row] = 0


@general_kernel
def censor(
    out_trained: Array,
    out_changes: Array,
    values: Array,
    allowed: Array,
    limits: Array,
    chosen: Array,
    least: float,
) -> None:
    """Train the chosen bins on their allowed rows, but for those over the limit and next to one.

    A bin stays as it is unless the values that would come or go sum to more than `least`.
    """
    rows = values.shape[1]
    for k in range(len(chosen)):
        b, limit = chosen[k], np.float32(limits[k])
        line, trained, open_rows = values[b], out_trained[b], allowed[b]
        doubtful = 0
        for row in range(rows):
            doubtful += (line[row] > limit) | (trained[row] != open_rows[row])
        for final in (False, True):
            if not doubtful or (final and out_changes[b] <= least):
                out_changes[b] = 0
                break
            for row in range(rows):
                highest = max(line[row - 1], line[row], line[row + 1 - rows])
                kept = open_rows[row] & (highest <= limit)
                if final:
                    trained[row] = kept
                elif kept != trained[row]:
                    out_changes[b] += line[row]
