"""The three forms from which every classical test is made."""

from burnthrough.kernels.algebra import factor_and_whiten, if_precise, inner, norm2, whiten
from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import abs2, sqrt
from burnthrough.kernels.views import (
    Kind,
    Matrix,
    Vector,
    constant,
    gather,
    load,
    matrix,
    prefetch,
    store,
    vector,
)
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES


@step
def whiten_steering(v: Vector, steering: Array, look: int, factor: Matrix) -> None:
    """v = L⁻¹·steering[look], at a scale that does not depend on the data's."""
    scale = 1.0 / factor[0]
    for i in range(len(v)):
        v[i] = scale * steering[look, i]
    whiten(v, factor, 0)


@kernel
def whitened_forms(
    kind: Kind,
    out_matched: Array,
    out_residual: Array,
    out_power: Array,
    work: Array,
    covariance: Array,
    samples: Array,
    cells: Array,
    steering: Array,
    weight: float,
    first: int,
    scatter: Array,
) -> None:
    """With x and v whitened by the covariance, plus any weight·scatter (tiles from `first`):

    for each look, matched = |v†x|²/|v|², residual = |x|² − matched and, if it is not empty, the
    adaptive beam's power |v†x|²/|v|⁴.
    """
    factor, x, v = matrix(kind, work, 0), vector(kind), vector(kind)
    for tile in range(first, first + (len(scatter) or len(cells))):
        m = matrix(kind, covariance, tile)
        if len(scatter):
            size = len(m) ** 2 * LANES
            for at in range(0, size, LANES):
                neighbours = load(scatter, (tile - first) * size + at)
                store(work, at, load(covariance, tile * size + at) + weight * neighbours)
                prefetch(m, (size + at) // LANES)
            m = factor
        gather(x, samples, cells, tile * LANES)
        condition = factor_and_whiten(factor, m, x)
        energy = norm2(x)
        for look in range(len(steering)):
            whiten_steering(v, steering, look, factor)
            per_gain = 1.0 / norm2(v)
            overlap = inner(v, x)
            matched, residual = abs2(overlap) * per_gain, constant(x, 0.0)
            for i in range(len(x)):  # not energy − matched, which a strong target would swamp
                residual += abs2(x[i] - (overlap * per_gain) * v[i])
            magnified = condition * sqrt((1.0 + energy) * (1.0 + matched))
            at = (look * len(cells) + tile) * LANES
            store(out_matched, at, if_precise(matched, magnified, matched, m))
            store(out_residual, at, residual)
            if len(out_power):
                store(out_power, at, matched * per_gain / (factor[0] * factor[0]))
