"""A beam's power against its own level in reference cells: the classical CFAR detectors."""

from burnthrough.kernels.algebra import (
    factor_and_whiten,
    fill,
    if_precise,
    inner,
    norm2,
    solve_adjoint,
)
from burnthrough.kernels.classical import whiten_steering
from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import Real, abs2, larger, smaller, sqrt, where
from burnthrough.kernels.views import (
    Kind,
    Vector,
    constant,
    epsilon,
    gather,
    load,
    matrix,
    store,
    vector,
)
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

AVERAGES = ("ca", "go", "so", "os")
_CA, _GO, _SO, _OS = range(4)


@step
def _level(powers: Array, average: int, rank: int, like: Vector) -> Real:
    count = len(powers)
    if average == _OS:
        level = constant(like, 0.0)
        for k in range(count):
            power, below = load(powers, k * LANES), constant(like, 0.0)
            for other in range(count):
                below += where(load(powers, other * LANES) < power, constant(like, 1.0), 0.0)
            level = where(below < rank, larger(power, level), level)
        return level
    near = far = constant(like, 0.0)
    for k in range(count // 2):
        near += load(powers, k * LANES)
        far += load(powers, (count // 2 + k) * LANES)
    if average == _CA:
        return (near + far) / count
    return (larger(near, far) if average == _GO else smaller(near, far)) / (count // 2)


@kernel
def beam_statistic(
    kind: Kind,
    out: Array,
    work: Array,
    work_powers: Array,
    covariance: Array,
    samples: Array,
    cells: Array,
    references: Array,
    steering: Array,
    average: int,
    rank: int,
    blanker: float,
) -> None:
    """The weights are M⁻¹v, or v if `covariance` is empty. The statistic is zero where the beam
    has less than `blanker` times the power of an average channel."""
    factor, x, z, w = matrix(kind, work, 0), vector(kind), vector(kind), vector(kind)
    n, count = len(kind), references.shape[1]
    fill(factor, 1.0)
    for tile in range(len(cells)):
        gather(x, samples, cells, tile * LANES)
        condition = constant(x, 1.0)
        if len(covariance):
            condition = factor_and_whiten(factor, matrix(kind, covariance, tile), x)
        for look in range(len(steering)):
            whiten_steering(w, steering, look, factor)
            power, gain = abs2(inner(w, x)), norm2(w)
            solve_adjoint(w, w, factor)
            for k in range(count):
                gather(z, samples, references, (tile * count + k) * LANES)
                store(work_powers, k * LANES, abs2(inner(w, z)))
            level = _level(work_powers, average, rank, x)
            ratio = power / level
            in_range = (level > (1e-30 if epsilon(x) > 1e-10 else 0.0)) & (level < float("inf"))
            magnified = condition * sqrt((1.0 + ratio) * norm2(x) * gain / level)
            statistic = where(power * n < blanker * gain * norm2(x), constant(x, 0.0), ratio)
            statistic = if_precise(
                statistic, where(in_range, magnified, float("inf")), ratio, factor
            )
            store(out, (look * len(cells) + tile) * LANES, statistic)
