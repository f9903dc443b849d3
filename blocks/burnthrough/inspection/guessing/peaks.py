"""The highest peak in an array, under any choice of axes to Fourier transform."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from burnthrough.maths.arrays import Array

FALSE_PEAKS = 1e-3  # the chance that noise passes for a signal

_SHORTEST_RANGE = 12
_FLOOR_CELLS = 2**14


@dataclass
class Peak:
    """The highest cell of the samples, with all but the `placed` axes Fourier transformed."""

    cells: Array
    placed: tuple[int, ...]
    index: tuple[int, ...]
    power: float

    @cached_property
    def floor(self) -> float:
        """The mean power of the noise, from the median cell."""
        some = self.cells.reshape(-1)[:: self.cells.size // _FLOOR_CELLS | 1]
        return max(float(np.median(np.abs(some) ** 2)) / math.log(2), self.power * 1e-10)

    @property
    def threshold(self) -> float:
        """The power that noise seldom reaches in any cell."""
        return self.floor * math.log(self.cells.size / FALSE_PEAKS)

    def cut(self, *axes: int) -> Array:
        """The cells through the peak along one or two axes. The first is as it was stored."""
        cells = self.cells[tuple(slice(None) if n in axes else i for n, i in enumerate(self.index))]
        cells = cells.T if axes[0] > axes[-1] else cells
        stored = cells if axes[0] in self.placed else scipy.fft.ifft(cells, axis=0, norm="ortho")
        return np.asarray(stored, np.complex128)


def highest_peak(samples: Array) -> Peak:
    return max(_peaks(samples, 0, ()), key=lambda each: each.power)


def _peaks(cells: Array, axis: int, placed: tuple[int, ...]) -> Iterator[Peak]:
    """The peak for each choice of up to two axes, range and Doppler, that are left as they are."""
    if axis == cells.ndim:
        sizes = np.abs(cells)
        index = tuple(map(int, np.unravel_index(sizes.argmax(), sizes.shape)))
        yield Peak(cells, placed, index, float(sizes[index]) ** 2)
        return
    yield from _peaks(scipy.fft.fft(cells, axis=axis, norm="ortho"), axis + 1, placed)
    if len(placed) < 2 and cells.shape[axis] >= _SHORTEST_RANGE:
        yield from _peaks(cells, axis + 1, (*placed, axis))
