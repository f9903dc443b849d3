"""What an echo puts into other cells: its main lobe, its sidelobes and its phase noise."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from burnthrough.kernels.constants import (
    DOUBLE,
    FEWEST_ROWS,
    LEAST_SKIRT,
    MOST_NULLS,
    NEGLIGIBLE,
    OBJECT_BINS,
    PEDESTAL,
    RESIDUE,
    RESOLVED,
    SAMPLED_ROWS,
    SIDELOBE_MARGIN,
    SIGMAS,
)
from burnthrough.kernels.jit import routine
from burnthrough.kernels.strips import ranked
from burnthrough.kernels.whitening import Whitened, beam_output, power
from burnthrough.maths.arrays import Array

# What an echo's leaks follow from. `spread` counts the cells that its motion blurs it by. The rest
# are shares of its power: the most in another bin, what its range sidelobes were measured to reach,
# the mean in every Doppler row of its own bin, the part whose direction is not known, and the part
# that the interference in its cell kept from being measured.
SOURCE = np.dtype(
    [(name, np.int64) for name in ("bin", "row", "spread")]
    + [(name, float) for name in ("power", "skirt", "floor", "pedestal", "doubt", "masked")],
    align=True,
)
Source: TypeAlias = Any  # one such record


class Envelopes(NamedTuple):
    """The most of its power that a point echo has 0, 1, ... cells from its strongest."""

    along_range: Array
    along_doppler: Array  # this one wraps round


class Leaks(NamedTuple):
    """The echoes that put most into one cell, strongest first."""

    echoes: Array
    powers: Array


def room_for_leaks() -> Leaks:
    return Leaks(np.empty(MOST_NULLS, np.int64), np.empty(MOST_NULLS))


@routine
def find_leaks(
    work: Leaks,
    sources: Array,
    envelopes: Envelopes,
    b: int,
    row: int,
    closer: int,
    noise: float,
    jamming: float,
    threshold: float,
) -> tuple[int, float]:
    """List what the sources could put into a cell that lay `closer` cells nearer to them.

    Each power is that of Gaussian interference which hides the leak under the threshold. Returns
    how many are listed, and the power that is left over or has no known direction.
    """
    by_bin, by_row = envelopes.along_range, envelopes.along_doppler
    count, rest, margin = 0, 0.0, SIDELOBE_MARGIN / threshold
    for k in range(len(sources)):
        source = sources[k]
        bins, rows = max(abs(b - source.bin) - source.spread, 0), abs(row - source.row)
        rows = max(min(rows, len(by_row) - rows) - source.spread, 0)
        in_range = max(by_bin[bins], source.floor * (bins <= SAMPLED_ROWS))
        nearer = max(by_bin[max(bins - closer, 0)], in_range)
        share = max(nearer * by_row[rows], in_range * by_row[max(rows - closer, 0)])
        share = max(margin * share, nearer * source.pedestal)
        leak = source.power * (min(share, margin * source.skirt) if bins > closer else share)
        if leak < NEGLIGIBLE * noise:
            continue
        rest += leak * source.doubt + max(leak * source.masked - jamming, 0.0)
        if count == MOST_NULLS:
            rest += min(leak, work.powers[-1])
            count -= leak > work.powers[-1]
        if count < MOST_NULLS:
            place, count = count, count + 1
            while place and work.powers[place - 1] < leak:
                work.echoes[place] = work.echoes[place - 1]
                work.powers[place], place = work.powers[place - 1], place - 1
            work.echoes[place], work.powers[place] = k, leak
    return count, rest


@routine
def pedestal_of(work: Array, samples: Array, source: Source, weights: Array, noise: float) -> float:
    """What an echo's beam has in the other rows of its bin, if that is clearly above `noise`.

    Phase noise has the echo's own signature, and lies a fixed ratio under it.
    """
    rows, count = len(samples), 0
    if rows < FEWEST_ROWS or source.power * PEDESTAL * FEWEST_ROWS < noise:
        return 0.0
    for row in range(0, rows, -(-2 * rows // SAMPLED_ROWS)):
        work[count], count = power(beam_output(weights, samples[row, source.bin])), count + 1
    mean = ranked(work, count, (count - 1) // 2) / math.log(2)
    share: float = DOUBLE * max(mean - DOUBLE * noise, 0.0) / source.power
    return share


@routine
def floor_of(work: Array, samples: Array, source: Source, weights: Array, noise: float) -> float:
    """How high an echo's range sidelobes reach, where the filter that made them is not known."""
    first = max(source.bin - OBJECT_BINS, 0)
    count = min(source.bin + OBJECT_BINS + 1, samples.shape[1]) - first
    for k in range(count):
        work[k] = power(beam_output(weights, samples[source.row, first + k]))
    mean = ranked(work, count, count // 2) / math.log(2)
    share: float = SIGMAS * max(mean - DOUBLE * noise, 0.0) / source.power
    return min(share, LEAST_SKIRT)


@routine
def is_cut(
    dwell: Whitened, source: Source, weights: Array, noise: float, pulse_bins: int, reach_bins: int
) -> bool:
    """Whether a peak is a range sidelobe of an echo that lies past the end, or in blanked bins.

    Then the same wave is as strong at that edge, or fills most of the way there.
    """
    bins, line = len(dwell.energy), dwell.samples[source.row]
    for side in range(-1, 2, 2):
        edge, steps = source.bin, 0
        while steps < pulse_bins and 0 <= edge + side < bins:
            if dwell.energy[edge + side, source.row] == 0:
                if not steps:  # beside blanked bins, nothing shows that this cell is the peak
                    return True
                break
            edge, steps = edge + side, steps + 1
        filled = 0
        for step in range(max(steps, 3 * reach_bins) * (steps < pulse_bins)):
            b = edge - side * step
            if 0 <= b < bins and abs(b - source.bin) >= reach_bins:
                output = power(beam_output(weights, line[b])) - SIGMAS * noise
                filled += 1 if output > RESIDUE * source.power else -1
                if step < 2 * reach_bins and output > RESOLVED**2 * source.power:
                    return True
        if filled > 0:
            return True
    return False
