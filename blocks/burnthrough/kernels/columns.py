"""Covariances trained along Doppler.

A column is one range bin of a dwell, with its rows in strips.
"""

import math
from typing import NamedTuple

import numpy as np

from burnthrough.kernels.constants import (
    DOUBLE,
    FEWEST_ROWS,
    FLUCTUATION,
    PRECISION,
    SAMPLED_ROWS,
    SETTLED,
    SIGMAS,
    USUAL_THRESHOLD,
)
from burnthrough.kernels.jit import routine, short_loop_kernel
from burnthrough.kernels.lanes import (
    abs2,
    any_lane,
    conj,
    doubled,
    lane_max,
    lane_sum,
    larger,
    plus,
    smaller,
    where,
)
from burnthrough.kernels.strips import SINGLE, channel_at, entry, put, ranked, weighted_sum
from burnthrough.kernels.views import constant, load, reals, store, transpose
from burnthrough.kernels.whitening import factor, scaled, to_weights, trace, whiten
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

_SQUARE = SINGLE * LANES
_DOUBLE = (np.float64(0),)


class Plan(NamedTuple):
    """How a stream's dwells are trained."""

    width: int  # of a window, in bins
    rounds: int
    median: float  # of noise's whitened energy
    quartile: float  # the lower one
    diluted: float  # a bin with so many times those holds a burst
    loud: float  # the whitened energy from which a cell is held against its own bin
    outlier: float  # and from which it does not train
    lone_outlier: float  # the same for one channel
    guard_rows: int
    row_share: float  # of the rows, how many count as independent
    range_share: float
    beside: float  # how much of a cell each of the bins beside it holds


class Columns(NamedTuple):
    """Room to train in. Lines of rows are padded to whole strips, and marks are 0 or 1."""

    cells: Array  # (bin, strip, part, lane)
    power: Array  # (bin, row), in the unit of the largest part
    energy: Array  # whitened
    allowed: Array
    trained: Array
    scatter: Array  # Σ x x† over each bin's trained rows
    window: Array  # and its sum over one window
    counts: Array  # of those rows
    weights: Array  # of each bin in its own window
    changed: Array  # marks the bins whose scatter is out of date
    places: Array  # 0, 1, 2, ...
    line: Array
    precise: Array  # (strip, part, lane) of one group of channels
    single: Array  # a whitener
    vector: Array


