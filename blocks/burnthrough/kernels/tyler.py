"""Tyler's fixed-point covariance estimate, which no single cell's power can sway."""

from burnthrough.kernels.algebra import add_outer, cholesky, fill, if_precise, norm2, whiten
from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import Real, where
from burnthrough.kernels.views import Kind, Matrix, constant, gather, matrix, vector
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES


@step
def _rescale(m: Matrix, scale: Real, shrinkage: float) -> None:
    """m ← scale·((1 − shrinkage)·m/μ + shrinkage·I), where μ is m's mean diagonal."""
    trace = constant(m, 0.0)
    for i in range(len(m)):
        trace += m[i]
    kept = scale * ((1.0 - shrinkage) * len(m)) / trace
    for i in range(len(m)):
        m[i] = kept * m[i] + shrinkage * scale
        for j in range(i):
            m[i, j] *= kept


@kernel
def tyler_estimate(
    kind: Kind,
    out: Array,
    work: Array,
    samples: Array,
    members: Array,
    iterations: int,
    shrinkage: float,
) -> None:
    """M ← Σ rr†/(r†M⁻¹r) from M = I; scaled so that whitened training cells have unit power."""
    factor, r, whitened = matrix(kind, work, 0), vector(kind), vector(kind)
    count = members.shape[1]
    for tile in range(len(members)):
        m = matrix(kind, out, tile)
        fill(m, 1.0)
        for iteration in range(iterations + 1):
            condition, total = cholesky(factor, m), constant(m, 0.0)
            if iteration < iterations:
                fill(m, 0.0)
            for member in range(count):
                gather(r, samples, members, (tile * count + member) * LANES)
                for i in range(len(r)):
                    whitened[i] = r[i]
                whiten(whitened, factor, 0)
                power = norm2(whitened)
                total += power
                if iteration < iterations:
                    add_outer(m, r, where(power > 0.0, 1.0 / power, 0.0))
            one = if_precise(constant(m, 1.0), condition, constant(m, 1.0), m)
            if iteration < iterations:
                _rescale(m, one, shrinkage)
            else:
                _rescale(m, one * total / (count * len(m)), 0.0)
