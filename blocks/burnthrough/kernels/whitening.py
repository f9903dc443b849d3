"""Small Hermitian matrices in double precision, one at a time, for any number of channels.

A matrix is (channel, n): the n by n blocks on its diagonal, one under another.
"""

import math
from typing import NamedTuple

from burnthrough.kernels.jit import routine, short_loop_kernel, step
from burnthrough.maths.arrays import Array

_SINGULAR = 1e-13  # of a channel's power; what the channels before it leave is then rounding


class Whitened(NamedTuple):
    """A dwell with its interference. The maps are (bin, row)."""

    samples: Array
    covariance: Array
    training: Array
    slots: Array
    level: Array
    whiteners: Array
    energy: Array


@step
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@step
def scaled(value: complex, scale: float) -> complex:
    """Two products, where numba's own way takes four."""
    return complex(value.real * scale, value.imag * scale)


@routine
def factor(out_whitener: Array, covariance: Array, load: float) -> None:
    """The lower triangular W with W (R + load·I) W† = I, from R's lower triangle.

    A channel that depends on those before it gets a zero row.
    """
    w, size = out_whitener, covariance.shape[1]
    for first in range(0, len(w), size):
        for i in range(size):
            at = first + i
            rest = whole = covariance[at, i].real + load
            for j in range(size):
                w[at, j] = 0
            for k in range(i):
                shared = 0j
                for j in range(k + 1):
                    shared += w[first + k, j].conjugate() * covariance[at, j]
                rest -= power(shared)
                for j in range(k + 1):
                    w[at, j] -= shared * w[first + k, j]
            w[at, i] = 1
            scale = 1 / math.sqrt(rest) if rest > _SINGULAR * whole else 0.0
            for j in range(i + 1):
                w[at, j] = scaled(w[at, j], scale)


@routine
def whiten(out: Array, whitener: Array) -> float:
    """Turn x into W x, in place. Returns its energy."""
    energy, size = 0.0, whitener.shape[1]
    for first in range(0, len(out), size):
        for i in range(size - 1, -1, -1):
            total = 0j
            for j in range(i + 1):
                total += whitener[first + i, j] * out[first + j]
            out[first + i] = total
            energy += power(total)
    return energy


@routine
def to_weights(out: Array, whitener: Array) -> None:
    """Turn W x into W†W x = R⁻¹x, in place."""
    size = whitener.shape[1]
    for first in range(0, len(out), size):
        for j in range(size):
            total = 0j
            for i in range(first + j, first + size):
                total += whitener[i, j].conjugate() * out[i]
            out[first + j] = total


@step
def copy(out: Array, vector: Array) -> None:
    for i in range(len(out)):
        out[i] = vector[i]


@routine
def add(out: Array, vector: Array, weight: complex) -> None:
    for i in range(len(out)):
        out[i] += weight * vector[i]


@routine
def rescale(out: Array, scale: float) -> None:
    for i in range(len(out)):
        out[i] = scaled(out[i], scale)


@routine
def inner(left: Array, right: Array) -> complex:
    """left† right."""
    total = 0j
    for i in range(len(left)):
        total += left[i].conjugate() * right[i]
    return total


@routine
def beam_output(weights: Array, cell: Array) -> complex:
    """w†x for a cell of single precision."""
    total = 0j
    for i in range(len(weights)):
        total += weights[i].conjugate() * cell[i]
    return total


@routine
def turned(out: Array, delays: Array, cycles: float) -> None:
    """Turn each channel by `cycles` for each pulse interval of its transmitter's delay."""
    phasor, delay = 1 + 0j, 0.0
    for i in range(len(out) * (cycles != 0)):
        if delays[i] != delay:
            delay = delays[i]
            angle = 2 * math.pi * cycles * delay
            phasor = complex(math.cos(angle), math.sin(angle))
        out[i] *= phasor


@routine
def quadratic(matrix: Array, vector: Array) -> float:
    """v†Rv, from the lower triangle."""
    total, size = 0.0, matrix.shape[1]
    for first in range(0, len(vector), size):
        for i in range(size):
            at = first + i
            partial = scaled(vector[at], 0.5 * matrix[at, i].real)
            for j in range(i):
                partial += matrix[at, j] * vector[first + j]
            total += 2 * (vector[at].real * partial.real + vector[at].imag * partial.imag)
    return total


@routine
def trace(matrix: Array) -> float:
    total = 0.0
    for first in range(0, len(matrix), matrix.shape[1]):
        for i in range(matrix.shape[1]):
            total += matrix[first + i, i].real
    return total


@short_loop_kernel
def whiten_cells(
    out_whiteners: Array,
    out_energy: Array,
    work: Array,
    samples: Array,
    covariance: Array,
    slots: Array,
) -> None:
    """Each slot's whitener, and x†R⁻¹x for each (bin, row)."""
    for slot in range(len(covariance)):
        factor(out_whiteners[slot], covariance[slot], 0.0)
    for b in range(len(slots)):
        for row in range(len(samples)):
            copy(work, samples[row, b])
            out_energy[b, row] = whiten(work, out_whiteners[slots[b, row]])


@short_loop_kernel
def powers_of(
    out_noise: Array, out_total: Array, covariance: Array, whiteners: Array, training: Array
) -> None:
    """For each slot, the receiver's noise on one channel, and the power on all of them.

    The noise is tr R⁻¹ / tr R⁻²: the level of the small eigenvalues, which no jammer lifts.
    """
    _, channels, size = whiteners.shape
    for slot in range(len(whiteners)):
        w, first_trace, second_trace = whiteners[slot], 0.0, 1e-300
        for first in range(0, channels, size):
            for i in range(size):
                for j in range(i + 1):
                    entry = 0j
                    for k in range(first + i, first + size):
                        entry += w[k, i].conjugate() * w[k, j]
                    first_trace += entry.real * (i == j)
                    second_trace += power(entry) * (1 + (i != j))
        shrunk = max(1 - size / max(training[slot], 1.0), 0.5)
        out_noise[slot] = max(first_trace / (second_trace * shrunk * shrunk), 1e-300)
        out_total[slot] = trace(covariance[slot])
