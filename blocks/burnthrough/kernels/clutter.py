"""The level of diffuse clutter, from a dwell's map of whitened energy.

Clutter fills a long stretch of a Doppler row. So do the posts of a guard rail, and the peaks of
the stretch tell which it is.
"""

import math
from typing import NamedTuple

import numpy as np

from burnthrough.kernels.constants import (
    DEEP,
    DOUBLE,
    FEWEST_ROWS,
    JUDGED_PEAKS,
    MAJORITY,
    MOST_NULLS,
    OBJECT_BINS,
    RESIDUE,
    RESOLVED,
    RIGID,
    SIDELOBE_MARGIN,
    SIGMAS,
    SPARSEST,
    SPIKIEST,
    STEADY_RAD,
    WINDOW_BINS,
)
from burnthrough.kernels.jit import routine, short_loop_kernel
from burnthrough.kernels.lanes import lane, larger, smaller
from burnthrough.kernels.looks import Scanner, look_with, scan_looks, whiten_looks
from burnthrough.kernels.strips import SINGLE, entry, ranked
from burnthrough.kernels.views import constant, load
from burnthrough.kernels.whitening import add, copy, inner, power, rescale, turned, whiten
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

_NONE, _LIKELY, _CLEAR = range(3)  # the proof that a peak is a point


class Shapes(NamedTuple):
    """What noise and a point echo look like on the map."""

    raised: float  # the whitened energy that RAISED of noise's cells exceed
    usual: float  # the mean of noise's energies, when none counts for more than that
    reach_bins: int  # from an echo's strongest cell to the first one outside its main lobe
    reach_rows: int
    beyond: float  # the most of its power that is left there, along Doppler
    needed: Array  # by row: the raised bins that make a stretch
    turn: complex  # of a tone, from the row before its peak to the row after; 0 if not known
    unsteady: float  # what noise adds to the rows beside a rigid echo
    waves: int  # that can be fitted to a cell and still leave much of diffuse clutter


class Room(NamedTuple):
    shares: Array  # (row, bin): of its energy, what clutter has along one look; negative if rigid
    marked: Array  # the rows that have any
    scores: Array  # these two are lines of bins
    texture: Array
    window: Array
    ratios: Array  # of the rows beside zero speed to that row, as (part, bin)
    peaks: Array  # (peak, channel), whitened
    vectors: Array
    overlaps: Array  # of the looks with one of them


def room_for_clutter(rows: int, bins: int, channels: int, looks: Scanner) -> Room:
    return Room(
        np.empty((rows, bins), np.float32),
        np.empty(rows, bool),
        np.empty(bins),
        np.empty(bins),
        np.empty(WINDOW_BINS, np.float32),
        np.empty((4, WINDOW_BINS), np.float32),
        np.empty((JUDGED_PEAKS, channels), complex),
        np.empty((2, channels), complex),
        np.empty_like(looks.along),
    )


