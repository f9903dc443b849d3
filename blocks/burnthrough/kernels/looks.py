"""Finding the look that best matches a whitened cell."""

import math
from typing import NamedTuple

import numpy as np

from burnthrough.kernels.jit import routine
from burnthrough.kernels.lanes import abs2, lane_max, larger, minus
from burnthrough.kernels.strips import SINGLE, channel_at, in_strips, weighted_sum
from burnthrough.kernels.views import constant, load, store
from burnthrough.kernels.whitening import scaled
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES


class Scanner(NamedTuple):
    """Some looks, and room to scan them in."""

    looks: Array  # in strips
    whitened: Array
    gains: Array  # v†R⁻¹v, in the unit that `whiten_looks` returns
    along: Array  # the last cell's energy along each look
    weights: Array


def scanner(vectors: Array) -> Scanner:
    looks = in_strips(vectors)
    gains, along = np.empty((2, len(looks) * LANES), np.float32)
    return Scanner(looks, np.empty_like(looks), gains, along, np.empty(vectors.shape[1], "c8"))


@routine
def whiten_looks(work: Scanner, whitener: Array) -> float:
    """Make ready for the cells of one covariance. Returns the unit of the gains."""
    channels, size = whitener.shape
    largest = 1e-150  # dividing by it keeps samples of any scale within single precision
    for first in range(0, channels, size):
        for i in range(size):
            largest = max(largest, whitener[first + i, i].real)
    for strip in range(len(work.looks)):
        store(work.gains, strip * LANES, constant(SINGLE, 1e-30))
    for first in range(0, channels, size):
        for i in range(size):
            for j in range(i + 1):
                work.weights[j] = scaled(whitener[first + i, j], 1 / largest)
            for strip in range(len(work.looks)):
                v = weighted_sum(work.weights, i + 1, work.looks[strip], first)
                store(work.whitened[strip], 2 * (first + i) * LANES, v.real)
                store(work.whitened[strip], (2 * (first + i) + 1) * LANES, v.imag)
                store(work.gains, strip * LANES, load(work.gains, strip * LANES) + abs2(v))
    return largest * largest


@routine
def beam_looks(work: Scanner, whitener: Array) -> float:
    """Make ready for cells that are not whitened. Returns what those must be multiplied by."""
    (channels, size), largest = whitener.shape, math.sqrt(whiten_looks(work, whitener))
    for first in range(0, channels, size):
        for j in range(size):
            for i in range(j, size):
                work.weights[i - j] = scaled(whitener[first + i, j].conjugate(), 1 / largest)
            for strip in range(len(work.looks)):
                v = weighted_sum(work.weights, size - j, work.whitened[strip], first + j)
                store(work.whitened[strip], 2 * (first + j) * LANES, v.real)
                store(work.whitened[strip], (2 * (first + j) + 1) * LANES, v.imag)
    return largest


@routine
def null_looks(work: Scanner, null: Array) -> None:
    """Multiply the whitened looks by I − h h†."""
    for i in range(len(null)):
        work.weights[i] = null[i].conjugate()
    for strip in range(len(work.looks)):
        looks, gain = work.whitened[strip], constant(SINGLE, 1e-30)
        along = weighted_sum(work.weights, len(null), looks, 0)
        for i in range(len(null)):
            v = minus(channel_at(looks, 2 * i * LANES), along, work.weights[i].conjugate())
            store(looks, 2 * i * LANES, v.real)
            store(looks, (2 * i + 1) * LANES, v.imag)
            gain += abs2(v)
        store(work.gains, strip * LANES, gain)


@routine
def scan_looks(work: Scanner, cell: Array) -> float:
    """Find a whitened cell's energy along each look. Returns the most."""
    for i in range(len(cell)):
        work.weights[i] = cell[i].conjugate()
    most = constant(SINGLE, 0.0)
    for strip in range(len(work.looks)):
        output = weighted_sum(work.weights, len(cell), work.whitened[strip], 0)
        along = abs2(output) / load(work.gains, strip * LANES)
        store(work.along, strip * LANES, along)
        most = larger(along, most)
    return float(lane_max(most))


@routine
def look_with(along: Array, energy: float) -> int:
    """The first look along which the last cell had this energy."""
    for look in range(len(along)):
        if along[look] >= energy:
            return look
    return 0
