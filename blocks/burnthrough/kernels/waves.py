"""Fitting plane waves to one whitened cell: their directions, and how well those are known."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from burnthrough.kernels.constants import DOUBLE, MOST_WAVES, RARITY, RESIDUE, SIGMAS, UNLIKELY
from burnthrough.kernels.jit import routine
from burnthrough.kernels.looks import (
    Scanner,
    null_looks,
    scan_looks,
    some_looks,
    turn_looks,
    whiten_looks,
)
from burnthrough.kernels.nulling import Nulling, make_weights, make_white, ready_looks
from burnthrough.kernels.whitening import add, copy, inner, power, rescale, turned
from burnthrough.maths.arrays import Array

# Angles are in radians. `given` numbers a steering vector that was given as such, or else is -1.
WAVE = np.dtype(
    [(name, float) for name in ("bearing", "elevation", "bearing_variance", "elevation_variance")]
    + [("fold", np.int64), ("given", np.int64)],
    align=True,
)
Wave: TypeAlias = Any  # one such record
_MOST_STEPS = 8  # for each wave; a fit that has not settled by then never does


class Grid(NamedTuple):
    """The directions that fits start from, and the array."""

    waves: Array
    favour: Array
    given: Array  # (look, channel)
    places: Array  # (channel, 3), in wavelengths
    delays: Array
    longest_step: float  # about half a beam
    turns: int  # folds of speed that can be told apart


class Fitting(NamedTuple):
    """Room to fit in."""

    waves: Array
    parts: Array  # (wave, channel): each wave, whitened
    rest: Array  # and what they leave
    vector: Array  # a steering vector
    slopes: Array  # and its derivatives by bearing and by elevation


def room_to_fit(channels: int) -> Fitting:
    vectors = np.empty((MOST_WAVES + 4, channels), complex)
    return Fitting(np.empty(MOST_WAVES, WAVE), vectors[4:], vectors[0], vectors[1], vectors[2:4])


@routine
def steer(work: Fitting, grid: Grid, wave: Wave) -> None:
    """Make a wave's steering vector, and its derivatives."""
    sin_b, cos_b = math.sin(wave.bearing), math.cos(wave.bearing)
    sin_e, cos_e = math.sin(wave.elevation), math.cos(wave.elevation)
    size = 1 / math.sqrt(len(grid.places))
    for i in range(len(grid.places)):
        x, y, z = grid.places[i, 0], grid.places[i, 1], grid.places[i, 2]
        level = x * sin_b + y * cos_b
        phase = 2 * math.pi * (level * cos_e + z * sin_e + wave.fold * grid.delays[i])
        value = complex(size * math.cos(phase), size * math.sin(phase))
        work.vector[i] = value if wave.given < 0 else grid.given[wave.given, i]
        work.slopes[0, i] = value * complex(0, 2 * math.pi * (x * cos_b - y * sin_b) * cos_e)
        work.slopes[1, i] = value * complex(0, 2 * math.pi * (z * cos_e - level * sin_e))


@routine
def aim(out_weights: Array, work: Fitting, grid: Grid, nulling: Nulling, wave: Wave) -> None:
    """The adapted beam with a gain of one towards a wave, whose vector it leaves in `work`."""
    steer(work, grid, wave)
    copy(out_weights, work.vector)
    gain = make_white(out_weights, nulling)
    make_weights(out_weights, nulling)
    rescale(out_weights, 1 / (gain + 1e-300))


