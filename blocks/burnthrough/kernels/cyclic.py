"""The paper's cyclic maximisation, in the tridiagonal basis of `ncp`."""

from burnthrough.kernels.algebra import if_precise, inner, norm2
from burnthrough.kernels.classical import whiten_steering
from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import (
    Complex,
    Real,
    abs2,
    any_lane,
    conj,
    larger,
    sqrt,
    where,
)
from burnthrough.kernels.ncp import (
    Reduced,
    phi_rise,
    reduce_for_look,
    top_eigenvalues,
    whiten_window,
)
from burnthrough.kernels.views import (
    Kind,
    Vector,
    constant,
    gather,
    matrix,
    reals,
    store,
    vector,
)
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

_RESOLUTION = 1e-8  # fine enough for an eigenvector


@step
def _scale(u: Vector, factor: Real) -> None:
    for i in range(len(u)):
        u[i] *= factor


@step
def _random_step(u: Vector, reduced: Reduced, cells: float) -> tuple[Complex, Real]:
    """Fit α to the jammer u, then the jammer to α. Returns α and λ₁(T + yy†)."""
    diagonal, coupling, x = reduced
    n, pivot = len(x), reals(x)
    shrink = 1.0 / (1.0 + norm2(u))  # B = I − uu†/(1 + |u|²)
    alpha = (x[0] - shrink * u[0] * inner(u, x)) / (1.0 - shrink * abs2(u[0]))
    _, lam = top_eigenvalues(reduced, x[0] - alpha, False, _RESOLUTION)

    # The eigenvector is (λI − T)⁻¹y.
    pivot[n - 1], u[n - 1] = lam - diagonal[n - 1], x[n - 1]
    for i in range(n - 1, 0, -1):
        ratio = coupling[i] / pivot[i]
        pivot[i - 1], u[i - 1] = (
            lam - diagonal[i - 1] - ratio * coupling[i],
            x[i - 1] + ratio * u[i],
        )
    u[0] = (u[0] - alpha) / where(pivot[0] * pivot[0] > 1e-200, pivot[0], 1e-100)
    for i in range(1, n):
        u[i] = (u[i] + coupling[i] * u[i - 1]) / pivot[i]
    _scale(u, sqrt(larger(lam / cells - 1.0, 0.0) / larger(norm2(u), 1e-300)))
    return alpha, lam


@step
def _fit(u: Vector, spread: Vector, reduced: Reduced) -> tuple[Complex, Real, Real]:
    """For a unit u: β, Σ|βᵢ|² and the energy that the jammer explains. `spread` becomes Tu."""
    diagonal, coupling, x = reduced
    for i in range(len(u)):
        spread[i] = diagonal[i] * u[i]
    for i in range(1, len(u)):
        spread[i] += coupling[i] * u[i - 1]
        spread[i - 1] += coupling[i] * u[i]
    overlap, across = constant(x, 0j), constant(x, 1e-300)
    for i in range(1, len(u)):
        overlap += conj(u[i]) * x[i]
        across += abs2(u[i])
    energy = inner(u, spread).real
    return overlap / across, energy, energy + abs2(overlap) / across


@step
def _deterministic_step(u: Vector, reduced: Reduced) -> tuple[Complex, Real]:
    """Fit the amplitudes to the signature u, then u to them. Returns α and the energy explained."""
    x, spread = reduced[2], vector(u)
    beta, energy, _ = _fit(u, spread, reduced)
    u[0] = spread[0] / energy
    for i in range(1, len(u)):
        u[i] = (conj(beta) * x[i] + spread[i]) / (abs2(beta) + energy)
    _scale(u, 1.0 / sqrt(norm2(u)))
    beta, _, explained = _fit(u, spread, reduced)
    return x[0] - beta * u[0], explained


@step
def _change(u: Vector, before: Vector) -> Real:
    """|u − before|/|u| after aligning their phases, which the data leave free."""
    overlap = inner(before, u)
    phase = where(abs2(overlap) > 0.0, overlap / sqrt(abs2(overlap)), 1.0)
    distance2 = constant(u, 0.0)
    for i in range(len(u)):
        distance2 += abs2(u[i] - phase * before[i])
    return sqrt(distance2 / larger(larger(norm2(u), norm2(before)), 1e-300))


@kernel
def cyclic_statistic(
    kind: Kind,
    out: Array,
    out_changes: Array,
    work: Array,
    covariance: Array,
    samples: Array,
    cells: Array,
    steering: Array,
    start: Array,
    jammed_cells: float,
    iterations: int,
    tolerance: float,
    first: int,
    work_scatter: Array,
) -> None:
    """In double precision. `out_changes` (look, iteration, 2, lane), unless empty, gets the
    relative change of α and of the whitened jammer signature."""
    x, y, u, before = vector(kind), vector(kind), vector(kind), vector(kind)
    reduced = (reals(kind), reals(kind), y)
    for tile in range(first, first + len(work_scatter)):
        m, factor = matrix(kind, covariance, tile), matrix(kind, work, 0)
        s = matrix(kind, work_scatter, tile - first)
        gather(x, samples, cells, tile * LANES)
        condition = whiten_window(work, m, s, x)
        for look in range(len(steering)):
            whiten_steering(u, start, 0, factor)
            _scale(u, factor[0] if jammed_cells else 1.0 / sqrt(norm2(u)))
            reduce_for_look(reduced, (u,), work, s, x, steering, look)
            no_target, _ = top_eigenvalues(reduced, y[0], False, _RESOLUTION)
            last_alpha, statistic = constant(x, 0j), constant(x, 0.0)
            running = condition < 1e300
            for iteration in range(iterations):
                for i in range(len(u)):
                    before[i] = u[i]
                if jammed_cells:
                    alpha, lam = _random_step(u, reduced, jammed_cells)
                    gain = phi_rise(no_target, lam, jammed_cells) - abs2(y[0] - alpha)
                else:
                    alpha, explained = _deterministic_step(u, reduced)
                    gain = explained - no_target
                statistic = where(running, abs2(y[0]) + gain, statistic)
                target_change = where(running, sqrt(abs2(alpha - last_alpha) / abs2(alpha)), 0.0)
                jammer_change = where(running, _change(u, before), 0.0)
                last_alpha = alpha
                running &= larger(target_change, jammer_change) >= tolerance
                if len(out_changes):
                    at = (2 * (look * iterations + iteration) * len(cells) + tile) * LANES
                    store(out_changes, at, target_change)
                    store(out_changes, at + len(cells) * LANES, jammer_change)
                elif not any_lane(running):
                    break
            at = (look * len(cells) + tile) * LANES
            store(out, at, if_precise(statistic, condition + no_target, statistic, m))
