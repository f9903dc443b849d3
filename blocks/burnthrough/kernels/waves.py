"""Fitting plane waves to one whitened cell: their directions, and how well those are known.

A wave is a row of a table, with the columns below. Angles are in radians.
"""

import math
from typing import TypeAlias

from burnthrough.kernels.jit import routine
from burnthrough.kernels.looks import Scanner, best_look
from burnthrough.kernels.strips import entry
from burnthrough.kernels.whitening import inner, power, whiten
from burnthrough.maths.arrays import Array

# GIVEN is the number of a steering vector that was given as such and has no angles, or else -1.
BEARING, ELEVATION, FOLD, GIVEN, BEARING_VARIANCE, ELEVATION_VARIANCE, WAVE_COLUMNS = range(7)
# The looks in strips, their rows as waves, their favour, the elements, and the longest step.
# An element's row holds its place in wavelengths, and its transmitter's delay.
Grid: TypeAlias = tuple[Array, Array, Array, Array, float]
MOST_WAVES = 3
# Strong echoes are rare, as this power of their strength. So of two directions that fit alike, the
# one that jammers' nulls weaken less is the likelier. Under many jammers, little else decides.
_RARITY = 2.0
_ROUNDS = 8
_CHANCE = 1e-2  # that what one wave leaves unexplained looks like one more, by luck


@routine
def steer(out_vectors: Array, grid: Grid, wave: Array) -> None:
    """A wave's steering vector, then its derivatives by bearing and by elevation."""
    looks, elements, given = grid[0], grid[3], int(wave[GIVEN])
    sin_b, cos_b = math.sin(wave[BEARING]), math.cos(wave[BEARING])
    sin_e, cos_e = math.sin(wave[ELEVATION]), math.cos(wave[ELEVATION])
    size = 1 / math.sqrt(len(elements))
    for i in range(len(elements)):
        x, y, z = elements[i, 0], elements[i, 1], elements[i, 2]
        level = x * sin_b + y * cos_b
        phase = 2 * math.pi * (level * cos_e + z * sin_e + wave[FOLD] * elements[i, 3])
        value = complex(size * math.cos(phase), size * math.sin(phase))
        if given >= 0:
            value = entry(looks, given, i)
        out_vectors[0, i] = value
        out_vectors[1, i] = value * complex(0, 2 * math.pi * (x * cos_b - y * sin_b) * cos_e)
        out_vectors[2, i] = value * complex(0, 2 * math.pi * (z * cos_e - level * sin_e))


@routine
def refine(
    out_wave: Array,
    out_part: Array,
    work_vectors: Array,
    cell: Array,
    whitener: Array,
    grid: Grid,
) -> float:
    """One Gauss-Newton step towards the wave that best fits a whitened cell.

    `out_part` gets the whitened wave as it stood. Returns the step, squared, in standard errors.
    """
    steer(work_vectors, grid, out_wave)
    v, by_b, by_e = work_vectors[0], work_vectors[1], work_vectors[2]
    scale = 1 / (whiten(v, whitener, v) + 1e-300)
    slope_b, slope_e = _across(by_b, v, whitener, scale), _across(by_e, v, whitener, scale)
    amplitude = inner(v, cell) * scale
    for i in range(len(v)):
        out_part[i] = amplitude * v[i]
    weight, prior = 2 * power(amplitude), _RARITY * 0.25 / (grid[4] * grid[4])
    bb, ee = weight * inner(by_b, by_b).real + prior, weight * inner(by_e, by_e).real + prior
    be = weight * inner(by_b, by_e).real
    pull_b = 2 * (amplitude.conjugate() * inner(by_b, cell)).real + _RARITY * slope_b
    pull_e = 2 * (amplitude.conjugate() * inner(by_e, cell)).real + _RARITY * slope_e
    determinant = bb * ee - be * be
    step_b, step_e = (
        (ee * pull_b - be * pull_e) / determinant,
        (bb * pull_e - be * pull_b) / determinant,
    )
    shrink = grid[4] / max(math.sqrt(step_b * step_b + step_e * step_e), grid[4])
    out_wave[BEARING] += shrink * step_b
    out_wave[ELEVATION] += shrink * step_e
    out_wave[BEARING_VARIANCE], out_wave[ELEVATION_VARIANCE] = ee / determinant, bb / determinant
    moved: float = step_b * pull_b + step_e * pull_e
    return moved


