"""Which cells are in the window of a cell under test."""

from typing import TypeAlias

from numpy import uint32  # as an index, it spares numba's test for one that counts from the end

from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import larger
from burnthrough.kernels.views import Kind, constant, gather, store, vector
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

WindowCounts: TypeAlias = tuple[int, int, int, int, int]  # Window.counts
# Which cells (pulse, range) are usable, which pulses have no gaps, and the offsets (CUT, member)
# from a CUT to its window in such a pulse. All three are read-only.
Gaps: TypeAlias = tuple[Array, Array, Array]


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
def reach_of(window: WindowCounts) -> int:
    """`Window.reach`, for compiled code."""
    neighbours, guard, training, inner_guard, stride = window
    return inner_guard + stride * (neighbours + guard + training)


@step
def is_regular(usable: Array, cells: Array, tile: int, window: WindowCounts) -> bool:
    """Whether the tile holds consecutive cells whose windows are centred and have no gaps."""
    reach = reach_of(window)
    pulse, first = divmod(cells[tile, 0], usable.shape[1])
    regular = reach <= first <= usable.shape[1] - LANES - reach
    for lane in range(LANES):
        regular &= cells[tile, lane] == cells[tile, 0] + lane
    if regular:
        around = usable[pulse, first - reach : first + LANES + reach]
        for k in range(len(around)):
            regular &= around[k]
    return bool(regular)


@step
def _walk(listed: Array, row: Array, at: int, stride: int, got: int, want: int) -> tuple[int, int]:
    """List usable bins from `at` on, until `want` are listed or the profile ends."""
    while got < want and 0 <= at < len(row):
        listed[got] = at
        got += row[at]
        at += stride
    return at, got


@step
def _list_bins(listed: Array, row: Array, cut: int, window: WindowCounts) -> bool:
    """List the neighbours, then the training cells. False if the CUT has no whole window."""
    neighbours, guard, training, inner_guard, stride = window
    near, far = cut - inner_guard - stride, cut + inner_guard + stride
    got = 0
    for count in neighbours, training:
        want = got + 2 * count
        near, got = _walk(listed, row, near, -stride, got, want - count)
        far, got = _walk(listed, row, far, stride, got, want)
        near, got = _walk(listed, row, near, -stride, got, want)
        near, _ = _walk(listed, row, near, -stride, got, got + guard)
        far, _ = _walk(listed, row, far, stride, got, got + guard)
    return bool(row[cut]) and got == 2 * (neighbours + training)


@step
def _row_of(offsets: Array, bins: int, cut: int) -> int:
    """`offsets` has a row for each bin near an end, and one in the middle for all the others."""
    reach = len(offsets) // 2
    return int(min(cut, reach) + max(cut - (bins - 1 - reach), 0))


@step
def _list_window(listed: Array, gaps: Gaps, pulse: int, cut: int, window: WindowCounts) -> bool:
    """As `_list_bins`, by looking the window up where the pulse has no gaps."""
    usable, gapless, offsets = gaps
    if not gapless[pulse]:
        return _list_bins(listed, usable[pulse], cut, window)
    row = _row_of(offsets, usable.shape[1], cut)
    for member in range(offsets.shape[1]):
        listed[member] = cut + offsets[row, member]
    return True


@step
def list_tile(
    out: Array,
    work: Array,
    gaps: Gaps,
    left_out: Array,
    looks: Array,
    cells: Array,
    tile: int,
    window: WindowCounts,
    first: int,
) -> None:
    """out (member, lane): one part of each window in a tile, whose first member is number `first`.

    Unusable cells are stepped over. A member is −1 if `left_out` (flat, or empty) has the bit of
    the lane's look set for it. All are −1 if the CUT is unusable or has no whole window.
    """
    usable, gapless, offsets = gaps
    bins = usable.shape[1]
    pulse = cells[tile, 0] // bins
    for lane in range(LANES):
        cell = cells[tile, lane]
        if not 0 <= cell - pulse * bins < bins:
            pulse = cell // bins
        cut = cell - pulse * bins
        if gapless[pulse]:
            ours = offsets[_row_of(offsets, bins, cut), first:]
            for member in range(len(out)):
                out[member, lane] = cell + ours[member]
        elif lane == 1 and is_regular(usable, cells, tile, window):
            for member in range(len(out)):
                for along in range(1, LANES):
                    out[member, along] = out[member, 0] + along
            break
        else:
            whole = _list_bins(work, usable[pulse], cut, window)
            for member in range(len(out)):
                out[member, lane] = pulse * bins + work[first + member] if whole else -1
    if len(left_out):
        for member in range(len(out)):
            for lane in range(LANES):
                marks = left_out[uint32(max(out[member, lane], 0))]
                out[member, lane] |= -(marks >> looks[tile, lane] & 1)


@kernel
def list_members(
    kind: Kind,
    out: Array,
    work: Array,
    gaps: Gaps,
    left_out: Array,
    looks: Array,
    cells: Array,
    window: WindowCounts,
    first: int,
) -> None:
    for tile in range(len(cells)):
        list_tile(out[tile], work, gaps, left_out, looks, cells, tile, window, first)


@kernel
def marks_in_windows(
    kind: Kind, out: Array, work: Array, gaps: Gaps, marks: Array, window: WindowCounts
) -> None:
    """Give each cell of out (pulse, range) the union of the bits that `marks` has in its window."""
    neighbours, _, training, _, _ = window
    bins, reach = marks.shape[1], reach_of(window)
    for pulse in range(len(marks)):
        row, gapless, ahead = marks[pulse], gaps[1][pulse], 0
        for cut in range(bins):
            # A centred window with no gaps needs a mark within its reach, and others need any.
            centred = gapless and reach <= cut < bins - reach
            while ahead < bins and (not row[ahead] or (centred and ahead < cut - reach)):
                ahead += 1
            if ahead == bins and cut == 0:
                break
            if centred and ahead > cut + reach:
                continue
            if _list_window(work, gaps, pulse, cut, window):
                found = 0
                for member in range(2 * (neighbours + training)):
                    found |= row[uint32(work[member])]
                out[pulse, cut] = found


@kernel
def count_members(
    kind: Kind,
    out: Array,
    work: Array,
    gaps: Gaps,
    left_out: Array,
    looks: Array,
    cells: Array,
    window: WindowCounts,
) -> None:
    """For each lane, the members of its window that are not left out in its look."""
    bins, listed, marked, size = gaps[0].shape[1], -1, 0, 0
    for tile in range(len(cells)):
        for lane in range(LANES):
            if cells[tile, lane] != listed:
                listed, marked = cells[tile, lane], 0
                pulse, cut = divmod(listed, bins)
                whole = _list_window(work, gaps, pulse, cut, window)
                size = 2 * (window[0] + window[2]) if whole else 0
                for member in range(size):  # the few marks take the place of the list
                    work[uint32(marked)] = marks = left_out[uint32(pulse * bins + work[member])]
                    marked += marks != 0
            count = size
            for k in range(marked):
                count -= work[k] >> looks[tile, lane] & 1
            out[tile * LANES + lane] = count
