"""Small Hermitian matrices in double precision, one at a time, for any number of channels."""

import math

import numpy as np

from burnthrough.kernels.jit import routine
from burnthrough.maths.arrays import Array

_SINGULAR = 1e-13  # of a channel's power; what the channels before it leave is then rounding


def planar(vectors: Array) -> Array:
    """Steering vectors (look, channel) as the kernels take them: (channel, re and im, look)."""
    return np.ascontiguousarray(np.stack([vectors.real.T, vectors.imag.T], axis=1))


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
def look_gains(work_looks: Array, whitener: Array, looks: Array) -> None:
    """Put v†R⁻¹v for each look in row 0 of `work_looks`. `looks` is (channel, re and im, look)."""
    gains, re, im = work_looks[0], work_looks[1], work_looks[2]
    for look in range(len(gains)):
        gains[look] = 1e-300
    for i in range(len(whitener)):
        _combine(re, im, whitener[i], i + 1, looks, 1.0)
        for look in range(len(gains)):
            gains[look] += re[look] * re[look] + im[look] * im[look]


@routine
def best_look(work_looks: Array, weights: Array, looks: Array, favour: Array) -> tuple[int, float]:
    """The look with the most of `favour` times |v†R⁻¹x|²/v†R⁻¹v, and that whitened energy.

    `weights` is R⁻¹x, and `look_gains` has filled `work_looks`.
    """
    gains, re, im = work_looks[0], work_looks[1], work_looks[2]
    _combine(re, im, weights, len(weights), looks, -1.0)
    for look in range(len(gains)):
        re[look] = (re[look] * re[look] + im[look] * im[look]) / gains[look]
    best, most = 0, 0.0
    for look in range(len(gains)):
        if re[look] * favour[look] > most:
            best, most = look, re[look] * favour[look]
    return best, re[best]


@routine
def _combine(
    out_re: Array, out_im: Array, weights: Array, count: int, looks: Array, sign: float
) -> None:
    """Σ w·v over the first `count` channels, for every look; with a `sign` of -1, Σ w*·v."""
    for look in range(len(out_re)):
        out_re[look] = out_im[look] = 0.0
    for j in range(0, count, 2):  # two channels at a time halve the loads and stores of the sums
        k = min(j + 1, count - 1)
        a, b = weights[j].real, sign * weights[j].imag
        c, d = (k - j) * weights[k].real, (k - j) * sign * weights[k].imag
        u_re, u_im, v_re, v_im = looks[j, 0], looks[j, 1], looks[k, 0], looks[k, 1]
        for look in range(len(out_re)):
            out_re[look] += a * u_re[look] - b * u_im[look] + c * v_re[look] - d * v_im[look]
            out_im[look] += a * u_im[look] + b * u_re[look] + c * v_im[look] + d * v_re[look]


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
