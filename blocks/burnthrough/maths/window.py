"""The window of cells around a cell under test (CUT)."""

from typing import Annotated

from msgspec import Meta, Struct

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
