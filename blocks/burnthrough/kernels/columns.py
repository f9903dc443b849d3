"""Covariances trained along Doppler.

A column is one range bin of a dwell, with its rows in strips.
"""

import numpy as np

from burnthrough.kernels.jit import general_kernel, routine, short_loop_kernel
from burnthrough.kernels.lanes import abs2
from burnthrough.kernels.strips import SINGLE, put, weighted_sum
from burnthrough.kernels.views import constant, load
from burnthrough.kernels.whitening import factor
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES


@short_loop_kernel
def to_columns(out_columns: Array, out_power: Array, parts: Array) -> None:
    """Lay (row, bin, part) out as (bin, strip, part, lane), and sum each cell's power."""
    rows, bins, count = parts.shape
    for strip in range(out_columns.shape[1]):
        height = min(LANES, rows - strip * LANES)
        for b in range(bins):
            out, cells = out_columns[b, strip], parts[strip * LANES :, b]
            for part in range(count):
                for place in range(LANES):
                    out[part, place] = cells[place, part] if place < height else 0
            total = constant(SINGLE, 0.0)
            for part in range(count):
                total += load(out, part * LANES) * load(out, part * LANES)
            put(out_power[b], strip, total)


@general_kernel
def column_scatter(
    out_scatter: Array,
    out_summed: Array,
    out_counts: Array,
    work: Array,
    columns: Array,
    trained: Array,
) -> None:
    """Bring each bin's Σ x x† from the rows that `out_summed` marks to those that are `trained`.

    It is in double precision, for deep nulls. `work` is (part, row), in whole strips.
    """
    bins, strips, parts, _ = columns.shape
    rows = trained.shape[1]
    for b in range(bins):
        summed, kept, before, after = out_summed[b], trained[b], 0, 0
        for row in range(rows):
            before, after = before + summed[row], after + (summed[row] != kept[row])
        if before == 0:  # all at once, with zeros for the rows that are left out
            for strip in range(strips):
                for part in range(parts):
                    values, copy = columns[b, strip, part], work[part, strip * LANES :]
                    for place in range(LANES):
                        copy[place] = values[place]
            for row in range(rows):
                for part in range(0 if kept[row] else parts):
                    work[part, row] = 0
            _add_scatter(out_scatter[b], work, strips * LANES, 1.0)
        for joins in range(2 * (before > 0 and after > 0)):
            count = 0
            for row in range(rows):
                if summed[row] != kept[row] and kept[row] == joins:
                    for part in range(parts):
                        work[part, count] = columns[b, row // LANES, part, row % LANES]
                    count += 1
            if count:
                _add_scatter(out_scatter[b], work, count, 2.0 * joins - 1)
        count = 0
        for row in range(rows):
            summed[row], count = kept[row], count + kept[row]
        out_counts[b] = count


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


@short_loop_kernel
def whiten_columns(
    out_energy: Array,
    out_whiteners: Array,
    work: Array,
    columns: Array,
    covariance: Array,
    chosen: Array,
) -> None:
    """x†R⁻¹x for every cell of the chosen bins, and the whitener of each.

    `work` holds a whitener in single precision.
    """
    for b in chosen:
        whitener, energy = out_whiteners[b], out_energy[b]
        factor(whitener, covariance[b])
        for i in range(len(work)):
            for j in range(i + 1):
                work[i, j] = whitener[i, j]
        for strip in range(columns.shape[1]):
            total = constant(SINGLE, 0.0)
            for i in range(len(work)):
                total += abs2(weighted_sum(work[i], i + 1, columns[b, strip]))
            put(energy, strip, total)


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
