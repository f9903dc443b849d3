"""The tests for a receiver's flaws that every dwell goes through, also a sound receiver's."""

import cmath
import math

import numpy as np

from burnthrough.kernels.jit import general_kernel
from burnthrough.maths.arrays import Array


@general_kernel
def most_lopsided(out_power: Array, parts: Array, scale: float, share: float, sign: int) -> int:
    """The (row, bin) cell, by its flat index, of which a `share` most outweighs its opposite.

    That lies in the negative row and in `sign` times its bin. `parts` are the cells' real and
    imaginary parts in turn, and `out_power` gets their power once they are scaled.
    """
    rows, bins = out_power.shape
    for row in range(rows):
        for place in range(bins):
            a = parts[row, 2 * place] * np.float32(scale)
            b = parts[row, 2 * place + 1] * np.float32(scale)
            out_power[row, place] = a * a + b * b
    most, found = 0.0, 0
    for row in range(rows):
        for place in range(bins):
            if share * out_power[row, place] > most:
                excess = share * out_power[row, place] - out_power[-row, sign * place]
                if excess > most:
                    most, found = excess, row * bins + place
    return found


@general_kernel
def bin_power(out_power: Array, work_sums: Array, parts: Array, step: int) -> None:
    """Each range bin's power in every `step`th pulse of (pulse, part). It is 0 if not finite."""
    for part in range(len(work_sums)):
        work_sums[part] = 0
    for pulse in range(0, len(parts), step):
        for part in range(len(work_sums)):
            work_sums[part] += parts[pulse, part] * parts[pulse, part]
    width = len(work_sums) // len(out_power)
    for place in range(len(out_power)):
        total = 0.0
        for part in range(place * width, (place + 1) * width):
            total += work_sums[part]
        out_power[place] = total if math.isfinite(total) else 0


@general_kernel
def principal_series(out_series: Array, work_beam: Array, profiles: Array, bins: Array) -> None:
    """(bin, pulse): those bins, each through the beam that holds most of its power.

    The power method starts from channel 0, and takes two steps.
    """
    pulses, _, channels = profiles.shape
    for index in range(len(bins)):
        series, place = out_series[index], bins[index]
        for pulse in range(pulses):
            series[pulse] = profiles[pulse, place, 0]
        for _ in range(2):
            energy = 1e-300
            for channel in range(channels):
                weight = 0j
                for pulse in range(pulses):
                    weight += profiles[pulse, place, channel].conjugate() * series[pulse]
                work_beam[channel] = weight
                energy += weight.real**2 + weight.imag**2
            scale = 1 / math.sqrt(energy)
            for pulse in range(pulses):
                total = 0j
                for channel in range(channels):
                    total += profiles[pulse, place, channel] * work_beam[channel]
                series[pulse] = total * scale


@general_kernel
def jump_in_tone(
    work_sums: Array, series: Array, first_cycles: float, step_cycles: float
) -> tuple[float, int, float]:
    """The nats that one tone gains by its best jump, the first pulse after that, and its angle.

    `work_sums` is (frequency, pulse), for a grid of frequencies in cycles a pulse. It gets the sum
    of the series up to each pulse, once that frequency is taken out.
    """
    frequencies, pulses = work_sums.shape
    for index in range(frequencies):
        turn = cmath.exp(-2j * math.pi * (first_cycles + index * step_cycles))
        tone, total = 1 + 0j, 0j
        for pulse in range(pulses):
            total += series[pulse] * tone
            work_sums[index, pulse] = total
            tone *= turn
    energy = 0.0
    for pulse in range(pulses):
        energy += series[pulse].real ** 2 + series[pulse].imag ** 2
    least, misfit, last, turned = math.inf, 0.0, 0, 0j
    for pulse in range(pulses):
        low, middle, peak, best = 0.0, 0.0, 0.0, 0
        for index in range(frequencies):
            before = work_sums[index, pulse]
            after = work_sums[index, pulses - 1] - before
            high = math.sqrt(before.real**2 + before.imag**2)
            high += math.sqrt(after.real**2 + after.imag**2)
            if index > 1 and middle > peak and low <= middle > high:  # the top of a parabola
                peak, best = middle + (high - low) ** 2 / (8 * (2 * middle - low - high)), index - 1
            low, middle = middle, high
        misfit = max(energy - peak**2 / pulses, 1e-5 * energy)  # the grid is no finer
        if misfit < least:
            before = work_sums[best, pulse]
            least, last = misfit, pulse
            turned = (work_sums[best, pulses - 1] - before) * before.conjugate()
    # A jump after the last pulse is none.
    return pulses * math.log(misfit / least), last + 1, math.atan2(turned.imag, turned.real)
