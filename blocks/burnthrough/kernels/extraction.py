"""Turning cells into echoes, strongest first.

What an echo can put into another cell is added to that cell's interference. A cell that still
passes the threshold then holds something else, and is measured with the first one nulled.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from burnthrough.kernels.constants import (
    DOUBLE,
    FLUCTUATION,
    FOLD_ODDS,
    GHOST,
    MOST_WAVES,
    RESIDUE,
    SAMPLED_ROWS,
    SHOULDER,
    SIDELOBE_MARGIN,
    SIGMAS,
    SIGNATURE_DOUBT,
)
from burnthrough.kernels.jit import routine, short_loop_kernel
from burnthrough.kernels.leaks import (
    SOURCE,
    Envelopes,
    Leaks,
    find_leaks,
    floor_of,
    is_cut,
    pedestal_of,
    room_for_leaks,
)
from burnthrough.kernels.looks import Scanner, scan_looks
from burnthrough.kernels.nulling import (
    Nulling,
    add_null,
    apply_null,
    leaked,
    make_weights,
    make_white,
    ready_looks,
    room_to_null,
)
from burnthrough.kernels.placing import Fit, locate
from burnthrough.kernels.scan import any_signature, kelly
from burnthrough.kernels.waves import (
    WAVE,
    Fitting,
    Grid,
    aim,
    fit_waves,
    likeliest_look,
    refine,
    room_to_fit,
    scan_folds,
    steer,
)
from burnthrough.kernels.whitening import (
    Whitened,
    add,
    beam_output,
    copy,
    factor,
    inner,
    power,
    quadratic,
    rescale,
    scaled,
    turned,
)
from burnthrough.maths.arrays import Array

# Why a peak is no target, as far as one dwell's cells can tell.
REASONS = ("", "sidelobe", "phase noise", "clutter", "jammer", "cut by the edge")
ECHO_ITSELF, SIDELOBE, PHASE_NOISE, CLUTTER, JAMMER, CUT = range(len(REASONS))

# A cell to look at. An `unproven` one must pass the threshold even if no echo reaches it, and a
# `loud` one must be accounted for. `strength` starts as its power, and `owner` explains the cell.
CELL = np.dtype(
    [(name, np.int64) for name in ("bin", "row", "owner", "reason")]
    + [("strength", float), ("unproven", bool), ("loud", bool)],
    align=True,
)
# `peak` is the power between the cells, and `misfit` the share that plane waves do not explain.
_MEASURES = "bin_offset", "row_offset", "bin_variance", "row_variance", "peak", "noise", "misfit"
ECHO = np.dtype([("reason", np.int64), *((name, float) for name in _MEASURES)], align=True)
Cell: TypeAlias = Any  # one record
_NEXT_IN_LINE = 256  # cells; a stronger neighbour is never far down the list
_MOST_SHARING = 4096  # echoes that share a cell with a stronger one; this bounds the memory


class Found(NamedTuple):
    """Each has an entry for each echo, and after those for each loud peak that is no echo."""

    sources: Array
    waves: Array
    echoes: Array
    vectors: Array  # where it came from
    weights: Array  # the adapted beam, with a gain of one towards it
    signatures: Array  # of unit length, as they were received


class Radar(NamedTuple):
    """What a stream says of its echoes."""

    envelopes: Envelopes
    along_range: Fit
    along_doppler: Fit
    calibration: float  # the power of the channels' errors
    migration: float  # in bins, for each Doppler bin of speed
    least_skirt: float
    pulse_bins: int  # over which a compressed pulse has sidelobes
    reach_bins: int  # from an echo's strongest cell to the first one outside its main lobe
    gap_bins: float  # between the parts of one object


class Levels(NamedTuple):
    noise: Array  # for each slot, the receiver's own on one channel
    total: Array  # and the power on all channels
    median: float  # of the power of the dwell's cells
    threshold: float


class Room(NamedTuple):
    testing: Nulling
    measuring: Nulling
    fitting: Fitting
    leaks: Leaks
    trials: Array  # the waves of the best fold so far, and of the next
    x: Array  # a cell
    z: Array  # and the same, whitened
    line: Array


def room_to_extract(channels: int, group: int) -> Room:
    nullings = room_to_null(channels, group), room_to_null(channels, group)
    trials, line = np.empty((2, MOST_WAVES), WAVE), np.empty(SAMPLED_ROWS, np.float32)
    x, z = np.empty((2, channels), complex)
    return Room(*nullings, room_to_fit(channels), room_for_leaks(), trials, x, z, line)


def room_for_echoes(cells: int, channels: int) -> Found:
    count = cells + min((MOST_WAVES - 1) * cells, _MOST_SHARING) + 1
    tables = (np.empty(count, kind) for kind in (SOURCE, WAVE, ECHO))
    return Found(*tables, *np.empty((3, count, channels), complex))


@short_loop_kernel
def extract(
    out_found: Found,
    out_cells: Array,
    work_order: Array,
    work: Room,
    work_looks: Scanner,
    dwell: Whitened,
    levels: Levels,
    radar: Radar,
    grid: Grid,
) -> tuple[int, int]:
    """Returns how many echoes there are, and how many entries with the other loud peaks.

    `work_order` lists the cells by strength, which starts as their power and then falls.
    """
    count = at = 0
    while at < len(out_cells) and count + len(out_cells) < len(out_found.echoes) + at:
        cell = out_cells[work_order[at]]
        look, strength = _tested(
            cell, work, work_looks, out_found, count, dwell, levels, radar, grid
        )
        if look < 0:
            at += 1
            continue
        if cell.strength < math.inf:  # or else it has been let through already
            if _put_back(work_order, out_cells, at, strength):
                continue
            weights = out_found.weights[count]
            aim(weights, work.fitting, grid, work.testing, grid.waves[look])
            if _yields(work_order, out_cells, at, weights, dwell.samples):
                continue
        cell.strength = strength
        waves = _measured(
            cell, look, work, work_looks, out_found, count, dwell, levels, radar, grid
        )
        if waves:
            cell.owner, cell.reason, cell.loud, count = count, ECHO_ITSELF, False, count + 1
        at += waves <= 1  # otherwise the cell is tried again, for its other waves

    # A loud peak that is no echo is measured as a plain beam would see it.
    plain, entries, usual = work.measuring, count, levels.median / len(work.x) + 1e-300
    for i in range(len(work.x)):
        for j in range(plain.whitener.shape[1]):
            plain.whitener[i, j] = (i % plain.whitener.shape[1] == j) / math.sqrt(usual)
    plain.used[0] = 0
    ready_looks(work_looks, plain)
    for at in range(len(out_cells)):
        cell = out_cells[at]
        if cell.loud and entries < len(out_found.echoes):
            copy(work.z, dwell.samples[cell.row, cell.bin])
            make_white(work.z, plain)
            scan_looks(work_looks, work.z)
            out_found.waves[entries] = grid.waves[likeliest_look(work_looks, grid, 0)]
            _record(out_found, entries, cell, work, usual, dwell, levels, radar, grid)
            out_found.echoes[entries].reason, entries = cell.reason, entries + 1
    return count, entries


@routine
def _leaks_into(
    cell: Cell, closer: int, work: Leaks, sources: Array, slot: int, levels: Levels, radar: Radar
) -> tuple[int, float]:
    noise, total = levels.noise[slot], levels.total[slot]
    return find_leaks(
        work, sources, radar.envelopes, cell.bin, cell.row, closer, noise, total, levels.threshold
    )


@routine
def _null_leaks(
    nulling: Nulling, k: int, leaks: Leaks, found: Found, row: int, rows: int, delays: Array
) -> None:
    """Null leak `k`. The transmitters' turns were undone for this row's speed, not the echo's."""
    echo, source = leaks.echoes[k], nulling.sources[k]
    copy(source, found.signatures[echo])
    rescale(source, math.sqrt(leaks.powers[k]))
    turned(source, delays, (found.sources[echo].row - row) / rows)
    add_null(nulling)


