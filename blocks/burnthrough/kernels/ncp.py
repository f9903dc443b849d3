"""The noise-cover-pulse statistics, by one search over λ in place of an iteration.

In a basis where v is the first axis and the neighbours' scatter is a tridiagonal T, the CUT less a
target is y = (δ, p): p is fixed and δ is free. Eliminating λI − T from the bottom shows that λ
tops the spectrum of T + yy† exactly when δ lies on the circle |δ + centre|² = slack·pivot.
"""

from typing import Any, TypeAlias

from burnthrough.kernels.algebra import (
    copy,
    factor_and_whiten,
    if_precise,
    norm2,
    tridiagonalise,
    whiten_matrix,
)
from burnthrough.kernels.classical import whiten_steering
from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import (
    Complex,
    Mask,
    Real,
    abs2,
    any_lane,
    larger,
    log,
    negated,
    smaller,
    sqrt,
    where,
)
from burnthrough.kernels.views import (
    Kind,
    Matrix,
    Reals,
    Vector,
    constant,
    epsilon,
    gather,
    matrix,
    reals,
    store,
    vector,
)
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

Reduced: TypeAlias = tuple[Reals, Reals, Vector]  # T's diagonal and coupling, and the CUT

_RESOLUTION = 2e-3  # of an eigenvalue, in the statistic's units
_CLIMB_RESOLUTION = 5e-4
_LEAST_RISE = 2e-3  # a smaller rise of λ gains less than this
_GRID_RATIO = 4.0
_FURTHEST_RISE = 256.0  # times the λ that the search starts from


@step
def _eliminate(reduced: Reduced, lam: Real) -> tuple[Real, Real, Complex]:
    """slack, pivot and centre. Slack is positive only if λ tops the part orthogonal to v."""
    diagonal, coupling, x = reduced
    last = len(x) - 1
    pivot, centre, slack = lam - diagonal[last], constant(x, 0j), constant(x, 1.0)
    least = pivot
    for k in range(last):
        i = last - k
        least = smaller(least, pivot)
        reciprocal, z = 1.0 / pivot, x[i] + centre
        slack -= abs2(z) * reciprocal
        centre = (coupling[i] * reciprocal) * z
        pivot = (lam - diagonal[i - 1]) - (coupling[i] * coupling[i]) * reciprocal
    return where(least > 0.0, slack, -1.0), pivot, centre


@step
def _tops(reduced: Reduced, lam: Real, delta: Complex, projected: bool) -> Mask:
    slack, pivot, centre = _eliminate(reduced, lam)
    if projected:
        return slack > 0.0
    return (slack > 0.0) & (slack * pivot > abs2(delta + centre))


@step
def top_eigenvalues(reduced: Reduced, delta: Complex, projected: bool, resolution: float) -> Any:
    """λ₁(T + yy†) for the CUT itself and for δ, by bisection; both at once, to fill the pipeline.

    If `projected`, the second is λ₁ of the part orthogonal to v.
    """
    diagonal, coupling, x = reduced
    low, high, below = constant(x, 0.0), constant(x, 0.0), constant(x, 0.0)
    for i in range(len(x) - 1, 0, -1):
        low = larger(low, diagonal[i] + abs2(x[i]))
        high, below = larger(high, diagonal[i] + coupling[i] + below), coupling[i]  # Gershgorin
    high = larger(high, diagonal[0] + below) + norm2(x) + abs2(delta)
    first = second = low
    width, enough = high - low, larger(0.25 * epsilon(x) * high, resolution)
    while any_lane(width > enough):
        # A lane that is done must stay put, or its result would depend on the other lanes.
        half = where(width > enough, 0.5 * width, 0.0)
        first = where(_tops(reduced, first + half, x[0], False), first, first + half)
        second = where(_tops(reduced, second + half, delta, projected), second, second + half)
        width -= half
    return first + 0.5 * width, second + 0.5 * width


@step
def phi_rise(start: Real, lam: Real, cells: float) -> Real:
    """φ(λ) − φ(start). A random jammer fills `cells` = H cells; 0 means a deterministic one."""
    if cells == 0.0:
        return lam - start
    start, lam = larger(start, cells), larger(lam, cells)
    return (lam - start) - cells * log(lam / start)


@step
def _gain(reduced: Reduced, start: Real, rise: Real, cells: float) -> Real:
    """What raising λ from `start` earns, less the least |δ|² that raises it so far."""
    slack, pivot, centre = _eliminate(reduced, start + rise)
    radius2 = where(slack > 0.0, larger(slack * pivot, 0.0), 0.0)
    distance = larger(sqrt(radius2) - sqrt(abs2(centre)), 0.0)
    return phi_rise(start, start + rise, cells) - distance * distance


@step
def _climb(reduced: Reduced, start: Real, rise: Real, best: Real, cells: float) -> Any:
    """The top of the hill around a grid point, by a shrinking stencil and a last parabola."""
    ratio, vertex, climbing = _GRID_RATIO, rise, best > -1e29
    while any_lane(climbing) and ratio - 1.0 > epsilon(reduced[2]) ** 0.5:
        ratio = ratio**0.5
        down, up = rise * (1.0 / ratio), rise * ratio
        below, above = _gain(reduced, start, down, cells), _gain(reduced, start, up, cells)
        left, right = (best - below) * (up - rise), (best - above) * (rise - down)
        shift = 0.5 * (left * (up - rise) - right * (rise - down)) / (left + right)
        vertex = where(climbing, smaller(larger(rise + shift, down / ratio), up * ratio), vertex)
        moves = climbing & (larger(below, above) > best)
        rise = where(moves, where(below > above, down, up), rise)
        best = where(moves, larger(below, above), best)
        if ratio < 1.25:  # the parabola's error falls with the square of the stencil's width
            climbing &= (best - smaller(below, above)) * (ratio - 1.0) ** 2 > _CLIMB_RESOLUTION
    return larger(_gain(reduced, start, vertex, cells), best), rise


