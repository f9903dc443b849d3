"""Maps of a stream on a grid of bounded size."""

import base64
from typing import Any

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.records import coordinates
from burnthrough.core.screening import statistic_or_bound
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array

MAX_ROWS, MAX_COLUMNS = 256, 512
_FEWEST_ROWS = 16
_CELLS_A_PASS = 2**20  # looked at while the stream doubles in length, at most
_COARSEST_START = 16  # pulses a row, so that a run that is cut short still has a picture
_MOST_LOOKS_A_ROW = 8
_TITLES = {
    "range_m": "Range (m)",
    "bin": "Range bin",
    "velocity_mps": "Range rate (m/s)",
    "doppler_bin": "Doppler bin",
    "time_s": "Time (s)",
    "pulse": "Pulse",
}


class Grid:
    """Pools pulses into rows and bins into columns, and picks the pulses to look at.

    Rows merge in pairs as the stream grows. Doppler data has a row for each Doppler bin,
    which all radar frames share.
    """

    def __init__(self, first: Frame) -> None:
        self.stream = stream = first.stream
        self.first_bin = first.first_tested_bin
        self.bins = stream.bins or statistic_or_bound(first).shape[2]
        self.bins_a_column = -(-self.bins // MAX_COLUMNS)
        self.columns = -(-self.bins // self.bins_a_column)
        self.period = stream.pulses_per_frame if stream.doppler else None
        self.origin = first.first_pulse - first.first_pulse % (self.period or 1)
        self.pulses = self.looked_cells = 0
        self.layers: dict[str, tuple[Array, np.ufunc]] = {}
        if self.period:
            self.rows = min(self.period, MAX_ROWS)
            self.pulses_a_row = -(-self.period // self.rows)
        else:
            self.rows = min(max(_CELLS_A_PASS // self.bins // 2 * 2, _FEWEST_ROWS), MAX_ROWS)
            self.pulses_a_row = min(-(-(stream.pulses or 1) // self.rows), _COARSEST_START)
        self.looks_a_row = min(max(_CELLS_A_PASS // (self.rows * self.bins), 1), _MOST_LOOKS_A_ROW)

    def layer(self, name: str, dtype: type, merge: np.ufunc) -> Array:
        if name not in self.layers:
            self.layers[name] = np.zeros((self.rows, self.columns), dtype), merge
        return self.layers[name][0]

    def advance(self, frame: Frame) -> range:
        """Make room for a frame. Gives the indices of those of its pulses to look at."""
        _, count, cells = statistic_or_bound(frame).shape
        first = frame.first_pulse - self.origin
        self.pulses = max(self.pulses, first + count)
        if self.period:
            looked = self._in_chosen_dwell(first, count, self.period)
        else:
            while self.pulses > self.rows * self.pulses_a_row:
                self._merge_rows()
            stride = -(-self.pulses_a_row // self.looks_a_row)
            looked = range(-first % stride, count, stride)
        self.looked_cells += len(looked) * cells
        return looked

    def row_of(self, pulses: Array) -> Array:
        places = pulses - self.origin
        rows: Array = (places % self.period if self.period else places) // self.pulses_a_row
        return rows

    def column_of(self, bins: Array) -> Array:
        columns: Array = (bins - self.first_bin) // self.bins_a_column
        return columns

    def pooled(self, values: Array, first_bin: int, merge: np.ufunc) -> tuple[slice, Array]:
        """The columns that `values` (pulse, cell) touch, and their share of each."""
        first, offset = divmod(first_bin - self.first_bin, self.bins_a_column)
        starts = np.arange(-offset, values.shape[1], self.bins_a_column).clip(0)
        return slice(first, first + len(starts)), merge.reduceat(values, starts, axis=1)

    def accumulate(self, name: str, pulses: Array, first_bin: int, values: Array) -> None:
        """Pool `values` (pulse, cell) into a layer: flags by union, numbers by maximum."""
        merge: np.ufunc = np.bitwise_or if values.dtype == np.uint8 else np.fmax
        layer = self.layer(name, values.dtype.type, merge)
        columns, pooled = self.pooled(values, first_bin, merge)
        rows = self.row_of(pulses)
        for row, shares in zip(rows.tolist(), pooled, strict=True):
            merge(layer[row, columns], shares, out=layer[row, columns])

    @property
    def row_pulses(self) -> int:
        """The pulses, or Doppler bins, that the rows in use stand for."""
        return self.period or self.pulses

    def used(self, name: str) -> Array | None:
        rows = -(-self.row_pulses // self.pulses_a_row)
        return self.layers[name][0][:rows] if name in self.layers else None

    def axes(self) -> dict[str, Any]:
        if self.period and self.period > 1:
            down = ["velocity_mps", "doppler_bin"]
        elif self.stream.pulses_per_frame:  # time has gaps between radar frames
            down = ["pulse"]
        else:
            down = ["time_s", "pulse"]
        origin = self.origin, self.first_bin
        return {
            "x": axis(self.stream, origin, self.bins, self.bins_a_column, "range_m", "bin"),
            "y": axis(self.stream, origin, self.row_pulses, self.pulses_a_row, *down),
            "doppler": bool(self.period),
            "first_bin": self.first_bin,
        }

    def _in_chosen_dwell(self, first: int, count: int, period: int) -> range:
        """The first radar frames are all looked at; later, the gaps double with the stream."""
        a_pass = max(_CELLS_A_PASS // (8 * period * self.bins), 1)
        for number in range(first // period, (first + count - 1) // period + 1):
            if number % (1 << (number // (2 * a_pass)).bit_length()) == 0:
                start = number * period - first
                end = count if number < 2 * a_pass else min(start + period, count)
                return range(max(start, 0), end)
        return range(0)

    def _merge_rows(self) -> None:
        for layer, merge in self.layers.values():
            layer[: self.rows // 2] = merge(layer[::2], layer[1::2])
            layer[self.rows // 2 :] = 0
        self.pulses_a_row *= 2


def axis(
    stream: Stream, origin: tuple[int, int], count: int, pooled: int, *names: str
) -> dict[str, Any]:
    """The first of those coordinates that the stream knows, from the (pulse, bin) `origin` on.

    A speed is given as a range rate, whichever way the Doppler rows run.
    """
    pulses, bins = (np.arange(2) + first for first in origin)
    known = coordinates(stream, pulses, bins) | {"bin": bins, "pulse": pulses}
    name = next(name for name in names if name in known)
    start, then = known[name].tolist()
    if name == "velocity_mps" and stream.range_rate_step_mps != stream.velocity_step_mps:
        start, then = -start, -then
    sizes = {"count": count, "pooled": pooled}
    return {"title": _TITLES[name], "start": start, "step": then - start} | sizes


def decibel_codes(ratios: Array, lowest_db: float = -30.0, step_db: float = 0.25) -> Array:
    """One byte each, and zero for no data. The defaults are RATIO_DB of pages/plots.js."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.floor((10 * np.log10(ratios) - lowest_db) / step_db)
    return np.where(ratios > 0, steps.clip(0, 254) + 1, 0).astype(np.uint8)


def packed(codes: Array | None) -> str | None:
    return None if codes is None else base64.b64encode(codes.astype(np.uint8).tobytes()).decode()