@routine
def _tested(
    cell: Cell,
    work: Room,
    work_looks: Scanner,
    found: Found,
    count: int,
    dwell: Whitened,
    levels: Levels,
    radar: Radar,
    grid: Grid,
) -> tuple[int, float]:
    """The look and the strength of what the echoes so far leave in a cell; look -1 for nothing."""
    b, row, x, z, nulling = cell.bin, cell.row, work.x, work.z, work.testing
    slot, (channels, size) = dwell.slots[b, row], nulling.whitener.shape
    noise, threshold, level = levels.noise[slot], levels.threshold, dwell.level[b, row]
    leaks, rest = _leaks_into(cell, 0, work.leaks, found.sources[:count], slot, levels, radar)
    copy(x, dwell.samples[row, b])
    plain_power, mean = inner(x, x).real, level * levels.total[slot]
    if cell.reason != ECHO_ITSELF:
        cell.reason = CLUTTER if level * levels.median > levels.total[slot] else JAMMER
        cell.owner = work.leaks.echoes[0] if leaks else -1
        if leaks and DOUBLE * threshold * work.leaks.powers[0] > plain_power:
            source = found.sources[cell.owner]
            tapered = radar.envelopes.along_doppler[abs(row - source.row)] * SIDELOBE_MARGIN
            cell.reason = PHASE_NOISE if source.pedestal * threshold > tapered else SIDELOBE

    scale = 1 / math.sqrt(level + rest / (channels * noise))
    for i in range(channels):
        for j in range(size):
            nulling.whitener[i, j] = scaled(dwell.whiteners[slot, i, j], scale)
    nulling.used[0], doubted = 0, leaks > 0 or cell.unproven
    copy(z, x)
    energy, cells, groups = (
        make_white(z, nulling),
        max(dwell.training[slot], size),
        channels // size,
    )
    for k in range(leaks):
        _null_leaks(nulling, k, work.leaks, found, row, len(dwell.samples), grid.delays)
        apply_null(z, nulling.nulls[k])
        energy, mean = inner(z, z).real, mean + work.leaks.powers[k]
        if energy < threshold:
            return -1, 0.0
    along, unit = scan_folds(work_looks, work.fitting, grid, nulling, z)
    along = min(along, energy)
    statistic = kelly(energy, along, cells, groups, channels)
    if doubted and max(statistic, any_signature(energy, cells, groups, channels)) < threshold:
        return -1, 0.0
    look = likeliest_look(work_looks, grid, -1)
    # Calibration errors hide an echo in a jammer's null from every look, but not its power.
    excess = plain_power - FLUCTUATION * (mean + rest)
    return look, max(work_looks.along[look] / (unit * work_looks.gains[look]), excess, 1e-300)