@routine
def refine(
    wave: Wave, out_part: Array, work: Fitting, grid: Grid, nulling: Nulling, cell: Array
) -> float:
    """Move a wave one Gauss-Newton step towards the one that best fits a whitened cell.

    `out_part` gets the whitened wave as it stood. Returns the step, squared, in standard errors.
    """
    steer(work, grid, wave)
    v, by_b, by_e = work.vector, work.slopes[0], work.slopes[1]
    scale = 1 / (make_white(v, nulling) + 1e-300)
    slope_b, slope_e = _across(by_b, v, nulling, scale), _across(by_e, v, nulling, scale)
    amplitude = inner(v, cell) * scale
    for i in range(len(v)):
        out_part[i] = amplitude * v[i]
    weight, prior = 2 * power(amplitude), RARITY / (2 * grid.longest_step) ** 2.0
    bb, ee = weight * inner(by_b, by_b).real + prior, weight * inner(by_e, by_e).real + prior
    be = weight * inner(by_b, by_e).real
    pull_b = 2 * (amplitude.conjugate() * inner(by_b, cell)).real + RARITY * slope_b
    pull_e = 2 * (amplitude.conjugate() * inner(by_e, cell)).real + RARITY * slope_e
    determinant = bb * ee - be * be
    step_b = (ee * pull_b - be * pull_e) / determinant
    step_e = (bb * pull_e - be * pull_b) / determinant
    length = math.sqrt(step_b * step_b + step_e * step_e)
    shrink = grid.longest_step / max(length, grid.longest_step)
    wave.bearing += shrink * step_b
    wave.elevation += shrink * step_e
    wave.bearing_variance, wave.elevation_variance = ee / determinant, bb / determinant
    moved: float = step_b * pull_b + step_e * pull_e
    return moved


@routine
def _across(out_slope: Array, vector: Array, nulling: Nulling, scale: float) -> float:
    """Whiten a derivative, less its part along the whitened vector, which only scales that.

    Returns the slope of the log of the vector's gain. `scale` is one over that gain.
    """
    if inner(out_slope, out_slope).real == 0:  # the array has no extent this way
        return 0.0
    make_white(out_slope, nulling)
    along = inner(vector, out_slope) * scale
    add(out_slope, vector, -along)
    return 2 * along.real


@routine
def scan_folds(
    work_looks: Scanner, work: Fitting, grid: Grid, nulling: Nulling, cell: Array
) -> tuple[float, float]:
    """Scan a whitened cell in every fold. Returns the most energy, and the unit of the gains.

    Where each transmitter's turn is whitened alone, a fold only turns the first fold's looks.
    """
    alike, size = grid.turns > 2, nulling.whitener.shape[1]
    for i in range(len(cell) * alike):
        alike &= grid.delays[i] == grid.delays[i - i % size]
    if not alike:
        unit = ready_looks(work_looks, nulling)
        return scan_looks(work_looks, cell), unit
    each, most = len(grid.favour) // grid.turns, 0.0
    first = some_looks(work_looks, 0, each)
    unit, room = whiten_looks(first, nulling.whitener), work_looks.whitened[len(first.looks) :]
    for at in range(0, len(grid.favour), each):  # each overwrites the spare lanes of the last
        gains, along = work_looks.gains[at:], work_looks.along[at:]
        looks = Scanner(first.looks, room, gains, along, first.weights)
        for i in range(len(cell)):
            work.vector[i] = 1
        turned(work.vector, grid.delays, float(grid.waves[at].fold))
        turn_looks(looks, first.whitened, work.vector)
        for k in range(nulling.used[0]):
            null_looks(looks, nulling.nulls[k])
        most = max(most, scan_looks(looks, cell))
    return most, unit


@routine
def likeliest_look(looks: Scanner, grid: Grid, fold: int) -> int:
    """Of the looks that were just scanned, the likeliest in the fold of this number; -1 for any."""
    each = len(grid.favour) // grid.turns
    first, last = (0, len(grid.favour)) if fold < 0 else (fold * each, (fold + 1) * each)
    most_gain, best = 0.0, first
    for look in range(first, last):
        most_gain = max(most_gain, looks.gains[look])
        if looks.along[look] * grid.favour[look] > looks.along[best] * grid.favour[best]:
            best = look
    most = looks.along[best] * grid.favour[best] + RARITY * math.log(looks.gains[best] / most_gain)
    for look in range(first, last):
        fit = looks.along[look] * grid.favour[look]
        if fit > most:
            fit += RARITY * math.log(looks.gains[look] / most_gain)
            if fit > most:
                best, most = look, fit
    return best


