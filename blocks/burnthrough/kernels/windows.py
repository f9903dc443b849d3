"""Which cells are in the window of a cell under test."""

from typing import TypeAlias

from burnthrough.kernels.jit import kernel, step
from burnthrough.kernels.lanes import larger
from burnthrough.kernels.views import Kind, constant, gather, store, vector
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

WindowCounts: TypeAlias = tuple[int, int, int, int, int]  # Window.counts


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
def is_regular(usable: Array, cells: Array, tile: int, window: WindowCounts) -> bool:
    """Whether the tile holds consecutive cells whose windows are centred and have no gaps."""
    neighbours, guard, training, inner_guard, stride = window
    reach = inner_guard + stride * (neighbours + guard + training)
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
def _side_counts(left: int, right: int, count: int) -> tuple[int, int]:
    """How many of 2·count cells each side gives, if it has only so many."""
    from_left = min(left, max(count, 2 * count - right))
    return from_left, 2 * count - from_left


@step
def _list_gapless(
    listed: Array, bins: int, cut: int, window: WindowCounts, first: int, count: int
) -> None:
    """As `_list_bins` for one part of a window, by arithmetic, in a profile with no gaps."""
    neighbours, guard, _, inner_guard, stride = window
    near, far = cut - inner_guard - stride, cut + inner_guard + stride
    left, right = max(near + stride, 0) // stride, max(bins - 1 - far + stride, 0) // stride
    from_left, from_right = _side_counts(left, right, neighbours)
    if first or not neighbours:  # the training cells
        near, far = near - stride * (from_left + guard), far + stride * (from_right + guard)
        left, right = max(left - from_left - guard, 0), max(right - from_right - guard, 0)
        from_left, from_right = _side_counts(left, right, count // 2)
    before = min(from_left, count // 2)  # what makes up for the right side comes last
    for k in range(before):
        listed[first + k] = near - stride * k
    for k in range(from_right):
        listed[first + before + k] = far + stride * k
    for k in range(before, from_left):
        listed[first + from_right + k] = near - stride * k


@step
def _list_window(
    listed: Array, usable: Array, gapless: Array, pulse: int, cut: int, window: WindowCounts
) -> bool:
    """As `_list_bins`, by the quicker way where the pulse has no gaps."""
    if not gapless[pulse]:
        return _list_bins(listed, usable[pulse], cut, window)
    neighbours, _, training, _, _ = window
    if neighbours:
        _list_gapless(listed, usable.shape[1], cut, window, 0, 2 * neighbours)
    _list_gapless(listed, usable.shape[1], cut, window, 2 * neighbours, 2 * training)
    return True


@step
def list_tile(
    out: Array,
    work: Array,
    usable: Array,
    gapless: Array,
    left_out: Array,
    looks: Array,
    cells: Array,
    tile: int,
    window: WindowCounts,
    first: int,
) -> None:
    """out (member, lane): one part of each window in a tile, whose first member is number `first`.

    Unusable cells are stepped over; `gapless` marks the pulses that have none. A member is −1 if
    `left_out` (flat, or empty) has the bit of the lane's look set for it. All are −1 if the CUT is
    unusable or has no whole window.
    """
    bins = usable.shape[1]
    shared = 1 if len(left_out) or not is_regular(usable, cells, tile, window) else LANES
    pulse, whole = cells[tile, 0] // bins, True
    for lane in range(0, LANES, shared):
        if lane == 0 or cells[tile, lane] != cells[tile, lane - 1]:
            if not 0 <= cells[tile, lane] - pulse * bins < bins:
                pulse = cells[tile, lane] // bins
            cut, whole = cells[tile, lane] - pulse * bins, True
            if gapless[pulse]:
                _list_gapless(work, bins, cut, window, first, len(out))
            else:
                whole = _list_bins(work, usable[pulse], cut, window)
        if not whole:
            for member in range(len(out)):
                out[member, lane] = -1
        elif len(left_out):
            look = looks[tile, lane]
            for member in range(len(out)):
                cell = pulse * bins + work[first + member]
                out[member, lane] = cell | -(left_out[cell] >> look & 1)
        elif shared > 1:
            for member in range(len(out)):
                for along in range(LANES):
                    out[member, along] = pulse * bins + work[first + member] + along
        else:
            for member in range(len(out)):
                out[member, lane] = pulse * bins + work[first + member]


@kernel
def list_members(
    kind: Kind,
    out: Array,
    work: Array,
    usable: Array,
    gapless: Array,
    left_out: Array,
    looks: Array,
    cells: Array,
    window: WindowCounts,
    first: int,
) -> None:
    for tile in range(len(cells)):
        list_tile(out[tile], work, usable, gapless, left_out, looks, cells, tile, window, first)


@kernel
def marks_in_windows(
    kind: Kind,
    out: Array,
    work: Array,
    usable: Array,
    gapless: Array,
    marks: Array,
    window: WindowCounts,
) -> None:
    """Give each cell of out (pulse, range) the union of the bits that `marks` has in its window."""
    neighbours, guard, training, inner_guard, stride = window
    bins, reach = usable.shape[1], inner_guard + stride * (neighbours + guard + training)
    for pulse in range(len(marks)):
        row, ahead = marks[pulse], 0
        for cut in range(bins):
            # A centred window with no gaps needs a mark within its reach, and others need any.
            centred = gapless[pulse] and reach <= cut < bins - reach
            while ahead < bins and (not row[ahead] or (centred and ahead < cut - reach)):
                ahead += 1
            if ahead == bins and cut == 0:
                break
            if centred and ahead > cut + reach:
                continue
            if _list_window(work, usable, gapless, pulse, cut, window):
                found = 0
                for member in range(2 * (neighbours + training)):
                    found |= row[work[member]]
                out[pulse, cut] = found


@kernel
def count_members(
    kind: Kind,
    out: Array,
    work: Array,
    usable: Array,
    gapless: Array,
    left_out: Array,
    looks: Array,
    cells: Array,
    window: WindowCounts,
) -> None:
    """For each lane, the members of its window that are not left out in its look."""
    bins, listed, marked, size = usable.shape[1], -1, 0, 0
    for tile in range(len(cells)):
        for lane in range(LANES):
            if cells[tile, lane] != listed:
                listed, marked = cells[tile, lane], 0
                pulse, cut = divmod(listed, bins)
                whole = _list_window(work, usable, gapless, pulse, cut, window)
                size = 2 * (window[0] + window[2]) if whole else 0
                for member in range(size):  # the few marks take the place of the list
                    work[marked] = marks = left_out[pulse * bins + work[member]]
                    marked += marks != 0
            count = size
            for k in range(marked):
                count -= work[k] >> looks[tile, lane] & 1
            out[tile * LANES + lane] = count
