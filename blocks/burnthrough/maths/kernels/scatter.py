"""Sums of outer products xx† over a window. Nothing is ever subtracted, so a strong return
leaves no residue once it is out of the window."""

from burnthrough.maths.arrays import Array
from burnthrough.maths.kernels.algebra import add_outer, fill
from burnthrough.maths.kernels.jit import kernel
from burnthrough.maths.kernels.views import Kind, constant, gather, load, matrix, store, vector
from burnthrough.maths.kernels.windows import Plan, is_regular
from burnthrough.maths.tiles import LANES

RUN_TILES = 8  # tiles that share products; their samples stay in the first-level cache


@kernel
def sum_listed(
    kind: Kind, out: Array, tiles: Array, samples: Array, members: Array, weight: float
) -> None:
    """For any cells: out[tiles[k]] = weight·Σ xx† over members[k], which is (member, lane)."""
    x = vector(kind)
    for k in range(len(tiles)):
        total = matrix(kind, out, tiles[k])
        fill(total, 0.0)
        for member in range(members.shape[1]):
            gather(x, samples, members, (k * members.shape[1] + member) * LANES)
            add_outer(total, x, constant(x, weight))


@kernel
def sum_sliding(
    kind: Kind,
    out: Array,
    out_done: Array,
    work: Array,
    work_cells: Array,
    samples: Array,
    usable: Array,
    cells: Array,
    plan: Plan,
    side: tuple[int, int, int],
    weight: float,
) -> None:
    """The same for regular tiles, which `out_done` marks, with each product formed just once.

    `side` is the nearest offset, the count and the stride of the cells on each side. `work` has
    two rows for each channel, two for products and two for sums over one side.
    """
    n, x, pitch = len(kind), vector(kind), work.shape[1]
    nearest, count, stride = side
    furthest = nearest + (count - 1) * stride
    products, sums = 2 * n * pitch, (2 * n + 2) * pitch
    first = 0
    while first < len(cells):
        run = 0
        while run < min(RUN_TILES, len(cells) - first) and (
            cells[first + run, 0] == cells[first, 0] + run * LANES
            and is_regular(usable, cells, first + run, plan)
        ):
            out_done[first + run] = True
            run += 1
        if run == 0:
            out_done[first] = False
            first += 1
            continue

        width, start = run * LANES + 2 * furthest, cells[first, 0] - furthest
        for at in range(0, width, LANES):
            for lane in range(LANES):
                work_cells[lane] = start + min(at + lane, width - 1)
            gather(x, samples, work_cells, 0)
            for i in range(n):
                store(work, 2 * i * pitch + at, x[i].real)
                store(work, (2 * i + 1) * pitch + at, x[i].imag)

        for i in range(n):
            for j in range(i + 1):
                for at in range(0, width, LANES):
                    a, b = load(work, 2 * i * pitch + at), load(work, (2 * i + 1) * pitch + at)
                    c, d = load(work, 2 * j * pitch + at), load(work, (2 * j + 1) * pitch + at)
                    store(work, products + at, a * c + b * d)
                    store(work, products + pitch + at, b * c - a * d)
                for at in range(0, run * LANES + furthest + nearest, LANES):
                    real = imag = constant(x, 0.0)
                    for k in range(count):
                        real += load(work, products + at + k * stride)
                        imag += load(work, products + pitch + at + k * stride)
                    store(work, sums + at, real * weight)
                    store(work, sums + pitch + at, imag * weight)
                for tile in range(run):
                    near = sums + tile * LANES
                    far = near + furthest + nearest
                    entries = (first + tile) * n * n
                    imag = load(work, near + pitch) + load(work, far + pitch)
                    store(out, (entries + j * n + i) * LANES, imag)
                    store(out, (entries + i * n + j) * LANES, load(work, near) + load(work, far))
        first += run
