"""Covariances trained along Doppler.

A column is one range bin of a dwell, laid out as (channel, re and im, row), so that the long loops
run along its rows.
"""

import numpy as np

from burnthrough.kernels.jit import general_kernel, routine
from burnthrough.kernels.whitening import factor
from burnthrough.maths.arrays import Array

_STRIP = 16  # rows at a time: a cache line of a column


@general_kernel
def to_columns(out_columns: Array, out_power: Array, parts: Array) -> None:
    """Lay (row, bin, part) out as (bin, part, row), and sum each cell's power over the channels."""
    rows, bins, count = parts.shape
    for first in range(0, rows, _STRIP):
        height = min(_STRIP, rows - first)
        for b in range(bins):
            strip = parts[first:, b]
            for part in range(count):
                line = out_columns[b, part, first:]
                for row in range(height):
                    line[row] = strip[row, part]
    for b in range(bins):
        total = out_power[b]
        for row in range(rows):
            total[row] = 0
        for channel in range(count // 2):
            re, im = out_columns[b, 2 * channel], out_columns[b, 2 * channel + 1]
            for row in range(rows):
                total[row] += re[row] * re[row] + im[row] * im[row]


@general_kernel
def column_scatter(
    out_scatter: Array, out_summed: Array, work: Array, columns: Array, trained: Array
) -> None:
    """Bring each bin's Σ x x† from the rows that `out_summed` marks to those that are `trained`.

    It is in double precision, for deep nulls.
    """
    bins, parts, rows = columns.shape
    for b in range(bins):
        summed, kept, before, after = out_summed[b], trained[b], 0, 0
        for row in range(rows):
            before, after = before + summed[row], after + (summed[row] != kept[row])
        if before == 0:  # all at once, with zeros for the rows that are left out
            for part in range(parts):
                values, copy = columns[b, part], work[part]
                for row in range(rows):
                    copy[row] = values[row] * np.float32(kept[row])
            _add_scatter(out_scatter[b], work, rows, 1.0)
        for joins in range(2 * (before > 0 and after > 0)):
            count = 0
            for row in range(rows):
                if summed[row] != kept[row] and kept[row] == joins:
                    for part in range(parts):
                        work[part, count] = columns[b, part, row]
                    count += 1
            _add_scatter(out_scatter[b], work, count, 2.0 * joins - 1)
        for row in range(rows):
            summed[row] = kept[row]


@routine
def _add_scatter(out: Array, parts: Array, count: int, sign: float) -> None:
    """Two entries of a row at a time, since loading the samples costs more than the sums."""
    for i in range(len(out)):
        x_re, x_im = parts[2 * i], parts[2 * i + 1]
        for j in range(0, i + 1, 2):
            k = min(j + 1, i)
            y_re, y_im, z_re, z_im = parts[2 * j], parts[2 * j + 1], parts[2 * k], parts[2 * k + 1]
            xy_re = xy_im = xz_re = xz_im = 0.0
            for row in range(count):
                a, c = x_re[row], x_im[row]
                xy_re += a * y_re[row] + c * y_im[row]
                xy_im += c * y_re[row] - a * y_im[row]
                xz_re += a * z_re[row] + c * z_im[row]
                xz_im += c * z_re[row] - a * z_im[row]
            out[i, j] += complex(sign * xy_re, sign * xy_im)
            if k > j:
                out[i, k] += complex(sign * xz_re, sign * xz_im)
            out[j, i], out[k, i] = out[i, j].conjugate(), out[i, k].conjugate()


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
    for b in chosen:
        whitener, energy = out_whiteners[b], out_energy[b]
        factor(whitener, covariance[b])
        for row in range(len(energy)):
            energy[row] = 0
        for i in range(len(whitener)):
            add_power(energy, work, whitener[i], i + 1, columns[b])


@routine
def add_power(out_power: Array, work: Array, weights: Array, count: int, column: Array) -> None:
    """Add |Σ w·x|² over the first `count` channels to each row's power. `work` must be zero."""
    re, im, zero = work[0], work[1], np.float32(0)
    for j in range(0, count, 2):  # two channels at a time halve the loads and stores of the sums
        k = min(j + 1, count - 1)
        a, b = np.float32(weights[j].real), np.float32(weights[j].imag)
        c, d = np.float32(weights[k].real * (k - j)), np.float32(weights[k].imag * (k - j))
        x_re, x_im, y_re, y_im = column[2 * j], column[2 * j + 1], column[2 * k], column[2 * k + 1]
        for row in range(len(re)):
            re[row] += a * x_re[row] - b * x_im[row] + c * y_re[row] - d * y_im[row]
            im[row] += a * x_im[row] + b * x_re[row] + c * y_im[row] + d * y_re[row]
    for row in range(len(re)):
        out_power[row] += re[row] * re[row] + im[row] * im[row]
        re[row] = im[row] = zero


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
