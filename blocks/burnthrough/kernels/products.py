"""Window sums from a table of each cell's outer product xx†.

In a short profile few windows are centred, so the sums cannot slide. But each cell is in many
windows, and adding up its ready-made product is several times quicker than forming it again.
A row of the table is one cell's product, in the order of a tile's entries, padded to whole vectors.
"""

from numpy import float32

from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import abs2, conj
from burnthrough.kernels.views import Kind, constant, gather, load, matrix, reals, store, vector
from burnthrough.kernels.windows import Gaps, WindowCounts, list_tile
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

MOST_TABLED_CHANNELS = LANES  # so that a row has no more vectors than there are channels


@step
def _transpose(out: Array, at: int, pitch: int, count: int, source: Array, rows: Array) -> None:
    """Store the first `count` columns of the vectors `rows` of `source`, `pitch` numbers apart."""
    zero = float32(0)
    columns = vector((zero, zero, zero, zero, zero, zero, zero, zero))  # LANES real numbers
    gather(columns, source, rows, 0)
    for k in range(count):
        store(out, at + k * pitch, columns[k // 2].imag if k % 2 else columns[k // 2].real)


@kernel
def tabulate_products(
    kind: Kind, out: Array, work: Array, work_rows: Array, samples: Array, cells: Array
) -> None:
    """Row k + 1 of `out` is the product of cell k. Row 0 is zero, and stands for cell −1."""
    x, product, pitch = vector(kind), matrix(kind, work, 0), out.shape[1]
    for at in range(0, pitch, LANES):
        store(out, at, constant(x, 0.0))
    for tile in range(len(cells)):
        gather(x, samples, cells, tile * LANES)
        for i in range(len(x)):
            product[i] = abs2(x[i])
            for j in range(i):
                product[i, j] = x[i] * conj(x[j])
        for at in range(0, pitch, LANES):
            for k in range(LANES):
                work_rows[k] = at + k
            _transpose(out, (tile * LANES + 1) * pitch + at, pitch, LANES, work, work_rows)


@kernel
def sum_tabled(
    kind: Kind,
    out: Array,
    cells: Array,
    work_members: Array,
    work_bins: Array,
    table: Array,
    gaps: Gaps,
    left_out: Array,
    looks: Array,
    window: WindowCounts,
    first_member: int,
    weight: float,
    work: Array,
    work_rows: Array,
) -> None:
    """weight·Σ xx† over part of each window, for any cells."""
    entries, total = len(kind) ** 2, reals(kind)
    vectors = (entries + LANES - 1) // LANES
    for tile in range(len(cells)):
        list_tile(work_members, work_bins, gaps, left_out, looks, cells, tile, window, first_member)
        for lane in range(LANES):
            for k in range(vectors):
                total[k] = 0.0
            for member in range(len(work_members)):
                row = (work_members[member, lane] + 1) * vectors
                for k in range(vectors):
                    total[k] += load(table, (row + k) * LANES)
            for k in range(vectors):
                store(work, (lane * vectors + k) * LANES, weight * total[k])
        for k in range(vectors):
            for lane in range(LANES):
                work_rows[lane] = lane * vectors + k
            count = min(entries - k * LANES, LANES)
            _transpose(out, (tile * entries + k * LANES) * LANES, LANES, count, work, work_rows)
