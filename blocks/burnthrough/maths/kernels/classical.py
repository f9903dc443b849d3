"""The three forms from which every classical test is made."""

from burnthrough.maths.arrays import Array
from burnthrough.maths.kernels.algebra import cholesky, if_precise, inner, norm2, whiten
from burnthrough.maths.kernels.jit import kernel, step
from burnthrough.maths.kernels.lanes import abs2, sqrt
from burnthrough.maths.kernels.views import (
    Kind,
    Matrix,
    Vector,
    gather,
    load,
    matrix,
    prefetch,
    store,
    vector,
)
from burnthrough.maths.tiles import LANES


@step
def whiten_steering(v: Vector, steering: Array, look: int, factor: Matrix) -> None:
    """v = L⁻¹·steering[look], times the first channel's amplitude.

    So it does not depend on the data's scale, and |v|² is a second probe of the condition number.
    """
    scale = 1.0 / factor[0]
    for i in range(len(v)):
        v[i] = scale * steering[look, i]
    whiten(v, factor, 0)


@kernel
def whitened_forms(
    kind: Kind,
    out_matched: Array,
    out_energy: Array,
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

    matched = |v†x|²/|v|² and, if it is not empty, the adaptive beam's power |v†x|²/|v|⁴, both for
    each look; and energy = |x|².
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
        condition = cholesky(factor, m)
        gather(x, samples, cells, tile * LANES)
        whiten(x, factor, 0)
        energy = norm2(x)
        store(out_energy, tile * LANES, energy)
        for look in range(len(steering)):
            whiten_steering(v, steering, look, factor)
            gain = norm2(v)
            per_gain = 1.0 / gain
            matched = abs2(inner(v, x)) * per_gain
            magnified = (condition + len(v) * gain) * (1.0 + sqrt(energy * (1.0 + matched)))
            at = (look * len(cells) + tile) * LANES
            store(out_matched, at, if_precise(matched, magnified, matched, m))
            if len(out_power):
                store(out_power, at, matched * per_gain / (factor[0] * factor[0]))
