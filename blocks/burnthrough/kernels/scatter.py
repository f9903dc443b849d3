"""Sums of outer products xx† over a window. Nothing is ever subtracted, so a strong return
leaves no residue once it is out of the window."""

from typing import Any

from burnthrough.kernels.algebra import fill
from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import Complex, abs2, complex_of, conj, delayed, plus
from burnthrough.kernels.views import (
    Kind,
    Matrix,
    constant,
    gather,
    load,
    matrix,
    prefetch,
    store,
    vector,
)
from burnthrough.kernels.windows import Gaps, WindowCounts, is_regular, list_tile
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

RUN_TILES = 16  # tiles that share products; their samples stay in the first-level cache
PIECES = (1, 2, 4, 8)  # the lengths of the partial sums from which a side is put together
MAX_SLIDING_STRIDE = LANES // 4


@step
def _sum_members(total: Matrix, samples: Array, members: Array, weight: float) -> None:
    x, y = vector(total), vector(total)
    fill(total, 0.0)
    for member in range(0, len(members), 2):  # a window has as many cells on each side
        gather(x, samples, members, member * LANES)
        gather(y, samples, members, (member + 1) * LANES)
        for i in range(len(x)):
            x_i, y_i = weight * x[i], weight * y[i]
            total[i] += weight * (abs2(x[i]) + abs2(y[i]))
            for j in range(i):
                total[i, j] = plus(plus(total[i, j], x_i, conj(x[j])), y_i, conj(y[j]))


@kernel
def sum_listed(
    kind: Kind,
    out: Array,
    cells: Array,
    work_members: Array,
    work_bins: Array,
    samples: Array,
    gaps: Gaps,
    left_out: Array,
    looks: Array,
    window: WindowCounts,
    first_member: int,
    weight: float,
) -> None:
    """weight·Σ xx† over part of each window, for any cells."""
    for tile in range(len(cells)):
        list_tile(work_members, work_bins, gaps, left_out, looks, cells, tile, window, first_member)
        _sum_members(matrix(kind, out, tile), samples, work_members, weight)


@step
def _read(rows: Array, row: int, at: int) -> Complex:
    start = 2 * row * rows.shape[1] + at
    return complex_of(load(rows, start), load(rows, start + rows.shape[1]))


@step
def _write(rows: Array, row: int, at: int, value: Complex) -> None:
    start = 2 * row * rows.shape[1] + at
    store(rows, start, value.real)
    store(rows, start + rows.shape[1], value.imag)


@kernel
def sum_sliding(
    kind: Kind,
    out: Array,
    cells: Array,
    work_members: Array,
    work_bins: Array,
    samples: Array,
    gaps: Gaps,
    left_out: Array,
    looks: Array,
    window: WindowCounts,
    first_member: int,
    weight: float,
    work: Array,
    pieces: Array,
    furthest: int,
    stride: Any,
) -> None:
    """The same with nothing left out, but a run of regular tiles forms each product just once.

    `work` has a complex row for each channel, then one for the sums of each length in PIECES.
    `pieces` lists the pairs that make up a window, as flat offsets from the CUT in the first row.
    """
    n, x, count = len(kind), vector(kind), len(work_members) // 2
    first = 0
    while first < len(cells):
        run = 0
        while run < min(RUN_TILES, len(cells) - first) and (
            cells[first + run, 0] == cells[first, 0] + run * LANES
            and is_regular(gaps[0], cells, first + run, window)
        ):
            run += 1
        if run == 0:
            list_tile(
                work_members, work_bins, gaps, left_out, looks, cells, first, window, first_member
            )
            _sum_members(matrix(kind, out, first), samples, work_members, weight)
            first += 1
            continue

        width, start = run * LANES + 2 * furthest, cells[first, 0] - furthest
        for at in range(0, width, LANES):
            for lane in range(LANES):
                work_members[0, lane] = start + min(at + lane, width - 1)
            gather(x, samples, work_members, 0)
            for i in range(n):
                _write(work, i, at, x[i])

        upcoming, ahead = matrix(kind, out, first + run), 0  # fetched while this run is summed
        for i in range(n):
            for j in range(i + 1):
                ones = twos = fours = constant(x, 0j)
                for at in range(0, width, LANES):
                    one = _read(work, i, at) * conj(_read(work, j, at))
                    two = one + delayed(ones, one, 1, stride)
                    four = two + delayed(twos, two, 2, stride)
                    if count & 1:
                        _write(work, n, at, one)
                    if count & 2:
                        _write(work, n + 1, at, two)
                    if count & 4:
                        _write(work, n + 2, at, four)
                    _write(work, n + 3, at, four + delayed(fours, four, 4, stride))
                    ones, twos, fours = one, two, four
                    prefetch(upcoming, ahead)
                    ahead += 1
                entry = first * n * n * LANES
                for at in range(furthest, furthest + run * LANES, LANES):
                    total = constant(x, 0j)
                    for k in range(len(pieces)):
                        total += _read(work, 0, at + pieces[k, 0]) + _read(
                            work, 0, at + pieces[k, 1]
                        )
                    store(out, entry + (j * n + i) * LANES, weight * total.imag)
                    store(out, entry + (i * n + j) * LANES, weight * total.real)
                    entry += n * n * LANES
                    prefetch(upcoming, ahead)
                    ahead += i != j
        first += run
