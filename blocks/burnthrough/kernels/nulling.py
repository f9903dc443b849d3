"""Whitening one cell's interference together with a few sources that are to be nulled.

With u = W s, adding s s† to the covariance turns its whitener into (I − h h†) W, where h lies
along u. So a null costs one product of vectors, however large the array.
"""

import math
from typing import NamedTuple

import numpy as np

from burnthrough.kernels.constants import MOST_NULLS, MOST_WAVES
from burnthrough.kernels.jit import routine
from burnthrough.kernels.looks import Scanner, null_looks, whiten_looks
from burnthrough.kernels.whitening import add, copy, inner, power, rescale, to_weights, whiten
from burnthrough.maths.arrays import Array


class Nulling(NamedTuple):
    whitener: Array
    sources: Array  # (null, channel): each s
    nulls: Array  # and each h
    used: Array  # how many of those, as its only entry


def room_to_null(channels: int, group: int) -> Nulling:
    sources, nulls = np.empty((2, MOST_NULLS + MOST_WAVES, channels), complex)
    return Nulling(np.empty((channels, group), complex), sources, nulls, np.zeros(1, np.int64))


@routine
def add_null(work: Nulling) -> None:
    """Null the first of the sources that is not nulled yet."""
    null = work.nulls[work.used[0]]
    copy(null, work.sources[work.used[0]])
    root = math.sqrt(1 + make_white(null, work))
    rescale(null, 1 / math.sqrt(root * (root + 1)))
    work.used[0] += 1


@routine
def apply_null(out: Array, null: Array) -> None:
    add(out, null, -inner(null, out))


@routine
def make_white(out: Array, nulling: Nulling) -> float:
    """Whiten a vector in place. Returns its energy."""
    whiten(out, nulling.whitener)
    for k in range(nulling.used[0]):
        apply_null(out, nulling.nulls[k])
    return inner(out, out).real


@routine
def make_weights(out: Array, nulling: Nulling) -> None:
    """Turn a whitened x into C⁻¹x, in place, where C is the whole covariance."""
    for k in range(nulling.used[0] - 1, -1, -1):
        apply_null(out, nulling.nulls[k])
    to_weights(out, nulling.whitener)


@routine
def ready_looks(work: Scanner, nulling: Nulling) -> float:
    """As `whiten_looks`."""
    unit = whiten_looks(work, nulling.whitener)
    for k in range(nulling.used[0]):
        null_looks(work, nulling.nulls[k])
    return unit


@routine
def leaked(nulling: Nulling, weights: Array) -> float:
    """The power that a beam lets through of the sources."""
    total = 0.0
    for k in range(nulling.used[0]):
        total += power(inner(weights, nulling.sources[k]))
    return total
