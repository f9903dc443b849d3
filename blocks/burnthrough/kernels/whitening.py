"""Small Hermitian matrices in double precision, one at a time, for any number of channels."""

import math

from burnthrough.kernels.jit import routine
from burnthrough.maths.arrays import Array

_SINGULAR = 1e-13  # of a channel's power; what the channels before it leave is then rounding


@routine
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@routine
def scaled(value: complex, scale: float) -> complex:
    """Two products, where numba's own way takes four."""
    return complex(value.real * scale, value.imag * scale)


@routine
def factor(out_whitener: Array, covariance: Array) -> None:
    """The lower triangular W with W R W† = I, from R's lower triangle.

    A channel that depends on those before it gets a zero row.
    """
    w = out_whitener
    for i in range(len(w)):
        rest = covariance[i, i].real
        for j in range(len(w)):
            w[i, j] = 0
        for k in range(i):
            shared = 0j
            for j in range(k + 1):
                shared += w[k, j].conjugate() * covariance[i, j]
            rest -= power(shared)
            for j in range(k + 1):
                w[i, j] -= shared * w[k, j]
        w[i, i] = 1
        scale = 1 / math.sqrt(rest) if rest > _SINGULAR * covariance[i, i].real else 0.0
        for j in range(i + 1):
            w[i, j] = scaled(w[i, j], scale)


@routine
def whiten(out: Array, whitener: Array, vector: Array) -> float:
    """W x, and its energy. `out` may be `vector`."""
    energy = 0.0
    for i in range(len(out) - 1, -1, -1):
        total = 0j
        for j in range(i + 1):
            total += whitener[i, j] * vector[j]
        out[i] = total
        energy += power(total)
    return energy


@routine
def to_weights(out: Array, whitener: Array) -> None:
    """Turn W x into W†W x = R⁻¹x, in place."""
    for j in range(len(out)):
        total = 0j
        for i in range(j, len(out)):
            total += whitener[i, j].conjugate() * out[i]
        out[j] = total


@routine
def inner(left: Array, right: Array) -> complex:
    """left† right."""
    total = 0j
    for i in range(len(left)):
        total += left[i].conjugate() * right[i]
    return total


@routine
def beam_power(work: Array, weights: Array, cell: Array) -> float:
    """A beam's power in a cell of single precision."""
    for i in range(len(work)):
        work[i] = cell[i]
    return power(inner(weights, work))


@routine
def quadratic(matrix: Array, vector: Array) -> float:
    """v†Rv, from the lower triangle."""
    total = 0.0
    for i in range(len(vector)):
        partial = 0.5 * matrix[i, i].real * vector[i]
        for j in range(i):
            partial += matrix[i, j] * vector[j]
        total += 2 * (vector[i].real * partial.real + vector[i].imag * partial.imag)
    return total
