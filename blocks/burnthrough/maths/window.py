"""The window of cells around a cell under test (CUT)."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES, padded_width

MAX_SIDE_CELLS = 4096
_Count = Annotated[int, Meta(ge=0, le=MAX_SIDE_CELLS)]
_Positive = Annotated[int, Meta(ge=1, le=MAX_SIDE_CELLS)]


def default_training(channels: int) -> int:
    """Training cells a side. Two in all would cost one channel over 10 dB."""
    return channels if channels > 1 else 8


class Window(Struct, frozen=True):
    """Counts are for each side of the CUT.

    Neighbour i (from 1) lies `inner_guard + stride*i` bins away, and training cell j lies
    `inner_guard + stride*(neighbours + guard + j)` bins away.
    """

    neighbours: _Count
    guard: _Count
    training: _Positive
    inner_guard: _Count = 0
    stride: _Positive = 1

    @property
    def counts(self) -> tuple[int, int, int, int, int]:
        """The window along range, as the kernels take it."""
        return self.neighbours, self.guard, self.training, self.inner_guard, self.stride

    def covariance_tiles(self, pulses: int, bins: int) -> int:
        """How many tiles the covariances of a frame fill, with one for each cell under test."""
        return -(-pulses * padded_width(bins) // LANES)

    @property
    def reach(self) -> int:
        """Bins from a mid-profile CUT to its furthest training cell."""
        return self.inner_guard + self.stride * (self.neighbours + self.guard + self.training)

    @property
    def shortest_profile(self) -> int:
        """The fewest bins in which every CUT finds a whole window."""
        return 2 * self.reach + self.stride


class DopplerWindow(Struct, frozen=True):
    """Every Doppler row of the range bins around the CUT. All the cells of a bin share it."""

    bins: _Count  # on each side
    notch_rows: _Count = 0  # around zero speed, where clutter removal has taken noise away too

    def spans(self, profile_bins: int) -> tuple[Array, int]:
        """The first bin of each bin's window, and how many bins a window has."""
        width = min(2 * self.bins + 1, profile_bins)
        return np.clip(np.arange(profile_bins) - self.bins, 0, profile_bins - width), width

    def open_rows(self, rows: int) -> Array:
        """Marks the rows that may train."""
        marks: Array = 2 * np.abs(np.arange(rows) - rows // 2) >= self.notch_rows
        return marks