@routine
def _put_back(work_order: Array, out_cells: Array, at: int, strength: float) -> bool:
    """Move the cell at `at` behind those that may be far stronger. Returns whether it moved."""
    cell, place, far = work_order[at], at, DOUBLE * strength
    while place + 1 < len(work_order) and out_cells[work_order[place + 1]].strength > far:
        work_order[place] = work_order[place + 1]
        place += 1
    work_order[place], out_cells[cell].strength = cell, strength
    return place > at


@routine
def _yields(work_order: Array, out_cells: Array, at: int, weights: Array, samples: Array) -> bool:
    """Let an adjacent cell go first if the same beam is stronger there.

    Near a jammer's null, strengths that were measured with different beams do not compare.
    """
    cell = out_cells[work_order[at]]
    best, most = at, power(beam_output(weights, samples[cell.row, cell.bin]))
    for place in range(at + 1, min(at + _NEXT_IN_LINE, len(work_order))):
        other = out_cells[work_order[place]]
        if abs(other.bin - cell.bin) < 2 and (other.row - cell.row + 1) % len(samples) < 3:
            output = power(beam_output(weights, samples[other.row, other.bin]))
            if output > most:
                best, most = place, output
    if best > at:
        other = out_cells[work_order[best]]
        cell.strength, other.strength = other.strength, math.inf
        work_order[at], work_order[best] = work_order[best], work_order[at]
    return best > at