@short_loop_kernel
def add_clutter(
    out_level: Array,
    work: Room,
    work_looks: Scanner,
    heights: Array,
    energy: Array,
    samples: Array,
    whiteners: Array,
    delays: Array,
    range_envelope: Array,
    shapes: Shapes,
) -> None:
    """Raise the (bin, row) levels in clutter. `heights` are energies that compare along range."""
    bins, rows = out_level.shape
    data, rigid = (heights, samples, whiteners, delays), -1
    unit = 1 / (shapes.raised - shapes.usual)
    for row in range(rows):
        work.marked[row] = False
    for first_row in range(0, rows, LANES):
        # A cumulative sum gains in raised bins and loses in the others. Its rises are stretches.
        total = best = constant(SINGLE, 0.0)
        for b in range(bins):
            clipped = smaller(load(heights[b], first_row), shapes.raised)
            total = larger(total + (clipped - shapes.usual) * unit - SPARSEST, 0.0)
            best = larger(total, best)
        for row in range(first_row, min(first_row + LANES, rows)):
            needed = (1 - SPARSEST) * shapes.needed[row]
            if lane(best, row - first_row) < needed:
                continue
            _score(work.scores, work.texture, heights, row, range_envelope, shapes)
            last = 0
            while last < bins:
                first, last = _stretch(work.scores, last, needed)
                if first < last:
                    share, still, likely = _judged(work, work_looks, data, row, first, last, shapes)
                    if share and still and rigid < 0:
                        rigid = _is_rigid(work, data, shapes)
                    # The ground is at zero speed, so there it takes more to show points.
                    if not still or rigid > 0:
                        share = 0.0 if likely else -share if still else share
                    _mark(work, row, first, last, share, shapes)
    for row in range(rows):
        first = 0
        for b in range(1, (bins + 1) * work.marked[row]):
            if b == bins or work.shares[row, b] * work.shares[row, first] <= 0:
                if work.shares[row, first]:
                    _raise(
                        out_level, work, heights, energy, row, first, b, samples.shape[2], shapes
                    )
                first = b
        for step in range(min(shapes.reach_bins, bins // 2) * work.marked[row]):
            leak = range_envelope[bins - 1 - step]  # an FFT's last bin lies beside its first
            for b, end in (step, bins - 1), (bins - 1 - step, 0):
                out_level[b, row] = max(out_level[b, row], leak * out_level[end, row])


@routine
def _score(
    out_scores: Array, work_leaks: Array, heights: Array, row: int, envelope: Array, shapes: Shapes
) -> None:
    """What each bin of a row adds to the cumulative sum. Strong echoes' sidelobes add nothing."""
    bins = len(heights)
    for b in range(bins):
        work_leaks[b] = 0
        clipped = min(heights[b, row], shapes.raised)
        out_scores[b] = (clipped - shapes.usual) / (shapes.raised - shapes.usual) - SPARSEST
    for _ in range(MOST_NULLS):
        source, most = 0, 0.0
        for b in range(bins):
            if heights[b, row] > max(most, work_leaks[b]):
                source, most = b, heights[b, row]
        for b in range(bins):
            leak = SIDELOBE_MARGIN * most * envelope[abs(b - source)]
            work_leaks[b] = max(work_leaks[b], leak)
            if shapes.raised < heights[b, row] < leak and abs(b - source) > shapes.reach_bins:
                out_scores[b] = 0


@routine
def _stretch(scores: Array, start: int, needed: float) -> tuple[int, int]:
    """The next stretch of bins whose scores sum to what is `needed`."""
    first, last, total, best = start, start, 0.0, 0.0
    for b in range(start, len(scores)):
        total += scores[b]
        if total >= best:
            best, last = total, b + 1
        if best >= needed and total < best - needed:
            break
        if total < 0:
            first, total, best = b + 1, 0.0, 0.0
    return (first, last) if best >= needed else (len(scores), len(scores))


@routine
def _judged(
    work: Room,
    work_looks: Scanner,
    data: tuple[Array, Array, Array, Array],
    row: int,
    first: int,
    last: int,
    shapes: Shapes,
) -> tuple[float, bool, bool]:
    """0 if a stretch clearly holds points, or else the share of its energy that one look sees.

    Also says whether most of its peaks are at zero speed, and whether they are likely to be points.
    """
    heights, samples, whiteners, _ = data
    rows, _, channels = samples.shape
    count = still = 0
    judged = clear = likely = 0.0
    overlap, before = 0.0, (-1, -1)
    for part in range(JUDGED_PEAKS):
        low = first + (last - first) * part // JUDGED_PEAKS
        high = first + (last - first) * (part + 1) // JUDGED_PEAKS
        b, top = _summit(heights, rows, row, low, high)
        if b == before[0] and top == before[1]:
            continue
        before, z = (b, top), work.peaks[count]
        copy(z, samples[top, b])
        whole = whiten(z, whiteners[b])
        still += top == rows // 2
        if whole * RESIDUE > shapes.raised:  # or else noise would pass for what a point leaves
            weight = math.log(whole / shapes.raised)  # a faint peak says less
            judged += weight
            if _is_tone(work, data, b, top, shapes.turn):
                whiten_looks(work_looks, whiteners[b])
                proof = _proof_of_point(work, work_looks, z, heights, rows, b, top, shapes)
                clear += weight * (proof == _CLEAR)
                likely += weight * (proof >= _LIKELY)
        rescale(z, 1 / math.sqrt(max(whole - channels, 1.0)))
        for other in range(count):
            overlap += min(power(inner(z, work.peaks[other])), 1.0)
        count += 1
    if clear >= MAJORITY * judged > 0:
        return 0.0, False, True
    share = max(overlap / (count * (count - 1) / 2), 1 / channels) if count > 1 else 1.0
    return share, 2 * still >= count or rows < FEWEST_ROWS, likely >= MAJORITY * judged > 0


@routine
def _is_rigid(work: Room, data: tuple[Array, Array, Array, Array], shapes: Shapes) -> int:
    """Whether what lies at zero speed does not move at all, as in a room and never on the ground.

    Then the rows beside it are its own times the same two numbers, in every bin. Its peaks are
    reflectors, and only what lies between them is clutter.
    """
    heights, samples, whiteners, delays = data
    (rows, bins, channels), (z, near), count = samples.shape, (work.vectors[0], work.vectors[1]), 0
    if rows < FEWEST_ROWS:
        return 1
    for b in range(bins):
        if count < WINDOW_BINS and RESIDUE * heights[b, rows // 2] > shapes.raised:
            copy(z, samples[rows // 2, b])
            whole = whiten(z, whiteners[b]) + 1e-300
            work.window[count], work.texture[count] = whole, -2 * RIGID
            for side in range(2):
                copy(near, samples[rows // 2 + 2 * side - 1, b])
                turned(near, delays, (2 * side - 1) / rows)
                energy = whiten(near, whiteners[b]) / whole
                ratio = inner(z, near) * (1 / whole)
                work.ratios[2 * side, count] = ratio.real
                work.ratios[2 * side + 1, count] = ratio.imag
                work.texture[count] += energy - power(ratio)
            count += 1
    for part in range(4):
        usual = ranked(work.ratios[part], count, count // 2)
        for k in range(count):
            work.texture[k] += (work.ratios[part, k] - usual) ** 2
    # People and fans move about in a room, so a quarter of the strong bins will do. Noise hides
    # the spread of a faint bin, but not that of them all.
    strong = rigid = 0
    left = 0.0
    for k in range(count):
        left += work.texture[k] * work.window[k] - shapes.unsteady
        if 2 * RIGID * work.window[k] > channels:
            strong, rigid = strong + 1, rigid + (work.texture[k] * work.window[k] < 2 * channels)
    only_noise = count >= OBJECT_BINS and left < SIGMAS * math.sqrt(count * shapes.unsteady)
    return int(only_noise or (rigid > 1 and 4 * rigid >= strong))


@routine
def _summit(heights: Array, rows: int, row: int, low: int, high: int) -> tuple[int, int]:
    """The peak (bin, row) that is reached uphill from the strongest of some bins of a row."""
    b = low
    for other in range(low, high):
        if heights[other, row] > heights[b, row]:
            b = other
    climbing = True
    while climbing:
        climbing = False
        for side in range(-1, 2, 2):
            if heights[b, (row + side) % rows] > heights[b, row]:
                row, climbing = (row + side) % rows, True
            if 0 <= b + side < len(heights) and heights[b + side, row] > heights[b, row]:
                b, climbing = b + side, True
    return b, row


@routine
def _is_tone(
    work: Room, data: tuple[Array, Array, Array, Array], b: int, row: int, turn: complex
) -> bool:
    """Whether a peak keeps its amplitude through the dwell. Rain in a narrow beam does not."""
    _, samples, whiteners, delays = data
    rows, weaker = len(samples), math.inf
    for side in range(2):
        copy(work.vectors[side], samples[(row + 2 * side - 1) % rows, b])
        turned(work.vectors[side], delays, ((row + 2 * side - 1) % rows - row) / rows)
        weaker = min(weaker, whiten(work.vectors[side], whiteners[b]))
    product = inner(work.vectors[0], work.vectors[1]) * turn.conjugate()
    return abs(product.imag) <= product.real * (STEADY_RAD + 1 / math.sqrt(weaker + 1e-300))


@routine
def _proof_of_point(
    work: Room,
    work_looks: Scanner,
    cell: Array,
    heights: Array,
    rows: int,
    b: int,
    row: int,
    shapes: Shapes,
) -> int:
    """How far a peak is as narrow as a point's, and one or two plane waves.

    Few channels fit anything, so then it takes deeper valleys.
    """
    noise, peak = shapes.raised, heights[b, row]
    valley = 0.0
    for side in range(-1, 2, 2):
        if heights[b, (row + side * shapes.reach_rows) % rows] > noise + shapes.beyond * peak:
            return _NONE
        lowest = peak
        for step in range(1, shapes.reach_bins + 2):
            inside = 0 <= b + side * step < len(heights)
            lowest = min(lowest, heights[b + side * step, row] if inside else 0)
        valley = max(valley, (lowest - noise) / peak)
    whole = inner(cell, cell).real
    most_left = len(cell) + RESIDUE * whole
    along = scan_looks(work_looks, cell)
    look, waves = look_with(work_looks.along, along), 1
    if whole - along > most_left:
        for _ in range(3):  # each wave in turn, with the other taken out
            look, along = _with_another(work, work_looks, cell, look)
        waves = 2 if whole - along <= most_left else 3
    if waves <= shapes.waves:
        clear = valley < DEEP and noise < DEEP * peak  # beside a faint peak, any valley is deep
        return _CLEAR if clear else _LIKELY if valley < RESOLVED else _NONE
    return _LIKELY if waves <= 2 and valley < RESIDUE else _NONE


@routine
def _with_another(work: Room, work_looks: Scanner, cell: Array, look: int) -> tuple[int, float]:
    """The look that fits a cell best together with a given one, and the energy along the two."""
    given, rest = work.vectors[0], work.vectors[1]
    for i in range(len(cell)):
        given[i], rest[i] = entry(work_looks.whitened, look, i), cell[i]
    rescale(given, 1 / math.sqrt(work_looks.gains[look]))
    amplitude = inner(given, cell)
    add(rest, given, -amplitude)
    scan_looks(work_looks, given)
    copy(work.overlaps, work_looks.along)
    scan_looks(work_looks, rest)
    best, most = look, 0.0
    for other in range(len(work.overlaps)):
        more = work_looks.along[other] / max(1 - work.overlaps[other], DEEP)
        if more > most:
            best, most = other, more
    return best, power(amplitude) + most


@routine
def _mark(work: Room, row: int, first: int, last: int, share: float, shapes: Shapes) -> None:
    """Diffuse clutter is marked a main lobe further each way, where a spike's skirts reach."""
    rows, bins = work.shares.shape
    wider = share > 0
    for step in range(-shapes.reach_rows * wider, shapes.reach_rows * wider + (share != 0)):
        line = work.shares[(row + step) % rows]
        for b in range(0 if work.marked[(row + step) % rows] else bins):
            line[b] = 0
        work.marked[(row + step) % rows] = True
        low, high = first - shapes.reach_bins * wider, last + shapes.reach_bins * wider
        for b in range(max(low, 0), min(high, bins)):
            if not line[b] or (share and step == 0):
                line[b] = share


@routine
def _raise(
    out_level: Array,
    work: Room,
    heights: Array,
    energy: Array,
    row: int,
    first: int,
    last: int,
    channels: int,
    shapes: Shapes,
) -> None:
    """Clutter is a spectrum along Doppler times a texture along range.

    A bin's texture counts only up to the tallest spike that its neighbours make likely, so what
    stands above that is a target.
    """
    rows, texture = out_level.shape[1], work.texture
    for b in range(first, last):
        texture[b] = 0
    # A row counts as far as clutter fills it. In the others, only a target could add to a texture.
    fullest = 0.0
    for step in range(-shapes.reach_rows, shapes.reach_rows + 1):
        other, filled = (row + step) % rows, 0.0
        for b in range(first, last):
            filled += min(heights[b, other], shapes.raised) - shapes.usual
        fullest = max(fullest, filled)
        for b in range(first, last):
            texture[b] += max(filled, 0.0) * (heights[b, other] - channels)
    for b in range(first, last):
        texture[b] /= fullest + 1e-300
    count, piece = min(WINDOW_BINS, last - first), WINDOW_BINS // 4
    for start in range(first, last, piece):
        low = min(max(start + (piece - count) // 2, first), last - count)
        copy(work.window[:count], texture[low:])
        median = max(ranked(work.window, count, count // 2), 1.0)
        upper = max(ranked(work.window, count, max(count - OBJECT_BINS, 0)), median)
        # A faint row may hold more than it shows. This margin is doubled with the texture, below.
        in_row, in_all = SIGMAS / DOUBLE * math.sqrt(channels * count), 0.0
        for b in range(low, low + count):
            weight = upper / max(texture[b], upper)
            in_row += weight * (heights[b, row] - channels)
            in_all += weight * texture[b]
        spectrum = max(in_row, 0.0) / max(in_all, in_row, 1.0)
        # The spikier K clutter is, the further its peaks go above its upper tenth.
        spike = upper * min(upper / median, SPIKIEST) * (work.shares[row, first] > 0)
        # Where two kinds of clutter meet, the weaker has a spectrum of its own.
        near = min(2 * piece, count)
        low = min(max(start - piece // 2, first), last - near)
        for k in range(near):
            work.window[k] = heights[low + k, row] - shapes.raised
        least = ranked(work.window, near, max(near - OBJECT_BINS, 0)) * (spike > 0)
        for b in range(start, min(start + piece, last)):
            height = max(spectrum * max(median, min(DOUBLE * texture[b], spike)), least)
            shrunk = (energy[b, row] + 1) / (heights[b, row] + 1)
            level = 1 + abs(work.shares[row, b]) * height * shrunk
            out_level[b, row] = max(out_level[b, row], level)
