"""Testing each cell of a dwell against its interference, in the look that suits it best."""

import math
from typing import NamedTuple

from burnthrough.kernels.constants import DOUBLE, LEAST_SHARE, SIGMAS
from burnthrough.kernels.jit import routine, short_loop_kernel
from burnthrough.kernels.looks import Scanner, beam_looks, look_with, scan_looks
from burnthrough.kernels.strips import entry
from burnthrough.kernels.whitening import (
    Whitened,
    beam_output,
    copy,
    factor,
    inner,
    power,
    quadratic,
    rescale,
    scaled,
    to_weights,
    trace,
    turned,
    whiten,
)
from burnthrough.maths.arrays import Array

_FAINT = 60.0  # no threshold is as high, so above this a second look could change nothing
# A cell counts for at most its best coarse look over this, so no threshold changes its statistic.
_COARSE_SHARE = 0.5  # an echo half-way between two coarse looks has a little more in each


class FineLooks(NamedTuple):
    """The looks around each coarse one. There are none where all looks are scanned at once."""

    numbers: Array  # (coarse look, fine look)
    strips: Array  # their vectors
    room: Scanner


class SecondLook(NamedTuple):
    """Filters over the few rows around a cell. There are none where the taper is not known."""

    whitener: Array  # of the noise that those rows share
    tones: Array  # (tuning, row), whitened and of unit length
    most_left: float  # that a tone leaves of noise
    handicap: float  # the log of how many more chances than one it gives noise
    width: int  # of a training window, in bins
    delays: Array
    vectors: Array  # room to work in: two of channels
    outputs: Array  # one of rows
    matrices: Array  # and a covariance with its whitener


@routine
def kelly(energy: float, along: float, training: float, groups: int, channels: int) -> float:
    """−ln of the chance that noise has so much of its whitened energy along one look."""
    freedom = groups * (training + 1) - channels
    return freedom * math.log1p(along / (groups * training + max(energy - along, 0.0)))


@routine
def any_signature(energy: float, training: float, groups: int, channels: int) -> float:
    """The same for the whole energy, by Chernoff's bound. It needs no steering vector to be true.

    It takes less to raise noise's energy than its best look, so it is held to a higher level.
    """
    cells = groups * training
    energy = (cells - (channels - groups) / 2) * math.log1p(energy / (DOUBLE * cells))
    return energy - channels * (1 + math.log(energy / channels)) if energy > channels else 0.0


@short_loop_kernel
def scan_cells(
    out_statistic: Array,
    out_looks: Array,
    work_looks: Scanner,
    work_fine: FineLooks,
    work_second: SecondLook,
    dwell: Whitened,
    least: float,
) -> None:
    """Fill the (row, bin) statistic and look of each cell whose statistic may be above `least`."""
    samples, _, training, slots, level, whiteners, energy = dwell
    (bins, rows), (_, channels, size) = energy.shape, whiteners.shape
    groups, z, second = channels // size, work_second.vectors[0], len(work_second.tones) > 0
    least *= LEAST_SHARE if second else 1.0
    coarse = len(work_fine.numbers) > 0
    share = _COARSE_SHARE if coarse else 1.0
    bounded = ready = -1
    cells = needed = unit = 0.0
    for b in range(bins):
        for row in range(rows):
            slot = slots[b, row]
            if slot != bounded:  # no look can match more than a cell's whole energy
                bounded, cells = slot, max(training[slot], float(size))
                needed = groups * cells * math.expm1(least / (groups * (cells + 1) - channels))
            if not energy[b, row] > needed * level[b, row]:
                continue
            if slot != ready:
                ready, unit = slot, beam_looks(work_looks, whiteners[slot])
            for i in range(channels):
                z[i] = scaled(samples[row, b, i], unit)
            along, whole = scan_looks(work_looks, z), energy[b, row] / level[b, row]
            if along <= share * needed * level[b, row] and whole < DOUBLE * (channels + least):
                continue
            looks, look = work_looks, look_with(work_looks.along, along)
            out_looks[row, b] = look
            if coarse:
                _, whitened, gains, energies, weights = work_fine.room
                looks = Scanner(work_fine.strips[look], whitened, gains, energies, weights)
                beam_looks(looks, whiteners[slot])
                most, numbers = scan_looks(looks, z), work_fine.numbers[look]
                along, look = min(most, along / share), look_with(energies, most)
                out_looks[row, b] = numbers[look]
            statistic = kelly(whole, min(along / level[b, row], whole), cells, groups, channels)
            blind = any_signature(whole, cells, groups, channels)
            if second and least <= statistic < _FAINT and level[b, row] <= 1:
                scale = unit / math.sqrt(looks.gains[look])
                for i in range(channels):
                    z[i] = scaled(entry(looks.whitened, look, i), scale)
                trained = _retrain(work_second, dwell, b, row)
                for i in range(channels):
                    z[i] = entry(looks.looks, look, i)
                own = 1 - (1 - level[b, row]) * cells / trained
                better = _aimed(work_second, samples[row, b], own, trained, groups)
                freedom = groups * (trained + 1) - channels
                better = _second_look(work_second, samples, b, row, better, freedom)
                statistic = min(better, statistic / LEAST_SHARE)
            out_statistic[row, b] = max(statistic, blind)