@routine
def _measured(
    cell: Cell,
    look: int,
    work: Room,
    work_looks: Scanner,
    found: Found,
    count: int,
    dwell: Whitened,
    levels: Levels,
    radar: Radar,
    grid: Grid,
) -> int:
    """Record the strongest wave of a cell that has passed. Returns how many waves it holds."""
    b, row, x, z, nulling = cell.bin, cell.row, work.x, work.z, work.measuring
    slot, rows, channels = dwell.slots[b, row], len(dwell.samples), len(x)
    noise, threshold, level = levels.noise[slot], levels.threshold, dwell.level[b, row]
    doubted, weights = work.testing.used[0] > 0, found.weights[count]
    leaks, rest = _leaks_into(cell, 1, work.leaks, found.sources[:count], slot, levels, radar)
    # Calibration errors act like white noise that grows with the echo. If no waves fit then, the
    # errors are far larger, and a null beside the echo would throw its direction off.
    errors = misfit = 0.0
    number, waves = 0, work.trials[0]
    for attempt in range(2):
        errors = (1.0 if attempt else radar.calibration) * cell.strength / channels
        factor(nulling.whitener, dwell.covariance[slot], (errors + rest / channels) / level)
        for i in range(channels):
            rescale(nulling.whitener[i], 1 / math.sqrt(level))
        nulling.used[0] = 0
        for k in range(leaks):
            _null_leaks(nulling, k, work.leaks, found, row, rows, grid.delays)
        copy(z, x)
        whole = make_white(z, nulling)
        if doubted:  # most such cells are shoulders, and it takes no fit to see that
            aim(weights, work.fitting, grid, nulling, grid.waves[look])
            if _is_shoulder(dwell.samples, weights, b, row):
                cell.reason = SIDELOBE if cell.reason else ECHO_ITSELF
                return 0
        home, odds = _expected_fold(cell, found, count, rows, threshold, radar, grid)
        number, left = _best_fold(work, work_looks, grid, look, home, odds, threshold)
        misfit = misfit if attempt else max(left - channels, 0.0) / whole
        if doubted or misfit < DOUBLE * RESIDUE or left < channels + threshold:
            break
    for k in range(1, number):
        steer(work.fitting, grid, waves[k])
        source = nulling.sources[nulling.used[0]]
        copy(source, work.fitting.vector)
        rescale(source, math.sqrt(cell.strength * channels))
        add_null(nulling)
        apply_null(z, nulling.nulls[nulling.used[0] - 1])

    found.waves[count] = waves[0]
    neighbour = _record(found, count, cell, work, 0.0, dwell, levels, radar, grid)
    source, echo, vector = found.sources[count], found.echoes[count], found.vectors[count]
    interference = level * quadratic(dwell.covariance[slot], weights) + leaked(
        work.testing, weights
    )
    # A shoulder of another echo is no target, and nor is what no single wave bears out.
    if doubted and SHOULDER * source.power < neighbour:
        cell.reason = SIDELOBE if cell.reason else ECHO_ITSELF
        return 0
    if (doubted or cell.unproven) and source.power < interference * threshold / 2:
        return 0
    echo.bin_variance *= interference / echo.peak
    echo.row_variance *= interference / echo.peak
    if b == 0 or b == len(dwell.slots) - 1:  # with a neighbour missing, it is anywhere in its bin
        echo.bin_variance = 1 / 12
    echo.misfit = misfit

    # A real echo is never one exact plane wave. Of what the wave leaves, its own share counts too.
    signature, amplitude = found.signatures[count], inner(weights, x)
    copy(signature, x)
    add(signature, vector, -amplitude)
    make_white(signature, nulling)
    make_weights(signature, nulling)
    rescale(signature, errors * (number == 1))
    add(signature, vector, amplitude)
    rescale(signature, 1 / math.sqrt(source.power))
    source.masked = min(level * levels.total[slot] / source.power, radar.calibration)
    # An echo that is several scatterers also changes its signature from cell to cell.
    source.doubt = SIGNATURE_DOUBT + min(misfit, RESIDUE) + radar.calibration * (number > 1)
    passed = noise * inner(weights, weights).real
    source.pedestal = pedestal_of(work.line, dwell.samples, source, weights, passed)
    if radar.least_skirt < 1:
        source.floor = floor_of(work.line, dwell.samples, source, weights, passed)
    cut = is_cut(dwell, source, weights, passed, radar.pulse_bins, radar.reach_bins)
    echo.reason = CUT if cut else ECHO_ITSELF
    return number


@routine
def _is_shoulder(samples: Array, weights: Array, b: int, row: int) -> bool:
    """Whether a beam has far more in an adjacent cell."""
    (rows, bins, _), most = samples.shape, 0.0
    for side in range(-1, 2, 2):
        most = max(most, power(beam_output(weights, samples[row, min(max(b + side, 0), bins - 1)])))
        if rows > 2:
            most = max(most, power(beam_output(weights, samples[(row + side) % rows, b])))
    return most > DOUBLE * SHOULDER * power(beam_output(weights, samples[row, b]))


@routine
def _best_fold(
    work: Room, work_looks: Scanner, grid: Grid, look: int, home: int, odds: float, threshold: float
) -> tuple[int, float]:
    """Fit waves to the whitened cell, and leave the best in the first trial. As `fit_waves`.

    Besides the expected fold, that of the best look is tried, or all if one wave leaves enough to
    pay the odds. The looks alone cannot tell: an echo between two may fit a wrong fold's better.
    """
    likeliest = look // (len(grid.favour) // grid.turns)
    number, left, least = 0, 0.0, math.inf
    noise = len(work.z) + SIGMAS * math.sqrt(len(work.z))
    for step in range(grid.turns if odds < math.inf else 1):
        fold, trial = (home + step) % grid.turns, work.trials[1]
        if step and number == 1 and left < len(work.z) + odds and fold != likeliest:
            continue
        more, misfit = fit_waves(
            trial, work.fitting, work_looks, grid, work.measuring, work.z, threshold, fold
        )
        # Two waves can mimic one in another fold. Noise gives a wave up to half the threshold,
        # and two echoes that share a cell are as unlikely as a fold.
        cost = misfit + more * (threshold / 2 + FOLD_ODDS)
        # Several scatterers fit every fold a little, so a misfit beyond noise counts double.
        cost += odds + max(misfit - noise, 0) if step else 0
        clear = not step or odds <= FOLD_ODDS or misfit < len(work.z) + threshold / 2
        if cost < least and clear:  # only a clean fit overrules the rest of an object
            number, left, least = more, misfit, cost
            for k in range(more):
                work.trials[0, k] = trial[k]
    return number, left


