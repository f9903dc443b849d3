"""Which cells are in the window of a cell under test."""

from typing import TypeAlias

from numpy import float32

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
def list_tile(
    out: Array,
    work: Array,
    usable: Array,
    left_out: Array,
    cells: Array,
    tile: int,
    window: WindowCounts,
    first: int,
) -> None:
    """out (member, lane): the cells of each window in a tile, from its member number `first` on.

    Unusable cells are stepped over. A member is −1 if `left_out` (flat, or empty) marks it, and
    all are if the CUT is unusable or has no whole window.
    """
    bins = usable.shape[1]
    shared = 1 if len(left_out) or not is_regular(usable, cells, tile, window) else LANES
    for lane in range(0, LANES, shared):
        pulse, cut = divmod(cells[tile, lane], bins)
        whole = _list_bins(work, usable[pulse], cut, window)
        for member in range(len(out)):
            cell = pulse * bins + work[first + member] if whole else -1
            if whole and len(left_out) and left_out[cell]:
                cell = -1
            out[member, lane] = cell
            if shared > 1:
                for along in range(LANES):
                    out[member, along] = cell + along


@kernel
def list_members(
    kind: Kind,
    out: Array,
    work: Array,
    usable: Array,
    left_out: Array,
    cells: Array,
    window: WindowCounts,
    first: int,
) -> None:
    for tile in range(len(cells)):
        list_tile(out[tile], work, usable, left_out, cells, tile, window, first)


@kernel
def holds_marked(
    kind: Kind,
    out: Array,
    work: Array,
    usable: Array,
    marked: Array,
    cells: Array,
    window: WindowCounts,
) -> None:
    """Set out (pulse, range) for each of `cells` that has a marked cell in its window."""
    for tile in range(len(cells)):
        shared = LANES if is_regular(usable, cells, tile, window) else 1
        for lane in range(0, LANES, shared):
            pulse, cut = divmod(cells[tile, lane], usable.shape[1])
            if _list_bins(work, usable[pulse], cut, window):
                found, row = out[pulse, cut : cut + shared], marked[pulse]
                for member in range(2 * (window[0] + window[2])):
                    theirs = row[work[member] :]
                    if shared > 1:
                        for k in range(LANES):
                            found[k] |= theirs[k]
                    else:
                        found[0] |= theirs[0]


@kernel
def stands_out(kind: Kind, out: Array, power: Array, window: WindowCounts, factor: float) -> None:
    """out > 0 where a cell's power is over `factor` times the median around it. NaN has no vote."""
    neighbours, guard, training, inner_guard, stride = window
    bins = power.shape[1]
    for pulse in range(len(power)):
        row, votes = power[pulse], out[pulse]
        for cut in range(bins):
            votes[cut] = 0
        for k in range(1, neighbours + guard + training + 1):
            offset = min(inner_guard + stride * k, bins)
            _vote(votes[offset:], row[offset:], row[: bins - offset], float32(factor))
            _vote(votes[: bins - offset], row[: bins - offset], row[offset:], float32(factor))


@step
def _vote(votes: Array, own: Array, other: Array, factor: float32) -> None:
    for k in range(len(votes)):
        votes[k] += int(own[k] > factor * other[k]) - int(own[k] <= factor * other[k])