@routine
def _across(out_derivative: Array, vector: Array, whitener: Array, scale: float) -> float:
    """Whiten a derivative, less its part along the whitened vector, which only scales that.

    Returns the slope of the log of the vector's gain. `scale` is one over that gain.
    """
    whiten(out_derivative, whitener, out_derivative)
    along = inner(vector, out_derivative) * scale
    for i in range(len(vector)):
        out_derivative[i] -= along * vector[i]
    return 2 * along.real


@routine
def likeliest_look(work_looks: Scanner, grid: Grid, fold: float) -> int:
    """Of the looks that `best_look` has just scanned, the likeliest in one fold; NaN for any."""
    _, look_waves, favour, _, _ = grid
    _, gains, along, _ = work_looks
    most_gain = 0.0
    for gain in gains:
        most_gain = max(most_gain, gain)
    best, most = 0, -math.inf
    for look in range(len(favour)):
        fit = along[look] * favour[look]
        if fit > most and (look_waves[look, FOLD] == fold or math.isnan(fold)):
            fit += _RARITY * math.log(gains[look] / most_gain)
            if fit > most:
                best, most = look, fit
    return best


@routine
def fit_waves(
    out_waves: Array,
    work_waves: Array,
    work_vectors: Array,
    work_looks: Scanner,
    cell: Array,
    whitener: Array,
    grid: Grid,
    level: float,
    fold: float,
) -> tuple[int, float]:
    """Fit one wave, then two, and so on, each in turn to what the others leave (RELAX).

    Keeps the largest number that the cell bears out. Returns it, and the energy that they leave.
    """
    _, look_waves, favour, _, longest_step = grid
    channels = len(cell)
    rest, parts, along = work_vectors[3], work_vectors[4:], work_looks[2]
    for i in range(channels):
        rest[i] = cell[i]
    kept, kept_left, whole = 0, 0.0, inner(cell, cell).real
    for count in range(1, max(min(MOST_WAVES, channels // 2), 1) + 1):
        if count > 1 and inner(rest, rest).real < level / 2:
            break
        for i in range(channels):
            parts[count - 1, i] = 0
        best_look(work_looks, rest, favour)
        look = likeliest_look(work_looks, grid, fold)
        # Half the level, since the waves so far have taken some of this one.
        if count > 1 and along[look] < level / 2:
            break
        for column in range(GIVEN + 1):
            work_waves[count - 1, column] = look_waves[look, column]
        for _ in range(_ROUNDS * count):
            moved = 0.0
            for k in range(count - 1, -1, -1):
                for i in range(channels):
                    rest[i] += parts[k, i]
                moved += refine(work_waves[k], parts[k], work_vectors, rest, whitener, grid)
                for i in range(channels):
                    rest[i] -= parts[k, i]
            if moved < 0.1:
                break
        left, separate, nearest = inner(rest, rest).real + 1e-300, 0.0, math.inf
        for k in range(count):
            separate += inner(parts[k], parts[k]).real
            for j in range(k):
                apart = abs(work_waves[k, BEARING] - work_waves[j, BEARING])
                apart += abs(work_waves[k, ELEVATION] - work_waves[j, ELEVATION])
                if work_waves[k, GIVEN] < 0:
                    nearest = min(nearest, apart)
        # Waves that lie within half a beam, or cancel each other, can fit anything.
        if separate > 3 * whole or nearest < longest_step:
            break
        spare = channels - 1.5 * count  # a wave takes a complex amplitude and a real angle
        unlikely = spare * math.log(kept_left / left + 1e-300) > math.log(channels / _CHANCE)
        # With few channels that test is weak, so a wave also counts if only noise is left.
        newest = inner(parts[count - 1], parts[count - 1]).real
        only_noise = left < 2 * spare + 3 and 10 * newest > separate
        if count == 1 or unlikely or only_noise:
            kept, kept_left = count, left
            for k in range(count):
                for column in range(WAVE_COLUMNS):
                    out_waves[k, column] = work_waves[k, column]
    return kept, kept_left