@routine
def _relax(
    work: Fitting, grid: Grid, nulling: Nulling, count: int, noise: float, enough: float
) -> float:
    """Refine each wave in turn, while they may yet leave little `enough`. Returns what is left."""
    left = 0.0
    for step in range(_MOST_STEPS * count, 0, -1):
        moved = 0.0
        for k in range(count - 1, -1, -1):
            add(work.rest, work.parts[k], 1 + 0j)
            moved += refine(work.waves[k], work.parts[k], work, grid, nulling, work.rest)
            add(work.rest, work.parts[k], -1 + 0j)
        # Each step gains less than the one before, so this is the best that can be hoped for.
        left = inner(work.rest, work.rest).real
        if left - moved * step / 2 > enough or moved < max(1, left / noise) / SIGMAS**2:
            break
    return left


@routine
def _split(work: Fitting, grid: Grid, nulling: Nulling, cell: Array, middle: Wave) -> None:
    """Start two waves afresh, on the two flanks of the beam towards one."""
    copy(work.rest, cell)
    for k in range(2):
        wave, bearing = work.waves[k], middle.bearing + (2 * k - 1) * 2 * grid.longest_step
        wave.bearing, wave.elevation = bearing, middle.elevation
        refine(wave, work.parts[k], work, grid, nulling, work.rest)
        wave.bearing, wave.elevation = bearing, middle.elevation  # only its part was wanted
        add(work.rest, work.parts[k], -1 + 0j)


@routine
def fit_waves(
    out_waves: Array,
    work: Fitting,
    work_looks: Scanner,
    grid: Grid,
    nulling: Nulling,
    cell: Array,
    threshold: float,
    fold: int,
) -> tuple[int, float]:
    """Fit one wave, then two, and so on, each in turn to what the others leave (RELAX).

    Keeps the largest number that the cell bears out. Returns it, and the energy that they leave.
    """
    channels, waves, parts, rest = len(cell), work.waves, work.parts, work.rest
    each = len(grid.favour) // grid.turns
    looks = some_looks(work_looks, fold * each, each)
    ready_looks(looks, nulling)
    copy(rest, cell)
    kept, whole = 0, inner(cell, cell).real
    left = kept_left = whole
    for count in range(1, max(min(MOST_WAVES, channels // 2), 1) + 1):
        # Half the threshold, since the waves so far have taken some of the next one.
        if count > 1 and left < threshold / 2:
            break
        scan_looks(looks, rest)
        look = likeliest_look(work_looks, grid, fold)
        if count > 1 and work_looks.along[look] < threshold / 2:
            break
        waves[count - 1] = grid.waves[look]
        for i in range(channels):
            parts[count - 1, i] = 0
        before, spare = left, channels - 1.5 * count  # a wave takes an amplitude and an angle
        # The most that the waves may leave, if the last is not there by luck or only noise is left.
        noise = spare + SIGMAS * math.sqrt(abs(spare) + 1)
        unlikely = before * (UNLIKELY / channels) ** (1 / max(spare, 1.0))
        enough = max(noise, unlikely) if count > 1 else math.inf
        left = _relax(work, grid, nulling, count, noise, enough)
        # Two echoes in phase draw one wave to the middle, and a second cannot move it from there.
        stuck = count == 2 and left > enough and before > DOUBLE * RESIDUE * whole
        if stuck and waves[0].given < 0:
            _split(work, grid, nulling, cell, out_waves[0])
            left = _relax(work, grid, nulling, count, noise, enough)
        separate, nearest = 0.0, math.inf
        for k in range(count):
            separate += inner(parts[k], parts[k]).real
            for j in range(k * (waves[k].given < 0)):
                apart = abs(waves[k].bearing - waves[j].bearing)
                nearest = min(nearest, apart + abs(waves[k].elevation - waves[j].elevation))
        # Waves that lie within half a beam, or cancel each other, can fit anything.
        if separate > MOST_WAVES * whole or nearest < grid.longest_step:
            break
        newest = inner(parts[count - 1], parts[count - 1]).real
        if count == 1 or left < unlikely or (left < noise and newest > RESIDUE * separate):
            kept, kept_left = count, left
            for k in range(count):
                out_waves[k] = waves[k]
    return kept, kept_left
