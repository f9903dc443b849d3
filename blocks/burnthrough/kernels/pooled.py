"""Kelly's test on a pool of training cells and neighbours, and finding the cells to leave out."""

from burnthrough.kernels.algebra import factor_and_whiten, if_precise, inner, norm2, whiten
from burnthrough.kernels.jit import kernel
from burnthrough.kernels.lanes import abs2, sqrt, where
from burnthrough.kernels.views import Kind, constant, gather, load, matrix, prefetch, store, vector
from burnthrough.kernels.windows import WindowCounts
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES


@kernel
def pooled_kelly(
    kind: Kind,
    out: Array,
    work: Array,
    covariance: Array,
    samples: Array,
    cells: Array,
    steering: Array,
    own_looks: Array,
    training: float,
    first: int,
    scatter: Array,
) -> None:
    """The rows of `out`: each look's statistic, each look's beam power |v†x|²/|v|⁴, and K + |x|².

    The pool is K = `training` times the covariance, plus `scatter`, whose tiles count from `first`.
    If `own_looks` (tile, lane) is not empty, each cell is tested only in the look that it gives.
    """
    factor, x, v = matrix(kind, work, 0), vector(kind), vector(kind)
    looks, size = len(out) // 2, len(kind) ** 2 * LANES
    for tile in range(first, first + (len(scatter) or len(cells))):
        for at in range(0, size, LANES):
            entry = load(covariance, tile * size + at)
            if len(scatter):
                entry += load(scatter, (tile - first) * size + at) * (1.0 / training)
            store(work, at, entry)
            prefetch(matrix(kind, covariance, tile), (size + at) // LANES)
        gather(x, samples, cells, tile * LANES)
        condition = factor_and_whiten(factor, factor, x)
        energy = norm2(x)
        per_total, scale = 1.0 / (training + energy), 1.0 / factor[0]
        total = if_precise(training + energy, condition, constant(x, 1.0), factor)
        store(out, (2 * looks * len(cells) + tile) * LANES, total)
        for look in range(looks):
            if len(own_looks):
                gather(v, steering, own_looks, tile * LANES)
                for i in range(len(v)):
                    v[i] *= scale
            else:
                for i in range(len(v)):
                    v[i] = scale * steering[look, i]
            whiten(v, factor, 0)
            per_gain = 1.0 / norm2(v)
            matched = abs2(inner(v, x)) * per_gain
            magnified = condition * sqrt((1.0 + energy) * (1.0 + matched))
            matched = if_precise(matched, magnified, matched, factor)
            store(out, (look * len(cells) + tile) * LANES, matched * per_total)
            power = matched * per_gain * (scale * scale)
            store(out, ((looks + look) * len(cells) + tile) * LANES, power)


@kernel
def stands_out(
    kind: Kind, out: Array, work: Array, power: Array, window: WindowCounts, factor: float
) -> None:
    """out > 0 where a cell's power is over `factor` times the median around it. NaN has no vote.

    `work` holds one row of `power` between margins of NaN, each as wide as the window's reach.
    `out` is flat, with room for a tile more than `power` has.
    """
    neighbours, guard, training, inner_guard, stride = window
    steps, bins = neighbours + guard + training, power.shape[1]
    reach, one = inner_guard + stride * steps, constant(kind, 1.0)
    for row in range(len(power)):
        for at in range(bins):
            work[reach + at] = power[row, at]
        for at in range(0, bins, LANES):
            own, votes = load(work, reach + at) * (1.0 / factor), constant(kind, 0.0)
            for k in range(1, steps + 1):
                offset = inner_guard + stride * k
                left, right = load(work, reach + at - offset), load(work, reach + at + offset)
                above = where(own > left, one, 0.0) + where(own > right, one, 0.0)
                votes += above - where(left >= own, one, 0.0) - where(right >= own, one, 0.0)
            store(out, row * bins + at, votes)
