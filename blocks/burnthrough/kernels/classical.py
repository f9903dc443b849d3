"""The two forms from which every classical test is made."""

from burnthrough.kernels.algebra import factor_and_whiten, if_precise, inner, norm2, whiten
from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import abs2, sqrt
from burnthrough.kernels.views import Kind, Matrix, Vector, constant, gather, matrix, store, vector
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
    work: Array,
    covariance: Array,
    samples: Array,
    cells: Array,
    steering: Array,
) -> None:
    """With x and v whitened, each look's matched = |v†x|²/|v|² and residual = |x|² − matched."""
    factor, x, v = matrix(kind, work, 0), vector(kind), vector(kind)
    for tile in range(len(cells)):
        m = matrix(kind, covariance, tile)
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
