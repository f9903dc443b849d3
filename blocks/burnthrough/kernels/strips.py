"""Vectors in strips of LANES, in single precision, for any number of channels.

A strip is (part, lane): the real and imaginary parts of each channel in turn, for LANES cells or
looks. The lanes past the last of those hold zeros.
"""

import numpy as np

from burnthrough.kernels.jit import routine, step
from burnthrough.kernels.lanes import Complex, Real, complex_of, lane, lane_max, larger, plus, where
from burnthrough.kernels.views import constant, load, store
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

SINGLE = (np.float32(0),)  # stands for a kernel's `kind`


def in_strips(vectors: Array) -> Array:
    """Complex (vector, channel) as (strip, part, lane)."""
    parts = np.pad(vectors, ((0, -len(vectors) % LANES), (0, 0))).astype(np.complex64, order="C")
    return np.ascontiguousarray(parts.view("f4").reshape(-1, LANES, 2 * parts.shape[1]).mT)


@step
def entry(strips: Array, index: int, channel: int) -> complex:
    """One channel of one vector."""
    strip, place = index // LANES, index % LANES
    return complex(strips[strip, 2 * channel, place], strips[strip, 2 * channel + 1, place])


@step
def channel_at(strips: Array, offset: int) -> Complex:
    """The lanes of the channel that starts at a flat offset."""
    return complex_of(load(strips, offset), load(strips, offset + LANES))


@step
def weighted_sum(weights: Array, count: int, strip: Array, first: int) -> Complex:
    """Σ w·x over `count` channels, from channel `first` on."""
    total = constant(SINGLE, 0j)
    for j in range(count):
        total = plus(total, channel_at(strip, 2 * (first + j) * LANES), weights[j])
    return total


@step
def put(out_line: Array, strip: int, values: Real) -> None:
    """Store a strip's values in a line that may end inside it."""
    first = strip * LANES
    if first + LANES <= len(out_line):
        store(out_line, first, values)
    else:
        for place in range(len(out_line) - first):
            out_line[first + place] = lane(values, place)


@routine
def ranked(work: Array, count: int, rank: int) -> float:
    """Entry `rank` of the first `count` values, as if sorted. `work` is whole strips.

    Counting the smaller ones takes no branches, so for a hundred or so it beats sorting.
    """
    for place in range(count, -(-count // LANES) * LANES):
        work[place] = np.inf
    most = constant(SINGLE, -np.inf)
    for first in range(0, count, LANES):
        some, ranks = load(work, first), constant(SINGLE, 0.0)
        for other in range(count):
            ranks += where(some > work[other], constant(SINGLE, 1.0), 0.0)
        most = larger(most, where(ranks > rank, -np.inf, some))
    return float(lane_max(most))