def room_to_train(rows: int, bins: int, channels: int, group: int) -> Columns:
    strips = -(-rows // LANES)
    power, energy, allowed, trained = buffers.empty((4, bins, strips * LANES), np.float32)
    return Columns(
        buffers.empty((bins, strips, 2 * channels, LANES), np.float32),
        power,
        energy,
        allowed,
        trained,
        buffers.empty((bins, channels, group), complex),
        np.empty((channels, group), complex),
        np.empty(bins),
        np.empty(bins),
        np.empty(bins, bool),
        np.arange(strips * LANES, dtype=np.float32),
        np.zeros(max(strips * LANES + 2, SAMPLED_ROWS), np.float32),
        buffers.empty((strips, 2 * group, LANES), float),
        np.empty((channels, group), np.complex64),
        np.empty(channels, complex),
    )


@short_loop_kernel
def train(
    out_covariance: Array,
    out_training: Array,
    out_level: Array,
    out_whiteners: Array,
    out_energy: Array,
    work: Columns,
    parts: Array,
    allowed: Array,
    first_bins: Array,
    plan: Plan,
) -> None:
    """From a dwell's (row, bin × part) samples, and the (bin, row) marks of those that may train.

    Cells far above their bin's median power are left out first. Then, in rounds, so are those whose
    whitened energy is too high for noise.
    """
    bins, rows = allowed.shape
    unit, peak = _lay_out(work, parts, allowed)
    for b in range(bins * (plan.rounds > 0)):  # a jammer makes the power as spread as one channel's
        median = _quantile(work.line, work.power, b, rows, first_bins[b], plan.width, 0.5)
        _censor(work, work.power[b], b, rows, median * plan.lone_outlier / math.log(2), 0.0)
    stale = out_training  # until the end, it marks the bins whose covariance is out of date
    for b in range(bins):
        work.changed[b], work.weights[b] = True, 1
    for round_ in range(plan.rounds + 1):
        for b in range(bins):
            stale[b] = 0
            for other in range(first_bins[b], first_bins[b] + plan.width):
                stale[b] += work.changed[other]
            if work.changed[b]:
                work.counts[b] = _scatter(
                    work.scatter[b], work.precise, work.cells[b], work.trained[b]
                )
        summed = -1
        for b in range(bins):
            work.changed[b] = False
            if stale[b]:
                _slide(work.window, work.scatter, first_bins[b], plan.width, summed)
                summed = first_bins[b]
                _window_mean(
                    out_covariance[b], work, b, first_bins[b], plan.width, PRECISION * peak * unit
                )
                factor(out_whiteners[b], out_covariance[b], 0.0)
                _energies(work.energy[b], work.single, work.cells[b], out_whiteners[b])
        for b in range(bins * (round_ < plan.rounds)):
            if stale[b]:
                # A high median is a jammer that its window dilutes, and must train. A very low one
                # means that outliers have swollen the covariance. In between, it is only noisy.
                first = first_bins[b]
                ratio = (
                    _quantile(work.line, work.energy, b, rows, first, plan.width, 0.5) / plan.median
                )
                limit = max(min(DOUBLE * ratio, max(ratio, 1.0)) * plan.outlier, plan.lone_outlier)
                least = SETTLED * rows * plan.width
                work.changed[b] = _censor(work, work.energy[b], b, rows, limit, least)
                # Clutter can fill half of the rows too, but only a burst fills them all.
                raised = ratio > plan.diluted and work.weights[b] < plan.width - 1
                if (
                    raised
                    and _quantile(work.line, work.energy, b, rows, first, plan.width, 0.25)
                    > plan.diluted * plan.quartile
                ):
                    work.changed[b], work.weights[b] = True, plan.width - 1  # half of the window
    for b in range(bins):
        weight, others = work.weights[b], -work.counts[b]
        for other in range(first_bins[b], first_bins[b] + plan.width):
            others += work.counts[other]
        total = (others + weight * work.counts[b]) * plan.row_share * plan.range_share
        # Unequal weights count as fewer cells.
        out_training[b] = total * (others + weight * work.counts[b])
        out_training[b] /= others + weight * weight * work.counts[b] + 1e-300
        _levels(out_level[b], out_energy[b], work, b, out_whiteners[b], total / weight, plan)
    _restore(work, out_covariance, unit)


@routine
def _restore(work: Columns, covariance: Array, unit: float) -> None:
    """Turn the power into heights that compare along range, for the clutter's sake.

    Whitening flattens a very strong echo's range profile, since each bin is trained on that echo's
    own skirt. So a cell far above all interference keeps its power, over that of the usual bin.
    """
    bins, channels, _ = covariance.shape
    stride = -(-bins // SAMPLED_ROWS)
    for b in range(0, bins, stride):
        work.line[b // stride] = trace(covariance[b]) / unit
    count = -(-bins // stride)
    scale = channels / max(ranked(work.line, count, count // 2), PRECISION)
    for b in range(bins):
        most = FLUCTUATION * trace(covariance[b]) / unit
        for first in range(0, work.power.shape[1], LANES):
            above = (load(work.power[b], first) - most) * scale
            store(work.power[b], first, larger(above, load(work.energy[b], first)))


@routine
def _lay_out(work: Columns, parts: Array, allowed: Array) -> tuple[float, float]:
    """Fill the columns and their power. Returns the unit of that, and its peak."""
    (rows, width), (bins, strips, count, _) = parts.shape, work.cells.shape
    square, largest = reals(_SQUARE), constant(SINGLE, 1e-37)
    for strip in range(strips):
        b = part = 0
        for first in range(0, width, LANES):
            for place in range(LANES):
                row, values = strip * LANES + place, constant(SINGLE, 0.0)
                if row < rows and first + LANES <= width:
                    values = load(parts, row * width + first)
                elif row < rows:
                    for k in range(LANES):
                        work.line[k] = parts[row, first + k] if first + k < width else 0
                    values = load(work.line, 0)
                square[place], largest = values, larger(larger(values, 0 - values), largest)
            transpose(square)
            for k in range(min(LANES, width - first)):
                store(work.cells, ((b * strips + strip) * count + part) * LANES, square[k])
                b, part = (b, part + 1) if part + 1 < count else (b + 1, 0)
    unit, peak = np.float64(lane_max(largest)), constant(SINGLE, 0.0)
    for b in range(bins):
        for strip in range(strips):
            total = constant(SINGLE, 0.0)
            for part in range(count):
                values = load(work.cells[b, strip], part * LANES) * (1 / unit)
                total += values * values
            store(work.power[b], strip * LANES, total)
            peak = larger(total, peak)
        for row in range(strips * LANES):
            work.trained[b, row] = work.allowed[b, row] = row < rows and allowed[b, row]
    return unit * unit, float(lane_max(peak))


@routine
def _quantile(
    work: Array, values: Array, b: int, rows: int, first_bin: int, width: int, share: float
) -> float:
    """Of a bin's rows, or where an echo could fill those, of its whole window."""
    first, cells = (b, rows) if rows >= FEWEST_ROWS else (first_bin, rows * width)
    count, row, stride = 0, 0, -(-cells // SAMPLED_ROWS)
    for _ in range(0, cells, stride):
        work[count], count, row = values[first, row], count + 1, row + stride
        while row >= rows:
            first, row = first + 1, row - rows
    return ranked(work, count, int(count * share))


@routine
def _censor(work: Columns, values: Array, b: int, rows: int, limit: float, least: float) -> bool:
    """Train a bin on its allowed rows, but for those over the limit and next to one.

    It stays as it is unless the values that would come or go sum to more than `least`.
    """
    trained, line = work.trained[b], work.line
    for first in range(0, rows, LANES):
        store(line, first + 1, load(values, first))
    line[0], line[rows + 1] = values[rows - 1], values[0]
    moved = constant(SINGLE, 0.0)
    for final in range(2):
        if final and lane_sum(moved) <= least:
            return False
        for first in range(0, rows, LANES):
            own = load(line, first + 1)
            highest = larger(larger(load(line, first), load(line, first + 2)), own)
            kept = where(highest > limit, 0.0, load(work.allowed[b], first))
            change = kept - load(trained, first)
            moved += where(change * change > 0, own, 0.0)
            if final:
                store(trained, first, kept)
    return True


@routine
def _scatter(out: Array, work: Array, column: Array, trained: Array) -> float:
    """Σ x x† over the trained rows, in double precision for deep nulls. Returns their number."""
    (channels, size), strips, count = out.shape, len(column), constant(SINGLE, 0.0)
    stride = 2 * size * LANES
    for strip in range(strips):
        count += load(trained, strip * LANES)
    for first in range(0, channels, size):
        for strip in range(strips):
            marks = load(trained, strip * LANES)
            for part in range(2 * size):
                values = load(column[strip], (2 * first + part) * LANES) * marks
                store(work, strip * stride + part * LANES, doubled(values))
        for i in range(size):
            for j in range(i + 1):
                total = constant(_DOUBLE, 0j)
                for at in range(0, strips * stride, stride):
                    x, y = (
                        channel_at(work, at + 2 * i * LANES),
                        channel_at(work, at + 2 * j * LANES),
                    )
                    total = plus(total, x, conj(y))
                value = complex(lane_sum(total.real), lane_sum(total.imag) * (i != j))
                out[first + i, j], out[first + j, i] = value, value.conjugate()
    return float(lane_sum(count))


@routine
def _slide(out: Array, scatter: Array, first: int, width: int, before: int) -> None:
    """Move the sum over a window of bins to `first`. It is at `before`, or else that is -1."""
    (channels, size), afresh = out.shape, before < 0 or first - before > 1
    for i in range(channels):
        for j in range(size):
            if afresh:
                out[i, j] = 0
                for other in range(first, first + width):
                    out[i, j] += scatter[other, i, j]
            elif first > before:
                out[i, j] += scatter[first + width - 1, i, j] - scatter[before, i, j]


@routine
def _window_mean(
    out: Array, work: Columns, b: int, first_bin: int, width: int, floor: float
) -> None:
    """Where no noise can be measured, the numbers' precision is the `floor`."""
    (channels, size), extra = out.shape, work.weights[b] - 1
    count = extra * work.counts[b]
    for other in range(first_bin, first_bin + width):
        count += work.counts[other]
    scale = 1 / count if count else 0.0
    for i in range(channels):
        for j in range(size):
            out[i, j] = scaled(work.window[i, j] + scaled(work.scatter[b, i, j], extra), scale)
    silent = trace(out) == 0
    for first in range(0, channels, size):
        for i in range(size):
            if silent or out[first + i, i].real != 0:  # a dead channel must not seem a quiet one
                out[first + i, i] += floor


@routine
def _energies(out: Array, work: Array, column: Array, whitener: Array) -> None:
    """x†R⁻¹x for each row. `work` holds the whitener in single precision."""
    channels, size = whitener.shape
    for i in range(channels):
        for j in range(size):
            work[i, j] = whitener[i, j]
    for strip in range(len(column)):
        total = constant(SINGLE, 0.0)
        for first in range(0, channels, size):
            for i in range(size):
                total += abs2(weighted_sum(work[first + i], i + 1, column[strip], first))
        store(out, strip * LANES, total)


@routine
def _levels(
    out_level: Array,
    out_energy: Array,
    work: Columns,
    b: int,
    whitener: Array,
    training: float,
    plan: Plan,
) -> None:
    """A cell that trains its own covariance seems weaker than it is, so its level is under 1.

    A loud cell's level is raised where its own bin holds more than the window around it does.
    """
    (channels, size), rows, marks = whitener.shape, len(out_level), work.trained
    weight = size / (channels * max(training, float(size)))
    before, after = marks[max(b - 1, 0)], marks[min(b + 1, len(marks) - 1)]
    for first in range(0, rows, LANES):
        energy = load(work.energy[b], first)
        share = (load(before, first) + load(after, first)) * plan.beside
        share += load(marks[b], first) * (1 - 2 * plan.beside)
        own = share * smaller(energy, DOUBLE * plan.outlier) * weight
        put(out_level, first // LANES, larger(1 - own, 1 / DOUBLE))
        put(out_energy, first // LANES, energy)
        for row in range(first, min(first + LANES, rows) if any_lane(energy > plan.loud) else 0):
            if out_energy[row] > plan.loud:
                out_level[row] *= _own_bin(work, b, row, rows, whitener, plan)


@routine
def _own_bin(work: Columns, b: int, row: int, rows: int, whitener: Array, plan: Plan) -> float:
    """The mean energy that the nearest trained rows have along a cell's signature, or else 1.

    That is a short burst of jamming, or the phase noise of a strong echo.
    """
    column, vector, weights = work.cells[b], work.vector, work.single.reshape(-1)
    for i in range(len(vector)):
        vector[i] = entry(column, row, i)
    scale = 1 / math.sqrt(whiten(vector, whitener))
    to_weights(vector, whitener)
    for i in range(len(vector)):
        weights[i] = scaled(vector[i].conjugate(), scale)
    total = count = constant(SINGLE, 0.0)
    strips = min(len(column), SAMPLED_ROWS // LANES)
    strip = (row + LANES // 2 + (len(column) - strips // 2) * LANES) // LANES % len(column)
    for _ in range(strips):
        apart = load(work.places, strip * LANES) - row
        apart = larger(apart, 0 - apart)
        far = smaller(apart, rows - apart) > plan.guard_rows
        marks = where(far, load(work.trained[b], strip * LANES), 0.0)
        total += marks * abs2(weighted_sum(weights, len(vector), column[strip], 0))
        count += marks
        strip = strip + 1 if strip + 1 < len(column) else 0
    level: float = lane_sum(total) / max(lane_sum(count), 1)
    cells: float = max(lane_sum(count) * plan.row_share, 1.0)
    if level <= 1 + SIGMAS / math.sqrt(cells):
        return 1.0
    # A mean of few cells is unsure. This keeps the Pfa at the usual threshold, as in any CA-CFAR.
    return level * cells * math.expm1(min(USUAL_THRESHOLD / cells, SIGMAS)) / USUAL_THRESHOLD
