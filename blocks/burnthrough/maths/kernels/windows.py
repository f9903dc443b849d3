"""Which cells are in the window of a cell under test."""

from typing import TypeAlias

from burnthrough.maths.arrays import Array
from burnthrough.maths.kernels.jit import kernel, step
from burnthrough.maths.kernels.lanes import larger
from burnthrough.maths.kernels.views import Kind, constant, gather, store, vector
from burnthrough.maths.tiles import LANES

Plan: TypeAlias = tuple[int, int, int, int, int]  # the fields of a Window


@kernel
def peak_parts(kind: Kind, out: Array, samples: Array, cells: Array) -> None:
    """Each cell's largest real or imaginary magnitude; NaN if any part is not finite."""
    x = vector(kind)
    for tile in range(len(cells)):
        gather(x, samples, cells, tile * LANES)
        peak = poison = constant(x, 0.0)
        for i in range(len(x)):
            for part in x[i].real, x[i].imag:
                peak = larger(larger(part, 0.0 - part), peak)
                poison += 0.0 * part
        store(out, tile * LANES, peak + poison)


@step
def _walk(
    out: Array, lane: int, usable: Array, pulse: int, at: int, stride: int, got: int, want: int
) -> tuple[int, int]:
    """List usable cells from bin `at` on, until `want` are listed or the profile ends."""
    bins = usable.shape[1]
    while got < want and 0 <= at < bins:
        if usable[pulse, at]:
            if lane >= 0:
                out[got, lane] = pulse * bins + at
            got += 1
        at += stride
    return at, got


@step
def _list_window(out: Array, lane: int, usable: Array, cell: int, plan: Plan) -> bool:
    neighbours, guard, training, inner_guard, stride = plan
    pulse, cut = divmod(cell, usable.shape[1])
    near, far = cut - inner_guard - stride, cut + inner_guard + stride
    got = 0
    for count in neighbours, training:
        want = got + 2 * count
        near, got = _walk(out, lane, usable, pulse, near, -stride, got, want - count)
        far, got = _walk(out, lane, usable, pulse, far, stride, got, want)
        near, got = _walk(out, lane, usable, pulse, near, -stride, got, want)
        near, _ = _walk(out, -1, usable, pulse, near, -stride, 0, guard)
        far, _ = _walk(out, -1, usable, pulse, far, stride, 0, guard)
    return bool(usable[pulse, cut]) and got == len(out)


@kernel
def list_windows(kind: Kind, out: Array, usable: Array, cells: Array, plan: Plan) -> None:
    """out (tile, member, lane): each CUT's neighbours, then its training cells.

    Unusable cells are stepped over. All are −1 if the CUT is unusable or has no whole window.
    """
    for tile in range(len(cells)):
        for lane in range(LANES):
            if not _list_window(out[tile], lane, usable, cells[tile, lane], plan):
                for member in range(out.shape[1]):
                    out[tile, member, lane] = -1
