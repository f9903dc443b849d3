"""Linear algebra on one small matrix in each lane."""

from burnthrough.kernels.jit import step
from burnthrough.kernels.lanes import (
    Complex,
    Real,
    abs2,
    conj,
    larger,
    minus,
    plus,
    smaller,
    sqrt,
    where,
)
from burnthrough.kernels.views import (
    Matrix,
    Reals,
    Vector,
    constant,
    epsilon,
    prefetch,
    reals,
    vector,
)

# Samples have 24 bits, so a covariance that is worse conditioned than this is singular.
_SINGULAR = 1e12


@step
def norm2(x: Vector) -> Real:
    total = abs2(x[0])
    for i in range(1, len(x)):
        total += abs2(x[i])
    return total


@step
def inner(a: Vector, b: Vector) -> Complex:
    """a†b"""
    total = conj(a[0]) * b[0]
    for i in range(1, len(a)):
        total = plus(total, conj(a[i]), b[i])
    return total


@step
def fill(m: Matrix, diagonal: float) -> None:
    for i in range(len(m)):
        m[i] = diagonal
        for j in range(i):
            m[i, j] = 0.0


@step
def copy(out: Matrix, m: Matrix) -> None:
    for i in range(len(m)):
        out[i] = m[i]
        for j in range(i):
            out[i, j] = m[i, j]


@step
def add_outer(m: Matrix, x: Vector, weight: Real) -> None:
    """m += weight·xx†"""
    for i in range(len(m)):
        weighted = x[i] * weight
        m[i] += abs2(x[i]) * weight
        for j in range(i):
            m[i, j] = plus(m[i, j], weighted, conj(x[j]))


@step
def cholesky(factor: Matrix, m: Matrix) -> Real:
    """Factor m = LL†, keeping the reciprocals of L's diagonal. `factor` may be `m`.

    Returns an estimate of the condition number; infinity if m is singular or out of range.
    """
    condition, least = constant(m, 0.0), m[0]
    fetched = 0  # of the tile after m, which is next; it is read out of order, so ask for it now
    for j in range(len(m)):
        power = pivot = m[j]
        for k in range(j):
            pivot -= abs2(factor[j, k])
        reciprocal = factor[j] = 1.0 / sqrt(pivot)
        condition += power * reciprocal * reciprocal
        least = smaller(least, pivot)
        prefetch(m, len(m) ** 2 + fetched)
        fetched += 1
        for i in range(j + 1, len(m)):
            entry = m[i, j]
            for k in range(j):
                entry = minus(entry, factor[i, k], conj(factor[j, k]))
            factor[i, j] = entry * reciprocal
            prefetch(m, len(m) ** 2 + fetched)
            prefetch(m, len(m) ** 2 + fetched + 1)
            fetched += 2
    underflow = 1e-30 if epsilon(m) > 1e-10 else 0.0
    return where((condition < _SINGULAR) & (least > underflow), condition, float("inf"))


@step
def whiten(x: Vector, factor: Matrix, start: int) -> None:
    """x ← L⁻¹x, on the rows from `start`."""
    for i in range(start, len(x)):
        entry = x[i]
        for k in range(start, i):
            entry = minus(entry, factor[i, k], x[k])
        x[i] = entry * factor[i]


@step
def solve_adjoint(out: Vector, x: Vector, factor: Matrix) -> None:
    """out = L⁻†x. `out` may be `x`."""
    n = len(x)
    for back in range(n):
        i = n - 1 - back
        entry = x[i]
        for k in range(i + 1, n):
            entry = minus(entry, conj(factor[k, i]), out[k])
        out[i] = entry * factor[i]


@step
def factor_and_whiten(factor: Matrix, m: Matrix, x: Vector) -> Real:
    """`cholesky`, then x ← L⁻¹x. Pivots can miss a small eigenvalue, so the condition number that
    is returned also has a step of inverse iteration from x in it."""
    power, probe = reals(m), vector(m)
    for i in range(len(m)):
        power[i] = m[i]
    condition = cholesky(factor, m)
    whiten(x, factor, 0)
    solve_adjoint(probe, x, factor)
    growth = constant(m, 0.0)
    for i in range(len(m)):
        growth += abs2(probe[i]) * power[i]
    return condition + growth / norm2(x)


