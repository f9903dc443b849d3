"""Finding the look that best matches a whitened cell."""

import math
from typing import NamedTuple

import numpy as np

from burnthrough.kernels.jit import routine, step
from burnthrough.kernels.lanes import Complex, abs2, lane_max, larger, minus, plus
from burnthrough.kernels.strips import SINGLE, channel_at, in_strips, weighted_sum
from burnthrough.kernels.views import constant, load, store
from burnthrough.kernels.whitening import scaled
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES


class Scanner(NamedTuple):
    """Some looks, and room to scan them in."""

    looks: Array  # in strips
    whitened: Array
    gains: Array  # v†R⁻¹v, in the unit that `whiten_looks` returns
    along: Array  # the last cell's energy along each look
    weights: Array  # (channel, channel)


def scanner(vectors: Array) -> Scanner:
    strips = in_strips(vectors)
    looks, whitened = buffers.empty((2, *strips.shape), np.float32)  # aligned, which loads faster
    looks[...] = strips
    gains, along = np.empty((2, len(looks) * LANES), np.float32)
    weights = np.empty((vectors.shape[1],) * 2, np.complex64)
    return Scanner(looks, whitened, gains, along, weights)


@routine
def some_looks(work: Scanner, first: int, count: int) -> Scanner:
    """The strips that hold these looks."""
    low, high = first // LANES, (first + count + LANES - 1) // LANES
    looks, whitened = work.looks[low:high], work.whitened[low:high]
    lanes = slice(low * LANES, high * LANES)
    return Scanner(looks, whitened, work.gains[lanes], work.along[lanes], work.weights)


@routine
def whiten_looks(work: Scanner, whitener: Array) -> float:
    """Make ready for the cells of one covariance. Returns the unit of the gains."""
    channels, size = whitener.shape
    largest = 1e-150  # dividing by it keeps samples of any scale within single precision
    for first in range(0, channels, size):
        for i in range(size):
            largest = max(largest, whitener[first + i, i].real)
    for i in range(channels):
        for j in range(size):
            work.weights[i, j] = scaled(whitener[i, j], 1 / largest)
    for strip in range(len(work.looks)):
        looks, whitened, gain = work.looks[strip], work.whitened[strip], constant(SINGLE, 1e-30)
        for first in range(0, channels, size):
            for i in range(first, first + size):
                v = weighted_sum(work.weights[i], i - first + 1, looks, first)
                store(whitened, 2 * i * LANES, v.real)
                store(whitened, (2 * i + 1) * LANES, v.imag)
                gain += abs2(v)
        store(work.gains, strip * LANES, gain)
    return largest * largest


@routine
def beam_looks(work: Scanner, whitener: Array) -> float:
    """Make ready for cells that are not whitened. Returns what those must be multiplied by."""
    (channels, size), largest = whitener.shape, math.sqrt(whiten_looks(work, whitener))
    for first in range(0, channels, size):
        for j in range(size):
            for i in range(j, size):
                weight = scaled(whitener[first + i, j].conjugate(), 1 / largest)
                work.weights[first + j, i - j] = weight
    for strip in range(len(work.looks)):
        looks = work.whitened[strip]
        for first in range(0, channels, size):
            for j in range(first, first + size):
                v = weighted_sum(work.weights[j], first + size - j, looks, j)
                store(looks, 2 * j * LANES, v.real)
                store(looks, (2 * j + 1) * LANES, v.imag)
    return largest


@step
def _long_sum(weights: Array, strip: Array) -> Complex:
    """Σ w·x over all channels, in four sums. In one, each product would wait for the last."""
    odd = len(weights) % 4
    a = weighted_sum(weights, odd, strip, 0)
    b = c = d = constant(SINGLE, 0j)
    for i in range(odd, len(weights), 4):
        a = plus(a, channel_at(strip, 2 * i * LANES), weights[i])
        b = plus(b, channel_at(strip, 2 * (i + 1) * LANES), weights[i + 1])
        c = plus(c, channel_at(strip, 2 * (i + 2) * LANES), weights[i + 2])
        d = plus(d, channel_at(strip, 2 * (i + 3) * LANES), weights[i + 3])
    return (a + b) + (c + d)


@routine
def turn_looks(work: Scanner, whitened: Array, phasors: Array) -> None:
    """Take other whitened looks, with each channel turned by its phasor."""
    weights = work.weights[0]
    for i in range(len(phasors)):
        weights[i] = phasors[i]
    for strip in range(len(whitened)):
        given, looks, gain = whitened[strip], work.whitened[strip], constant(SINGLE, 1e-30)
        for i in range(len(phasors)):
            v = plus(constant(SINGLE, 0j), channel_at(given, 2 * i * LANES), weights[i])
            store(looks, 2 * i * LANES, v.real)
            store(looks, (2 * i + 1) * LANES, v.imag)
            gain += abs2(v)
        store(work.gains, strip * LANES, gain)


@routine
def null_looks(work: Scanner, null: Array) -> None:
    """Multiply the whitened looks by I − h h†."""
    weights = work.weights[0]
    for i in range(len(null)):
        weights[i] = null[i].conjugate()
    for strip in range(len(work.looks)):
        looks, gain = work.whitened[strip], constant(SINGLE, 1e-30)
        along = _long_sum(weights, looks)
        for i in range(len(null)):
            v = minus(channel_at(looks, 2 * i * LANES), along, weights[i].conjugate())
            store(looks, 2 * i * LANES, v.real)
            store(looks, (2 * i + 1) * LANES, v.imag)
            gain += abs2(v)
        store(work.gains, strip * LANES, gain)


@routine
def scan_looks(work: Scanner, cell: Array) -> float:
    """Find a whitened cell's energy along each look. Returns the most."""
    weights = work.weights[0]
    for i in range(len(cell)):
        weights[i] = cell[i].conjugate()
    most = constant(SINGLE, 0.0)
    for strip in range(len(work.looks)):
        along = abs2(_long_sum(weights, work.whitened[strip])) / load(work.gains, strip * LANES)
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
