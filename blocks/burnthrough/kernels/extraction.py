"""Turning detected cells into echoes, strongest first.

What an echo can put into another cell is added to that cell's covariance. A cell that still passes
the threshold then holds something else, and its direction is measured with the first one nulled.
"""

import math

from burnthrough.kernels.jit import routine, short_loop_kernel
from burnthrough.kernels.looks import Scanner, best_look, whiten_looks
from burnthrough.kernels.ridges import in_ridge
from burnthrough.kernels.waves import (
    FOLD,
    WAVE_COLUMNS,
    Grid,
    fit_waves,
    likeliest_look,
    refine,
    steer,
)
from burnthrough.kernels.whitening import (
    beam_power,
    factor,
    inner,
    power,
    quadratic,
    scaled,
    to_weights,
    whiten,
)
from burnthrough.maths.arrays import Array

# An echo's row starts with its wave. DOUBT is the share of its power whose direction is not known,
# SPREAD the cells that its motion blurs it by, and SKIRT the most that another bin can hold of it.
CELL, POWER, DOUBT, INTERFERENCE, SPREAD, SKIRT = range(WAVE_COLUMNS, WAVE_COLUMNS + 6)
ECHO_COLUMNS = SKIRT + 1
_SIDELOBE_MARGIN = 4.0  # a cell must stand 6 dB over the envelope of another echo's sidelobes
_SIGNATURE_DOUBT = 1e-3  # how far an echo's spatial signature may change from cell to cell
_FOLD_ODDS = 3.0  # the log of the odds against a speed that has folded
_NEXT_IN_LINE = 256  # cells; a stronger neighbour is never far down the list
_SHOULDER = 1.25  # an echo half-way between two cells may seem this much stronger in the other
_FLUCTUATION = 12.0  # times its mean power, which a jammer passes in one cell of 160,000
_NEGLIGIBLE = 0.05  # of the noise