@step
def _subtract_pair(m: Matrix, a: Vector, b: Vector, start: int) -> None:
    """m −= ab† + ba†, on the rows and columns from `start`."""
    for i in range(start, len(m)):
        a_i, b_i = a[i], b[i]
        m[i] -= 2.0 * (a_i * conj(b_i)).real
        for j in range(start, i):
            m[i, j] = minus(minus(m[i, j], a_i, conj(b[j])), b_i, conj(a[j]))


@step
def whiten_matrix(s: Matrix, factor: Matrix) -> None:
    """s ← L⁻¹·s·L⁻†, a column at a time."""
    column, below = vector(s), vector(s)
    for k in range(len(s)):
        s[k] *= factor[k] * factor[k]
        half = 0.5 * s[k]
        for i in range(k + 1, len(s)):
            below[i] = factor[i, k]
            column[i] = s[i, k] * factor[k] - half * below[i]
        _subtract_pair(s, column, below, k + 1)
        for i in range(k + 1, len(s)):
            column[i] -= half * below[i]
        whiten(column, factor, k + 1)
        for i in range(k + 1, len(s)):
            s[i, k] = column[i]


@step
def _reflect(s: Matrix, u: Vector, tau: Real, vectors: tuple[Vector, ...], start: int) -> None:
    """Apply Householder's I − τuu† to both sides of s and to `vectors`, from axis `start`."""
    n, w, overlap = len(s), vector(s), constant(s, 0.0)
    for i in range(start, n):
        w_i = s[i] * u[i]
        for j in range(start, i):
            w_i = plus(w_i, s[i, j], u[j])
        for j in range(i + 1, n):
            w_i = plus(w_i, conj(s[j, i]), u[j])
        w[i] = w_i
        overlap += (conj(u[i]) * w_i).real
    for i in range(start, n):
        w[i] = tau * (w[i] - (0.5 * tau * overlap) * u[i])
    _subtract_pair(s, u, w, start)
    for x in vectors:
        along = conj(u[start]) * x[start]
        for i in range(start + 1, n):
            along = plus(along, conj(u[i]), x[i])
        for i in range(start, n):
            x[i] = minus(x[i], tau * along, u[i])


@step
def tridiagonalise(
    s: Matrix, u: Vector, vectors: tuple[Vector, ...], diagonal: Reals, coupling: Reals
) -> None:
    """Change basis so that `u` lies along the first axis and s is real and tridiagonal.

    `vectors` are taken to the new basis; `s` and `u` are spent. coupling[k] joins axes k − 1, k.
    """
    n = len(s)
    turn = constant(s, 1.0 + 0j)  # the phase that makes the coupling real
    for k in range(n):
        first2 = length2 = abs2(u[k])
        for i in range(k + 1, n):
            length2 += abs2(u[i])
        length, first = sqrt(length2), sqrt(first2)
        phase = where(first > 1e-18, u[k] * (1.0 / first), 1.0)
        turn *= phase
        if k < n - 1:
            u[k] += phase * length
            tau = where(length > 1e-18, 1.0 / (length2 + length * first), 0.0)
            _reflect(s, u, tau, vectors, k)
            turn = 0.0 - turn
        for x in vectors:
            x[k] *= conj(turn)
        diagonal[k], coupling[k] = s[k], length
        for i in range(k + 1, n):
            u[i] = s[i, k]


@step
def if_precise(value: Real, magnified: Real, size: Real, like: Matrix) -> Real:
    """`value`, or NaN where rounding errors `magnified` times over could show against `size`."""
    return where(magnified * epsilon(like) < 2e-3 * larger(size, 1.0), value, float("nan"))