@routine
def _retrain(work: SecondLook, dwell: Whitened, b: int, row: int) -> float:
    """Whiten by a cell's window and those near it that are alike. Returns the training cells.

    Two are alike if they agree both in all and in the cell's beam, which vector 0 holds.
    """
    own, (channels, size) = dwell.slots[b, row], work.matrices[0].shape
    total, count, power_in_all = work.matrices[0], 0.0, trace(dwell.covariance[own])
    doubt = SIGMAS * math.sqrt(2 / max(dwell.training[own], 1.0))
    for step in range(-2, 3):
        other = b + step * work.width
        if step and not work.width // 2 <= other < len(dwell.slots) - work.width // 2:
            continue
        slot = dwell.slots[other, row]
        covariance, cells = dwell.covariance[slot], max(dwell.training[slot], float(size))
        apart = abs(quadratic(covariance, work.vectors[0]) - 1)
        if not step or max(apart, abs(trace(covariance) / power_in_all - 1)) < doubt:
            count += cells
            for i in range(channels):
                for j in range(size):
                    kept = scaled(total[i, j], 1 - cells / count) if count > cells else 0j
                    total[i, j] = kept + scaled(covariance[i, j], cells / count)
    factor(work.matrices[1], total, 0.0)
    return count


@routine
def _aimed(work: SecondLook, cell: Array, level: float, training: float, groups: int) -> float:
    """Kelly's test after `_retrain`, for the look in vector 0. That vector becomes its beam."""
    beam, z, whitener = work.vectors[0], work.vectors[1], work.matrices[1]
    rescale(beam, 1 / math.sqrt(whiten(beam, whitener) + 1e-300))
    copy(z, cell)
    energy = whiten(z, whitener) / level
    statistic = kelly(energy, power(inner(beam, z)) / level, training, groups, len(z))
    to_weights(beam, whitener)
    return statistic


@routine
def _second_look(
    work: SecondLook, samples: Array, b: int, row: int, first: float, freedom: float
) -> float:
    """A faint cell's statistic through a lighter Doppler taper. Vector 0 holds its beam.

    That filter's sidelobes are high, so it is trusted only where the rows hold one tone and noise.
    """
    weights, steered, outputs = work.vectors[0], work.vectors[1], work.outputs
    middle = len(outputs) // 2
    for k in range(len(outputs)):  # in the other rows, the turns were undone for another speed
        copy(steered, weights)
        turned(steered, work.delays, (middle - k) / len(samples))
        outputs[k] = beam_output(steered, samples[(row + k - middle) % len(samples), b])
    own, tone = power(outputs[middle]), 0.0
    whole = whiten(outputs, work.whitener)
    for k in range(len(work.tones)):
        tone = max(tone, power(inner(work.tones[k], outputs)))
    second = freedom * math.log1p(tone / (own + 1e-300) * math.expm1(first / freedom))
    second -= work.handicap
    # The more that the tone leaves over, the less a low second statistic says against a cell.
    excess = whole - tone - work.most_left
    return second if excess < 0 else min(second + excess, first)
