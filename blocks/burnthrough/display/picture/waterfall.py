"""The last few seconds of one detector, for the live page."""

import math
import time
from collections import deque
from typing import Any

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.screening import statistic_or_bound
from burnthrough.display.picture.detector import over_threshold
from burnthrough.display.picture.grid import Grid, decibel_codes, packed

ROWS = 160
_ROW_S = 0.05


class Waterfall:
    """A row is one pulse, or one radar frame's maximum over Doppler, and all detections since.

    Rows come at a bounded rate, whether or not anybody watches.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.rows: deque[dict[str, Any]] = deque(maxlen=ROWS)
        self.count = 0
        self.due_s = -math.inf
        self.watched = range(0)
        self._clear()

    def add(self, frame: Frame) -> None:
        grid, found = self.grid, frame["detections"]
        if len(found):
            self.hits[grid.column_of(found["bin"])] = 1
        _, count, cells = statistic_or_bound(frame).shape
        first, end = frame.first_pulse, frame.first_pulse + count
        if first >= self.watched.stop:
            if time.monotonic() < self.due_s or frame.first_tested_bin != grid.first_bin:
                return
            start = first + -first % grid.period if grid.period else end - 1
            self.watched = range(start, start + (grid.period or 1))
        if end <= self.watched.start:
            return
        rows = slice(max(self.watched.start - first, 0), self.watched.stop - first)
        ratios = over_threshold(frame, rows)
        columns, pooled = grid.pooled(ratios, frame.first_tested_bin, np.fmax)
        self.ratios[columns] = np.fmax(self.ratios[columns], np.fmax.reduce(pooled))
        if "truth" in frame.arrays:
            truth = frame["truth"][rows, frame.tested]
            columns, pooled = grid.pooled(truth, frame.first_tested_bin, np.bitwise_or)
            self.truth[columns] |= np.bitwise_or.reduce(pooled)
        if (
            end >= self.watched.stop
            and frame.first_tested_bin + cells >= grid.first_bin + grid.bins
        ):
            self._publish()

    def since(self, number: int) -> list[dict[str, Any]]:
        """The rows after that one. Any thread may ask."""
        return [row for row in self.rows.copy() if row["number"] > number]

    def _publish(self) -> None:
        self.count += 1
        layers = {"ratio": decibel_codes(self.ratios), "hits": self.hits, "truth": self.truth}
        place = {"number": self.count, "pulse": self.watched.start}
        self.rows.append(place | {name: packed(layer) for name, layer in layers.items()})
        self.due_s = time.monotonic() + _ROW_S
        self._clear()

    def _clear(self) -> None:
        self.ratios = np.zeros(self.grid.columns, np.float32)
        self.hits = np.zeros(self.grid.columns, np.uint8)
        self.truth = np.zeros(self.grid.columns, np.uint8)