@routine
def _expected_fold(
    cell: Cell, found: Found, count: int, rows: int, threshold: float, radar: Radar, grid: Grid
) -> tuple[int, float]:
    """The number of the fold that stronger echoes speak for, and the log of the odds on it.

    The parts of one object share a fold, and a ghost or a remnant cannot tell its own. Echoes of
    about the same speed mostly do, as all that stands beside a road does.
    """
    fold, odds, lead = 0, FOLD_ODDS * (DOUBLE if cell.row == rows // 2 else 1), 1
    for k in range(count * (grid.turns > 1)):
        source = found.sources[k]
        wraps = round((source.row - cell.row) / rows)
        apart = abs(source.row - cell.row - wraps * rows)
        near = abs(source.bin - cell.bin) <= radar.gap_bins and apart <= max(rows // 8, 2)
        its = (found.waves[k].fold + wraps) % grid.turns
        if near:
            fold, odds = its, math.inf if cell.strength < GHOST * source.power else threshold
            break
        if apart <= max(rows // 16, 2):  # a running vote, which any majority wins
            fold = fold if lead else its
            lead += 1 if its == fold else -1
    each = len(grid.favour) // grid.turns
    for number in range(grid.turns):
        if (grid.waves[number * each].fold - fold) % grid.turns == 0:
            return number, odds
    return 0, odds


@routine
def _record(
    found: Found,
    k: int,
    cell: Cell,
    work: Room,
    interference: float,
    dwell: Whitened,
    levels: Levels,
    radar: Radar,
    grid: Grid,
) -> float:
    """Finish wave `k`, aim at it and place it. Returns its beam's most power in an adjacent cell.

    With no `interference` given, the variances are for an SNR of one.
    """
    b, row, samples, nulling = cell.bin, cell.row, dwell.samples, work.measuring
    (rows, bins, _), wave, weights = samples.shape, found.waves[k], found.weights[k]
    source, echo = found.sources[k], found.echoes[k]
    refine(wave, work.fitting.rest, work.fitting, grid, nulling, work.z)
    aim(weights, work.fitting, grid, nulling, wave)
    copy(found.vectors[k], work.fitting.vector)
    at = beam_output(weights, samples[row, b])
    nearer = beam_output(weights, samples[row, b - 1]) if b > 0 else 0j
    further = beam_output(weights, samples[row, b + 1]) if b + 1 < bins else 0j
    echo.bin_offset, peak, echo.bin_variance = locate(radar.along_range, nearer, at, further)
    if b == 0 or b == bins - 1:
        echo.bin_offset, peak = 0.0, 1.0
    slower = faster = 0j
    echo.row_offset, echo.row_variance = 0.0, 1.0
    for side in range(-1, 2 if rows > 2 else -1, 2):
        other = (row + side) % rows  # there the turns were undone for another speed
        copy(work.z, weights)
        turned(work.z, grid.delays, (row - other) / rows)
        slower, faster = faster, beam_output(work.z, samples[other, b])
    if rows > 2:
        echo.row_offset, more, echo.row_variance = locate(radar.along_doppler, slower, at, faster)
        peak *= more
    source.bin, source.row, source.power = b, row, power(at) + 1e-300
    in_range = max(power(nearer), power(further))
    source.floor, source.skirt = 0.0, max(radar.least_skirt, in_range / source.power)
    speed = abs(row - rows // 2 + wave.fold * rows)
    source.spread = int(1 / math.sqrt(2) + radar.migration * speed)
    echo.peak = source.power * peak * peak + 1e-300
    echo.noise, echo.misfit = levels.noise[dwell.slots[b, row]], 0.0
    if interference:
        echo.bin_variance *= interference / echo.peak
        echo.row_variance *= interference / echo.peak
    return max(in_range, power(slower), power(faster))
