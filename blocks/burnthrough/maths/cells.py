"""A set of cells under test, and the sums over their windows."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from msgspec.structs import astuple

from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.kernels.scatter import RUN_TILES, sum_listed, sum_sliding
from burnthrough.maths.kernels.windows import holds_marked, list_members, peak_parts
from burnthrough.maths.tiles import LANES, in_tiles, padded_width, span_cells
from burnthrough.maths.window import Window

Part: TypeAlias = Literal["neighbours", "training"]


def usable_cells(samples: Array) -> Array:
    """False for cells that are all zero or not finite, as (pulse, range)."""
    pulses, bins, channels = samples.shape
    cells = span_cells(1, pulses * bins, 0, pulses * bins)
    peaks = buffers.empty((cells.size,), np.float32)
    peak_parts(channels, np.float32, peaks, samples, cells)
    return (peaks[: pulses * bins] > 0).reshape(pulses, bins)


@dataclass(frozen=True)
class Cells:
    """Cells of some profiles, in tiles, with the precision in which to work on them."""

    samples: Array  # (pulse, range, channel)
    usable: Array  # (pulse, range)
    window: Window
    index: Array  # (tile, lane), into pulse × range
    dtype: type[np.floating] = np.float32
    span: tuple[int, int] | None = None  # set if they are these bins of every profile
    left_out: Array | None = None  # (pulse, range): cells that count in no window

    @classmethod
    def in_span(cls, samples: Array, usable: Array, window: Window, bins: slice) -> "Cells":
        span = bins.indices(samples.shape[1])[:2]
        return cls(samples, usable, window, span_cells(*usable.shape, *span), span=span)

    def chosen(
        self, index: Array, dtype: type[np.floating], left_out: Array | None = None
    ) -> "Cells":
        """Other cells of the same profiles."""
        return replace(self, index=in_tiles(index), dtype=dtype, span=None, left_out=left_out)

    @property
    def channels(self) -> int:
        return int(self.samples.shape[2])

    def new(self, *leading: int) -> Array:
        """An empty array with one value for each lane along its last axis."""
        return buffers.empty((*leading, self.index.size), self.dtype)

    def new_tiles(self, count: int) -> Array:
        return buffers.empty((count, self.channels**2, LANES), self.dtype)

    def by_profile(self, values: Array) -> Array:
        """Turn a last axis of lanes into (pulse, cell), for a span."""
        assert self.span is not None
        pulses, width = len(self.samples), self.span[1] - self.span[0]
        padded = padded_width(width)
        rows = values[..., : pulses * padded].reshape(*values.shape[:-1], pulses, padded)
        return np.ascontiguousarray(rows[..., :width])

    def members(self, part: Part, tiles: Array | slice = slice(None)) -> Array:
        """The indices (tile, member, lane) of each window's cells; −1 where there is none."""
        window, index = self.window, self.index[tiles]
        members = buffers.empty((len(index), 2 * getattr(window, part), LANES), np.int32)
        left_out = np.empty(0, bool) if self.left_out is None else self.left_out.ravel()
        first = 0 if part == "neighbours" else 2 * window.neighbours
        arrays = members, self._listing(), self.usable, left_out, index
        list_members(1, np.float32, *arrays, astuple(window), first)
        return members

    def _listing(self) -> Array:
        window = self.window
        return np.empty(2 * (window.neighbours + window.training) + window.guard, np.int64)

    def near(self, marked: Array) -> Array:
        """The indices of all cells of these profiles whose windows hold a marked cell."""
        found, bins = np.zeros_like(marked), marked.shape[1]
        index = span_cells(len(marked), bins, 0, bins)
        arrays = found, self._listing(), self.usable, marked, index
        holds_marked(1, np.float32, *arrays, astuple(self.window))
        return np.flatnonzero(found)

    def samples_of(self, part: Part) -> Array:
        """Copies of each window's samples, as (cell, member, channel); zero where there is none."""
        members = self.members(part).swapaxes(1, 2).reshape(self.index.size, -1)
        gathered = self.samples.reshape(-1, self.channels)[members].astype(complex)
        gathered[members < 0] = 0
        return gathered

    def scatter(self, part: Part, weight: float = 1.0) -> Array:
        """Tiles of weight·Σ xx† over one part of each window."""
        sums = self.new_tiles(len(self.index))
        if self.span and self.span[1] - self.span[0] >= LANES and getattr(self.window, part):
            tiles = np.flatnonzero(~self._slide(sums, part, weight))
        else:
            tiles = np.arange(len(sums))
        members = self.members(part, tiles)
        sum_listed(self.channels, self.dtype, sums, tiles, self.samples, members, weight)
        return sums

    def _slide(self, sums: Array, part: Part, weight: float) -> Array:
        window = self.window
        skipped = 0 if part == "neighbours" else window.neighbours + window.guard
        nearest = window.inner_guard + window.stride * (skipped + 1)
        pitch = (RUN_TILES + 2 + 2 * window.reach // LANES + 1) * LANES
        work = buffers.empty((2 * self.channels + 4, pitch), self.dtype)
        work.fill(0)  # lanes past a run's end read this, and stray denormals are slow
        done = np.empty(len(sums), bool)
        side = (nearest, getattr(window, part), window.stride)
        arrays = sums, done, work, np.empty(LANES, np.int32), self.samples, self.usable, self.index
        sum_sliding(self.channels, self.dtype, *arrays, astuple(window), side, weight)
        return done
