"""A set of cells under test, and the sums over their windows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from burnthrough.kernels.bounds import copy_lanes
from burnthrough.kernels.products import MOST_TABLED_CHANNELS, sum_tabled, tabulate_products
from burnthrough.kernels.scatter import (
    MAX_SLIDING_STRIDE,
    PIECES,
    RUN_TILES,
    sum_listed,
    sum_sliding,
)
from burnthrough.kernels.windows import (
    Gaps,
    count_members,
    list_members,
    marks_in_windows,
    peak_parts,
)
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES, in_tiles, padded_width, span_cells
from burnthrough.maths.window import Window

Part: TypeAlias = Literal["neighbours", "training", "pool"]  # the pool is both
MOST_LOOKS = 63  # at a time, since each has one bit of an int64 in `LeftOut`
_BATCH_ENTRIES = 2**17
_MOST_OFFSETS = 2**20
_SHORT_REACHES = 8  # in a shorter profile, over a quarter of the windows cannot slide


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


class LeftOut(NamedTuple):
    """Cells that count in no window. They differ from look to look."""

    marks: Array  # (pulse, range), with a bit for each look
    looks: Array  # (tile, lane): the look in which each cell is tested


_NONE_LEFT_OUT = LeftOut(np.empty((0, 0), np.int64), np.empty((0, LANES), np.int32))


@dataclass(frozen=True)
class Cells:
    """Cells of some profiles, in tiles, with the precision in which to work on them."""

    samples: Array  # (pulse, range, channel)
    gaps: Gaps
    window: Window
    index: Array  # (tile, lane), into pulse × range
    dtype: type[np.floating] = np.float32
    span: tuple[int, int] | None = None  # set if they are these bins of every profile
    left_out: LeftOut = _NONE_LEFT_OUT
    products: Array | None = None  # a table of every cell's xx†
    picks: Picks | None = None  # set if they were picked out of a span

    @classmethod
    def in_span(cls, samples: Array, usable: Array, window: Window, bins: slice) -> "Cells":
        span = bins.indices(samples.shape[1])[:2]
        offsets = _offsets(window, min(usable.shape[1], 3 * window.shortest_profile))
        gapless = np.asarray(usable.all(axis=1) & bool(offsets.size))
        gaps = _read_only(usable), _read_only(gapless), offsets
        return cls(samples, gaps, window, span_cells(*usable.shape, *span), span=span)

    @property
    def usable(self) -> Array:
        return self.gaps[0]

    def tabled(self) -> "Cells":
        """These cells of a span, ready for many sums over their windows.

        Sums of different kinds round differently, so only the profile's shape may choose the kind.
        """
        assert self.span is not None
        pulses, bins, channels = self.samples.shape
        short = bins < _SHORT_REACHES * (self.window.reach + LANES // 2)
        mostly_tested = 2 * (self.span[1] - self.span[0]) > bins
        if not (short and mostly_tested and 2 < channels <= MOST_TABLED_CHANNELS):
            return self
        every = span_cells(1, pulses * bins, 0, pulses * bins)
        pitch = padded_width(max(channels**2, LANES))
        table = buffers.empty((every.size + 1, pitch), np.float32)
        tabulate_products(channels, np.float32, table, *_transposing(pitch), self.samples, every)
        return replace(self, products=table)

    def chosen(self, index: Array, left_out: LeftOut = _NONE_LEFT_OUT) -> "Cells":
        """Other cells of the same profiles."""
        profiles = self.samples, self.gaps, self.window
        return Cells(*profiles, in_tiles(index), self.dtype, None, left_out, self.products)

    def in_double(self, lanes: Array) -> "Cells":
        """The cells in some of the lanes, to be worked on in double precision."""
        marks, looks = self.left_out
        left_out = LeftOut(marks, in_tiles(looks.ravel()[lanes]) if marks.size else looks)
        return replace(self.chosen(self.index.ravel()[lanes], left_out), dtype=np.float64)

    def in_batches(self, most_tiles: int) -> Iterator[tuple[slice, "Cells"]]:
        """These cells, so many tiles at a time, and at least one."""
        marks, looks = self.left_out
        for first in range(0, len(self.index), batch := max(most_tiles, 1)):
            tiles = slice(first, first + batch)
            yield tiles, self.chosen(self.index[tiles].ravel(), LeftOut(marks, looks[tiles]))

    def picked(self, places: Array) -> "Cells":
        """Some cells of a span, by their rising places in (pulse, cell), packed into full tiles.

        Unlike `chosen` cells, they keep the span's own window sums, to the last bit.
        """
        assert self.span is not None
        width = self.span[1] - self.span[0]
        lanes = places + places // width * (padded_width(width) - width)
        packed = self.chosen(self.index.ravel()[lanes])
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
        members = buffers.empty((len(self.index), 2 * self._a_side(part), LANES), np.int32)
        arrays = members, self._listing(), *self._exclusions(), self.index
        list_members(1, np.float32, *arrays, self.window.counts, self._first_member(part))
        return members

    def pool_sizes(self) -> Array:
        """For each lane, how many cells of its window are not left out."""
        sizes = np.empty(self.index.size, np.int32)
        arrays = sizes, self._listing(), *self._exclusions(), self.index
        count_members(1, np.float32, *arrays, self.window.counts)
        return sizes

    def _first_member(self, part: Part) -> int:
        return 2 * self.window.neighbours if part == "training" else 0

    def _a_side(self, part: Part) -> int:
        neighbours, training = self.window.neighbours, self.window.training
        return {"neighbours": neighbours, "training": training, "pool": neighbours + training}[part]

    def _exclusions(self, tiles: slice = slice(None)) -> tuple[Gaps, Array, Array]:
        return self.gaps, self.left_out.marks.ravel(), self.left_out.looks[tiles]

    def _listing(self) -> Array:
        return np.empty(2 * self._a_side("pool") + self.window.guard, np.int64)

    def near(self, marks: Array) -> Array:
        """For each cell of these profiles, the bits of `marks` (pulse, range) in its window."""
        found = np.zeros_like(marks)
        arrays = found, self._listing(), self.gaps, marks
        marks_in_windows(1, np.float32, *arrays, self.window.counts)
        return found

    def samples_of(self, part: Part) -> Array:
        """Copies of each window's samples, as (cell, member, channel); zero where there is none."""
        members = self.members(part).swapaxes(1, 2).reshape(self.index.size, -1)
        gathered = self.samples.reshape(-1, self.channels)[members].astype(complex)
        gathered[members < 0] = 0
        return gathered

    def scatter(self, part: Part, weight: float = 1.0) -> Array:
        """Tiles of weight·Σ xx† over one part of each window."""
        sums = self.new_tiles(len(self.index))
        self._summer(part, weight)(sums, slice(None))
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
            add_up(sums, slice(first, first + batch))
            yield first, sums[: len(self.index) - first]

    def _picked_scatter(self, picks: Picks, batch: int) -> Iterator[tuple[int, Array]]:
        for first in range(0, len(self.index), batch):
            tile, lane = np.divmod(picks.lanes[first * LANES : (first + batch) * LANES], LANES)
            tiles, slot = np.unique(tile, return_inverse=True)
            sums = replace(picks.whole, index=picks.whole.index[tiles]).scatter("neighbours")
            yield first, self.repacked(sums, slot * LANES + lane)

    def _summer(self, part: Part, weight: float) -> Callable[[Array, slice], None]:
        """A function that fills an array with the sums of some of the tiles."""
        window, n, count = self.window, self.channels, self._a_side(part)
        whole_tiles = self.span and self.span[1] - self.span[0] >= LANES
        summing, source, fixed = sum_listed, self.samples, 0
        more: tuple[Any, ...] = ()
        if self.products is not None and self.dtype == np.float32:
            summing, source = sum_tabled, self.products
            more = _transposing(source.shape[1])
        elif whole_tiles and count and part != "pool" and window.stride <= MAX_SLIDING_STRIDE:
            pieces, furthest, pitch = _pieces(window, part, n)
            summing, fixed = sum_sliding, window.stride
            more = buffers.empty((2 * (n + len(PIECES)), pitch), self.dtype), pieces, furthest
        work = np.empty((2 * count, LANES), np.int32), self._listing()
        options = window.counts, self._first_member(part), weight

        def add_up(out: Array, tiles: slice) -> None:
            inputs = self.index[tiles], *work, source, *self._exclusions(tiles)
            summing(n, self.dtype, out, *inputs, *options, *more, fixed=fixed)

        return add_up


def _read_only(array: Array) -> Array:
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@lru_cache(maxsize=16)
def _offsets(window: Window, bins: int) -> Array:
    """The offsets of `Gaps`; none if the window is too large to tabulate or does not fit."""
    reach, size = window.reach, 2 * (window.neighbours + window.training)
    none = _read_only(np.empty((0, size), np.int32))
    if bins < window.shortest_profile or 2 * reach * size > _MOST_OFFSETS:
        return none
    cuts = np.r_[: reach + 1, bins - reach : bins].astype(np.int32)
    gaps = _read_only(np.ones((1, bins), bool)), _read_only(np.zeros(1, bool)), none
    cells = Cells(np.empty((1, bins, 0)), gaps, window, in_tiles(cuts))
    members = cells.members("pool")
    return _read_only(members.swapaxes(1, 2).reshape(-1, size)[: len(cuts)] - cuts[:, None])


def _transposing(pitch: int) -> tuple[Array, Array]:
    """The room that it takes to turn a tile into rows of a table, or back."""
    return np.zeros((pitch, LANES), np.float32), np.empty(LANES, np.int32)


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
