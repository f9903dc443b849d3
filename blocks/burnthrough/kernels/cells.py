"""A set of cells under test, and the sums over their windows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from burnthrough.kernels.bounds import copy_lanes
from burnthrough.kernels.scatter import (
    MAX_SLIDING_STRIDE,
    PIECES,
    RUN_TILES,
    sum_listed,
    sum_sliding,
)
from burnthrough.kernels.windows import holds_marked, list_members, peak_parts
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES, in_tiles, padded_width, span_cells
from burnthrough.maths.window import Window

Part: TypeAlias = Literal["neighbours", "training"]
_BATCH_ENTRIES = 2**17


def usable_cells(samples: Array) -> Array:
    """False for cells that are all zero or not finite, as (pulse, range)."""
    pulses, bins, channels = samples.shape
    cells = span_cells(1, pulses * bins, 0, pulses * bins)
    peaks = buffers.empty((cells.size,), np.float32)
    peak_parts(channels, np.float32, peaks, samples, cells)
    return (peaks[: pulses * bins] > 0).reshape(pulses, bins)


class Picks(NamedTuple):
    """Where some cells lie among the tiles of a span."""

    whole: "Cells"
    lanes: Array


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
    picks: "Picks | None" = None  # set if they were picked out of a span

    @classmethod
    def in_span(cls, samples: Array, usable: Array, window: Window, bins: slice) -> "Cells":
        span = bins.indices(samples.shape[1])[:2]
        return cls(samples, usable, window, span_cells(*usable.shape, *span), span=span)

    def chosen(
        self, index: Array, dtype: type[np.floating], left_out: Array | None = None
    ) -> "Cells":
        """Other cells of the same profiles."""
        return Cells(self.samples, self.usable, self.window, in_tiles(index), dtype, None, left_out)

    def picked(self, places: Array) -> "Cells":
        """Some cells of a span, by their rising places in (pulse, cell), packed into full tiles.

        Unlike `chosen` cells, they keep the span's own window sums, to the last bit.
        """
        assert self.span is not None
        width = self.span[1] - self.span[0]
        lanes = places + places // width * (padded_width(width) - width)
        packed = self.chosen(self.index.ravel()[lanes], self.dtype)
        return replace(packed, picks=Picks(self, lanes))

    def repacked(self, tiles: Array, lanes: Array) -> Array:
        """New tiles that hold the given lanes of `tiles`."""
        index = in_tiles(lanes)
        out = self.new_tiles(len(index))
        copy_lanes(self.channels, self.dtype, out, tiles, index)
        return out

    @property
    def channels(self) -> int:
        return int(self.samples.shape[2])

    def new(self, *leading: int) -> Array:
        """An empty array with one value for each lane along its last axis."""
        return buffers.empty((*leading, self.index.size), self.dtype)

    def new_tiles(self, count: int) -> Array:
        return buffers.empty((count, self.channels**2, LANES), self.dtype)

    def by_profile(self, values: Array) -> Array:
        """Turn a last axis of lanes into (pulse, cell). Picked cells count as one pulse."""
        if self.picks:
            return values[..., None, : self.picks.lanes.size]
        assert self.span is not None
        pulses, width = len(self.samples), self.span[1] - self.span[0]
        padded = padded_width(width)
        rows = values[..., : pulses * padded].reshape(*values.shape[:-1], pulses, padded)
        return np.ascontiguousarray(rows[..., :width])

    def members(self, part: Part) -> Array:
        """The indices (tile, member, lane) of each window's cells; −1 where there is none."""
        members = buffers.empty((len(self.index), 2 * getattr(self.window, part), LANES), np.int32)
        arrays = members, self._listing(), self.usable, self._left_out(), self.index
        list_members(1, np.float32, *arrays, self.window.counts, self._first_member(part))
        return members

    def _first_member(self, part: Part) -> int:
        return 0 if part == "neighbours" else 2 * self.window.neighbours

    def _left_out(self) -> Array:
        return np.empty(0, bool) if self.left_out is None else self.left_out.ravel()

    def _listing(self) -> Array:
        window = self.window
        return np.empty(2 * (window.neighbours + window.training) + window.guard, np.int64)

    def near(self, marked: Array) -> Array:
        """The indices of all cells of these profiles whose windows hold a marked cell."""
        found, bins = np.zeros_like(marked), marked.shape[1]
        index = span_cells(len(marked), bins, 0, bins)
        arrays = found, self._listing(), self.usable, marked, index
        holds_marked(1, np.float32, *arrays, self.window.counts)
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
        self._summer(part, weight)(sums, self.index)
        return sums

    def neighbour_scatter(self) -> Iterator[tuple[int, Array]]:
        """The neighbours' Σ xx† in batches that stay in cache, each with its first tile's number.

        A batch is overwritten by the next.
        """
        batch = max(_BATCH_ENTRIES // (self.channels**2 * LANES), RUN_TILES)
        if self.picks:
            yield from self._picked_scatter(self.picks, batch)
            return
        sums, add_up = self.new_tiles(min(batch, len(self.index))), self._summer("neighbours", 1.0)
        for first in range(0, len(self.index), batch):
            index = self.index[first : first + batch]
            add_up(sums, index)
            yield first, sums[: len(index)]

    def _picked_scatter(self, picks: Picks, batch: int) -> Iterator[tuple[int, Array]]:
        for first in range(0, len(self.index), batch):
            tile, lane = np.divmod(picks.lanes[first * LANES : (first + batch) * LANES], LANES)
            tiles, slot = np.unique(tile, return_inverse=True)
            sums = replace(picks.whole, index=picks.whole.index[tiles]).scatter("neighbours")
            yield first, self.repacked(sums, slot * LANES + lane)

    def _summer(self, part: Part, weight: float) -> Callable[[Array, Array], None]:
        window, n = self.window, self.channels
        count = getattr(window, part)
        work = np.empty((2 * count, LANES), np.int32), self._listing()
        rest = *work, self.samples, self.usable, self._left_out()
        options = window.counts, self._first_member(part), weight
        whole_tiles = self.span and self.span[1] - self.span[0] >= LANES
        if not (whole_tiles and count and window.stride <= MAX_SLIDING_STRIDE):
            return lambda out, index: sum_listed(n, self.dtype, out, index, *rest, *options)
        pieces, furthest, pitch = _pieces(window, part, n)
        sliding = buffers.empty((2 * (n + len(PIECES)), pitch), self.dtype), pieces, furthest
        return lambda out, index: sum_sliding(
            n, self.dtype, out, index, *rest, *options, *sliding, fixed=window.stride
        )


@lru_cache(maxsize=16)
def _pieces(window: Window, part: Part, first_row: int) -> tuple[Array, int, int]:
    """The partial sums that make up one part of a centred window, its furthest offset, and the
    length of the rows that hold them."""
    skipped = 0 if part == "neighbours" else window.neighbours + window.guard
    count = getattr(window, part)
    nearest = window.inner_guard + window.stride * (skipped + 1)
    furthest = nearest + window.stride * (count - 1)
    pitch = (RUN_TILES + 2 * furthest // LANES + 1 | 1) * LANES
    pieces, done = [], 0
    for row, length in reversed(list(enumerate(PIECES, first_row))):
        while count - done >= length:
            done += length
            last = 2 * row * pitch + window.stride * (done - 1)
            pieces.append((last - furthest, last + nearest))
    return np.array(pieces), furthest, pitch
