"""A small part of an array whose axes have no meaning yet, cut so as to keep its echoes."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from burnthrough.formats.stores import Box, Shape
from burnthrough.maths.arrays import Array

MOST_VALUES = 2**20

_LONGEST_AXIS = 4096
_PROFILE_VALUES = 2**16
_REACH_VALUES = 2**25  # how far into the file to look, since it may have to be unpacked
_FEWEST_OUTER = 16


class Excerpt(NamedTuple):
    samples: Array
    starts: Shape  # where it begins on each axis
    lengths: Shape  # of the whole array


def excerpt(read: Callable[[Box], Array], lengths: Shape) -> Excerpt:
    """`read` gives the samples in a box of the array, whose slowest axis is the first."""
    reach = [min(length, _LONGEST_AXIS) for length in lengths]
    reach[0] = min(reach[0], max(_REACH_VALUES // math.prod(lengths[1:]), _FEWEST_OUTER))
    starts, sizes = [0] * len(reach), reach
    if math.prod(reach) > MOST_VALUES:
        profiles = [_profile(read, reach, axis) for axis in range(len(reach))]
        # Echoes lie in a few places along range, but are everywhere along the other axes.
        worth = [
            64 if power.max() > 2 * np.median(power) else 4 if len(power) == max(reach) else 1
            for power in profiles
        ]
        sizes = _shrunk(reach, worth, MOST_VALUES)
        starts = [_loudest(power, size) for power, size in zip(profiles, sizes, strict=True)]
    box = tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))
    return Excerpt(unit_scaled(read(box)), tuple(starts), lengths)


def unit_scaled(samples: Array) -> Array:
    """The samples with none over 1, so that no power overflows, and zero for what is no number."""
    numbers = np.where(np.isfinite(samples), samples, 0).astype(np.complex128)
    scaled: Array = (numbers / (np.abs(numbers).max() or 1)).astype(np.complex64)
    return scaled


def _profile(read: Callable[[Box], Array], reach: list[int], axis: int) -> Array:
    """The mean power along the whole of one axis."""
    worth = [math.inf if each == axis else 1 for each in range(len(reach))]
    sizes = _shrunk(reach, worth, _PROFILE_VALUES)
    power = np.abs(unit_scaled(read(tuple(slice(0, size) for size in sizes)))) ** 2
    profile: Array = np.moveaxis(power, axis, 0).reshape(sizes[axis], -1).mean(axis=1)
    return profile


def _shrunk(sizes: list[int], worth: Sequence[float], most: int) -> list[int]:
    sizes = list(sizes)
    while math.prod(sizes) > most:
        axis = max(range(len(sizes)), key=lambda each: (sizes[each] - 1) / worth[each])
        sizes[axis] = sizes[axis] * 3 // 4
    return sizes


def _loudest(power: Array, size: int) -> int:
    """The start of the run that holds the most power, or 0 if that does about as well."""
    sums = np.convolve(power, np.ones(size), "valid")
    return int(sums.argmax()) if sums.max() > 1.5 * sums[0] else 0
