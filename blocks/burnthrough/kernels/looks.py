"""Finding the look that best matches a whitened cell."""

import math
from typing import TypeAlias

import numpy as np

from burnthrough.kernels.jit import routine
from burnthrough.kernels.lanes import abs2
from burnthrough.kernels.strips import SINGLE, weighted_sum
from burnthrough.kernels.views import constant, load, store
from burnthrough.kernels.whitening import scaled
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

# The whitened looks in strips, their gains v†R⁻¹v, a cell's energy along each, and a spare vector.
Scanner: TypeAlias = tuple[Array, Array, Array, Array]


def scanner(looks: Array) -> Scanner:
    """Room to scan these strips of looks in."""
    gains, along = np.empty((2, len(looks) * LANES), np.float32)
    return np.empty_like(looks), gains, along, np.empty(looks.shape[1] // 2, np.complex64)


@routine
def whiten_looks(work: Scanner, whitener: Array, looks: Array) -> float:
    """Make ready for the cells of one covariance. Returns the unit of the gains."""
    whitened, gains, _, weights = work
    largest = 1e-150  # dividing by it keeps samples of any scale within single precision
    for i in range(len(whitener)):
        largest = max(largest, whitener[i, i].real)
    for strip in range(len(looks)):
        store(gains, strip * LANES, constant(SINGLE, 1e-30))
    for i in range(len(whitener)):
        for j in range(i + 1):
            weights[j] = scaled(whitener[i, j], 1 / largest)
        for strip in range(len(looks)):
            v = weighted_sum(weights, i + 1, looks[strip])
            store(whitened[strip], 2 * i * LANES, v.real)
            store(whitened[strip], (2 * i + 1) * LANES, v.imag)
            store(gains, strip * LANES, load(gains, strip * LANES) + abs2(v))
    return largest * largest


@routine
def best_look(work: Scanner, cell: Array, favour: Array) -> tuple[int, float]:
    """The look with the most of `favour` times a whitened cell's energy, and that energy."""
    whitened, gains, along, weights = work
    for i in range(len(cell)):
        weights[i] = cell[i].conjugate()
    for strip in range(len(whitened)):
        output = weighted_sum(weights, len(cell), whitened[strip])
        store(along, strip * LANES, abs2(output) / load(gains, strip * LANES))
    best, most = 0, -math.inf
    for look in range(len(favour)):
        if along[look] * favour[look] > most:
            best, most = look, along[look] * favour[look]
    return best, float(along[best])