@step
def _furthest_rise(start: Real, across: Real, cells: float) -> Real:
    """No δ gains more than `across` = |p|², less the H·log(λ/start) of a random jammer."""
    if cells == 0.0:
        return _FURTHEST_RISE * start
    growth = 1.0 / (1.0 - smaller(across * (0.125 / cells), 0.5))
    for _ in range(3):  # to (1 − z/8)⁻⁸, which is above exp(z) and at most _FURTHEST_RISE
        growth *= growth
    return growth * larger(start, cells) - start + _LEAST_RISE


@step
def _best_gain(reduced: Reduced, start: Real, across: Real, cells: float) -> Any:
    """The largest gain and its rise. There can be two hills, so a grid finds the best two."""
    rise = _furthest_rise(start, across, cells)
    lowest = constant(reduced[2], -1e30)
    best = second = before = here = lowest
    best_rise = second_rise = rise
    searching = rise < 1e30
    while any_lane(searching):
        after = _gain(reduced, start, rise * (1.0 / _GRID_RATIO), cells)
        searched = negated(rise > larger(0.5 * best, _LEAST_RISE))  # no gain exceeds its rise
        peak = where(searching & (here >= before) & ((here >= after) | searched), here, lowest)
        second_rise = where(peak > best, best_rise, where(peak > second, rise, second_rise))
        second = larger(smaller(peak, best), second)
        best_rise, best = where(peak > best, rise, best_rise), larger(peak, best)
        searching &= negated(searched)
        before, here, rise = here, after, rise * (1.0 / _GRID_RATIO)
    rival = second > 0.4 * best - 0.5
    top, top_rise, wanted = constant(reduced[2], 0.0), constant(reduced[2], 0.0), best > lowest
    for _ in range(2 if any_lane(rival) else 1):
        best, best_rise = _climb(reduced, start, best_rise, best, cells)
        better = wanted & (best > top)
        top, top_rise = where(better, best, top), where(better, best_rise, top_rise)
        best, best_rise, wanted = second, second_rise, rival
    return top, top_rise


@step
def whiten_window(work: Array, m: Matrix, s: Matrix, x: Vector) -> Real:
    """Put m's factor in work[0], and whiten the scatter s and x with it."""
    factor = matrix(m, work, 0)
    condition = factor_and_whiten(factor, m, x)
    whiten_matrix(s, factor)
    return condition


@step
def reduce_for_look(
    reduced: Reduced, others: Any, work: Array, s: Matrix, x: Vector, steering: Array, look: int
) -> None:
    """Fill `reduced` from what `whiten_window` left, and take `others` to the same basis."""
    diagonal, coupling, y = reduced
    v, spent = vector(x), s
    if look < len(steering) - 1:
        spent = matrix(x, work, 1)
        copy(spent, s)
    for i in range(len(x)):
        y[i] = v[i] = x[i]
    if len(steering):
        whiten_steering(v, steering, look, matrix(x, work, 0))
    tridiagonalise(spent, v, (y,) + others, diagonal, coupling)  # noqa: RUF005


@kernel
def ncp_statistic(
    kind: Kind,
    out: Array,
    work: Array,
    covariance: Array,
    samples: Array,
    cells: Array,
    steering: Array,
    jammed_cells: float,
    subspace: bool,
    first: int,
    work_scatter: Array,
) -> None:
    """`r-ncp` for jammed_cells = H, `d-ncp` for 0, or else `sd`; of the tiles from `first`.

    With no steering vectors, each cell is tested in one look, which is straight at the cell itself.
    """
    x, y, diagonal = vector(kind), vector(kind), reals(kind)
    reduced = (diagonal, reals(kind), y)
    for tile in range(first, first + len(work_scatter)):
        m, s = matrix(kind, covariance, tile), matrix(kind, work_scatter, tile - first)
        gather(x, samples, cells, tile * LANES)
        condition = whiten_window(work, m, s, x)
        for look in range(max(len(steering), 1)):
            reduce_for_look(reduced, (), work, s, x, steering, look)
            matched = abs2(y[0])
            no_target, start = top_eigenvalues(reduced, constant(x, 0j), subspace, _RESOLUTION)
            if subspace:
                statistic, rise = matched + diagonal[0] + (start - no_target), constant(x, 0.0)
            else:
                across = norm2(y) - matched
                gain, rise = _best_gain(reduced, start, across, jammed_cells)
                if jammed_cells == 0.0:  # the limit as |δ| grows without bound
                    gain = larger(diagonal[0] + across - start, gain)
                statistic = matched + gain - phi_rise(start, no_target, jammed_cells)
            statistic = larger(0.0, statistic)
            magnified = no_target + rise + condition * sqrt(no_target * (1.0 + statistic))
            if subspace:  # errors in the scatter do not cancel between its two terms
                magnified += 0.25 * condition * no_target
            at = (look * len(cells) + tile) * LANES
            store(out, at, if_precise(statistic, magnified, statistic, m))