@short_loop_kernel
def extract(
    out_echoes: Array,
    out_weights: Array,
    out_owners: Array,
    work_order: Array,
    work_strengths: Array,
    work_signatures: Array,
    work_matrices: Array,
    work_vectors: Array,
    work_waves: Array,
    work_looks: Scanner,
    work_ratios: Array,
    bins: Array,
    rows: Array,
    slots: Array,
    unproven: Array,
    samples: Array,
    covariance: Array,
    training: Array,
    clutter: Array,
    cluttered: Array,
    noise: Array,
    usual: Array,
    range_envelope: Array,
    doppler_envelope: Array,
    looks: Array,
    look_waves: Array,
    favour: Array,
    elements: Array,
    longest_step: float,
    level: float,
    calibration: float,
    migration: float,
    least_skirt: float,
) -> int:
    """Fill `out_echoes` and their adapted weights, and return how many there are.

    `work_order` lists the cells by `work_strengths`, which start as upper bounds and are lowered
    as cells come up. Each cell's owner is the echo that explains it, or -1. An `unproven` cell must
    pass `level` even if no echo reaches it. A cell's slot says which `covariance`, `training`,
    `noise` and `usual` power are its own. `clutter` is (bin, row).
    """
    row_count, bin_count, channels = samples.shape
    total, measuring, whitener = work_matrices[0], work_matrices[1], work_matrices[2]
    x, z, v = work_vectors[-1], work_vectors[-2], work_vectors[0]
    grid = looks, look_waves, favour, elements, longest_step
    cells = bins, rows, slots, covariance, clutter, noise, elements
    known = out_echoes, work_signatures, range_envelope, doppler_envelope, _SIDELOBE_MARGIN / level
    count = at = 0
    while at < len(bins) and count < len(out_echoes):
        cell = work_order[at]
        b, row, slot = bins[cell], rows[cell], slots[cell]
        for i in range(channels):
            x[i] = samples[row, b, i]
        owner, leak = _interference(total, v, cell, cells, known, count, 0)
        doubted = owner >= 0 or unproven[cell]
        if out_owners[cell] < 0:
            out_owners[cell] = owner
        factor(whitener, total)
        energy = whiten(z, whitener, x)
        freedom = max(training[slot] - channels + 1, 1.0)
        if doubted and freedom * math.log1p(energy / training[slot]) < level:
            at += 1
            continue
        unit = whiten_looks(work_looks, whitener, looks)
        along = min(best_look(work_looks, z, favour)[1], energy)
        if doubted and freedom * math.log1p(along / (training[slot] + energy - along)) < level:
            at += 1
            continue
        look = likeliest_look(work_looks, grid, math.nan)
        # Calibration errors hide an echo in a jammer's null from every look, but not its power.
        mean = 0.0
        for i in range(channels):
            mean += total[i, i].real
        excess = inner(x, x).real - _FLUCTUATION * max(mean, usual[slot])
        strength = max(work_looks[2][look] / (unit * work_looks[1][look]), excess)
        if work_strengths[cell] < math.inf and _put_back(work_order, work_strengths, at, strength):
            continue
        weights = out_weights[count]
        _aim(weights, work_vectors, whitener, grid, look_waves[look])
        if cluttered[row] and in_ridge(
            work_ratios, z, weights, b, row, samples, covariance, clutter, level
        ):
            at += 1
            continue
        if _yields(work_order, work_strengths, z, at, weights, bins, rows, samples):
            continue

        # Calibration errors act like white noise that grows with the echo.
        _interference(measuring, v, cell, cells, known, count, 1)
        for i in range(channels):
            measuring[i, i] += calibration * strength / channels
        factor(whitener, measuring)
        whiten(z, whitener, x)
        whiten_looks(work_looks, whitener, looks)
        # What is left beside a stronger echo is too bent by its null to tell folds apart.
        home = out_echoes[owner, FOLD] if leak > strength else 0.0
        waves, found, cost = work_waves[0], 0, math.inf
        for attempt in range(1 + (look_waves[look, FOLD] != home and leak <= strength)):
            fold, trial = look_waves[look, FOLD] if attempt else home, work_waves[attempt]
            more, left = fit_waves(
                trial, work_waves[2], work_vectors, work_looks, z, whitener, grid, level, fold
            )
            # A cell with several scatterers fits every fold a little, so a misfit counts double.
            left += more * level / 2 + attempt * (_FOLD_ODDS + max(left - channels, 0.0))
            if left < cost:
                waves, found, cost = trial, more, left
        for k in range(1, found):
            steer(work_vectors, grid, waves[k])
            _add_outer(measuring, v, strength * channels)
        factor(whitener, measuring)
        whiten(z, whitener, x)
        refine(waves[0], work_vectors[3], work_vectors, z, whitener, grid)
        _aim(weights, work_vectors, whitener, grid, waves[0])
        amplitude, interference = inner(weights, x), quadratic(total, weights)
        in_range = in_doppler = 0.0  # the most that this beam gives in an adjacent cell
        for side in (-1, 1):
            if 0 <= b + side < bin_count:
                in_range = max(in_range, beam_power(z, weights, samples[row, b + side]))
            if row_count > 2:
                in_doppler = max(
                    in_doppler, beam_power(z, weights, samples[(row + side) % row_count, b])
                )
        # A shoulder of another echo is no target, and nor is what no single wave bears out.
        shoulder = owner >= 0 and _SHOULDER * power(amplitude) < max(in_range, in_doppler)
        if shoulder or (doubted and power(amplitude) < interference * level / 2):
            at += 1
            continue

        echo = out_echoes[count]
        for column in range(WAVE_COLUMNS):
            echo[column] = waves[0, column]
        for i in range(channels):  # alone in its cell, an echo shows its own true signature
            work_signatures[count, i] = x[i] if found == 1 else amplitude * v[i]
        echo[CELL], echo[POWER] = cell, power(amplitude)
        echo[DOUBT] = _SIGNATURE_DOUBT + (calibration if found > 1 else 0.0)
        echo[INTERFERENCE] = interference
        echo[SPREAD] = int(0.7 + migration * abs(row - row_count // 2 + waves[0, FOLD] * row_count))
        echo[SKIRT] = max(least_skirt, in_range / (echo[POWER] + 1e-300))
        out_owners[cell] = count
        count += 1
        work_strengths[cell] = strength
        at += found == 1  # otherwise the cell is tried again, for its other waves
    return count


@routine
def _interference(
    out: Array,
    work: Array,
    cell: int,
    cells: tuple[Array, Array, Array, Array, Array, Array, Array],
    known: tuple[Array, Array, Array, Array, float],
    count: int,
    closer: int,
) -> tuple[int, float]:
    """A cell's covariance, with what the echoes so far could put `closer` bins nearer to them.

    Only its lower triangle is made.
    Returns the echo that adds most, or -1 if none reaches the cell, and the power that it adds.
    """
    bins, rows, slots, covariance, clutter, noise, elements = cells
    echoes, signatures, range_envelope, doppler_envelope, margin = known
    b, row, channels = bins[cell], rows[cell], len(out)
    for i in range(channels):
        for j in range(i + 1):
            out[i, j] = scaled(covariance[slots[cell], i, j], float(clutter[b, row]))
    owner, most = -1, 0.0
    for k in range(count):
        source, spread = int(echoes[k, CELL]), int(echoes[k, SPREAD])
        bins_apart, rows_apart = max(abs(b - bins[source]) - spread, 0), abs(row - rows[source])
        rows_near = max(min(rows_apart, len(doppler_envelope) - rows_apart) - spread, 0)
        share = max(
            range_envelope[max(bins_apart - closer, 0)] * doppler_envelope[rows_near],
            range_envelope[bins_apart] * doppler_envelope[max(rows_near - closer, 0)],
        )
        if bins_apart > closer:
            share = min(share, echoes[k, SKIRT])
        leak = share * echoes[k, POWER]
        if leak < _NEGLIGIBLE * noise[slots[cell]]:
            continue
        if leak > most:
            owner, most = k, leak
        # The transmitters' turns were undone for this cell's speed, not for the echo's.
        turn = 2 * math.pi * (rows[source] - row) / len(doppler_envelope)
        phasor, delay = 1 + 0j, 0.0
        for i in range(channels):
            if elements[i, 3] != delay:
                delay = elements[i, 3]
                phasor = complex(math.cos(turn * delay), math.sin(turn * delay))
            work[i] = signatures[k, i] * phasor
        _add_outer(out, work, margin * share)
        noisy = share * clutter[bins[source], rows[source]]  # the signature holds noise too
        for i in range(channels):
            out[i, i] += margin * leak * echoes[k, DOUBT] / channels
            for j in range((i + 1) * (noisy > _NEGLIGIBLE / 10)):
                out[i, j] += scaled(covariance[slots[source], i, j], noisy)
    return owner, most


@routine
def _put_back(work_order: Array, work_strengths: Array, at: int, strength: float) -> bool:
    """Move the cell at `at` behind those that may be stronger. Returns whether there are any."""
    cell, place = work_order[at], at
    while place + 1 < len(work_order) and work_strengths[work_order[place + 1]] > strength:
        work_order[place] = work_order[place + 1]
        place += 1
    work_order[place], work_strengths[cell] = cell, strength
    return place > at


@routine
def _aim(out_weights: Array, work_vectors: Array, whitener: Array, grid: Grid, wave: Array) -> None:
    """The adapted beam with a gain of one towards a wave, whose vector it leaves in row 0."""
    steer(work_vectors, grid, wave)
    scale = 1 / (whiten(out_weights, whitener, work_vectors[0]) + 1e-300)
    to_weights(out_weights, whitener)
    for i in range(len(out_weights)):
        out_weights[i] *= scale


@routine
def _yields(
    work_order: Array,
    work_strengths: Array,
    work: Array,
    at: int,
    weights: Array,
    bins: Array,
    rows: Array,
    samples: Array,
) -> bool:
    """Let an adjacent cell go first if the same beam is stronger there.

    Near a jammer's null, strengths that were measured with different beams do not compare.
    """
    cell, row_count = work_order[at], len(samples)
    if work_strengths[cell] == math.inf:  # it was let through itself
        return False
    best, most = at, beam_power(work, weights, samples[rows[cell], bins[cell]])
    for place in range(at + 1, min(at + _NEXT_IN_LINE, len(work_order))):
        other = work_order[place]
        near = abs(bins[other] - bins[cell]) < 2 and (rows[other] - rows[cell] + 1) % row_count < 3
        if near:
            output = beam_power(work, weights, samples[rows[other], bins[other]])
            if output > most:
                best, most = place, output
    if best > at:
        other = work_order[best]
        work_order[at], work_order[best] = other, cell
        work_strengths[cell], work_strengths[other] = work_strengths[other], math.inf
    return best > at


@routine
def _add_outer(out: Array, vector: Array, weight: float) -> None:
    for i in range(len(out)):
        weighted = scaled(vector[i], weight)
        for j in range(i + 1):
            out[i, j] += weighted * vector[j].conjugate()
