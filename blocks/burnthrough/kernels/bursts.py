"""The power of raw samples, in which another radar's bursts stand out."""

import numpy as np

from burnthrough.kernels.jit import general_kernel
from burnthrough.maths.arrays import Array


@general_kernel
def turn_power(out_power: Array, parts: Array, part_turns: Array, ratio: float) -> bool:
    """Sum the squares of (pulse, sample, part) for each transmitter: (turn, pulse, sample).

    Returns whether any chirp has a sample with over `ratio` times its median power.
    """
    pulses, length, count = parts.shape
    peaky = False
    for pulse in range(pulses):
        chirp = parts[pulse]
        for turn in range(len(out_power)):
            power = out_power[turn, pulse]
            for sample in range(length):
                power[sample] = 0
            for re in range(0, count, 2):
                for sample in range(length * (part_turns[re] == turn)):
                    a, b = chirp[sample, re], chirp[sample, re + 1]
                    power[sample] += a * a + b * b
            most, low = np.float32(0), 0
            for sample in range(length):
                most = power[sample] if power[sample] > most else most
            for sample in range(length):
                low += power[sample] * np.float32(ratio) < most
            peaky |= low > length // 2
    return peaky


@general_kernel
def is_fitful(work_lines: Array, power: Array, ratio: float) -> bool:
    """Whether, in the (turn, pulse, sample) power, a sample has over `ratio` times its median.

    That median is over the pulses. `work_lines` is room for two lines of samples.
    """
    turns, pulses, length = power.shape
    most, low, fitful = work_lines[0], work_lines[1], False
    for turn in range(turns):
        for sample in range(length):
            most[sample] = low[sample] = 0
        for pulse in range(pulses):
            line = power[turn, pulse]
            for sample in range(length):
                most[sample] = line[sample] if line[sample] > most[sample] else most[sample]
        for pulse in range(pulses):
            line = power[turn, pulse]
            for sample in range(length):
                low[sample] += np.float32(line[sample] * np.float32(ratio) < most[sample])
        for sample in range(length):
            fitful |= low[sample] > pulses // 2
    return fitful
