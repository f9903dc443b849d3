"""One detector's picture: its statistic map, its detections and one example profile."""

from typing import Any

import numpy as np

from burnthrough.core.frame import DETECTION, JAMMED, TARGET, Frame
from burnthrough.core.screening import statistic_or_bound
from burnthrough.display.picture.grid import Grid, decibel_codes, packed
from burnthrough.maths.arrays import Array

_PROFILE_BINS = 240
_MAX_PENDING_BYTES = 2**18
_FAINTEST = 1e-30  # a ratio that is still above "no data"


def over_threshold(frame: Frame, rows: int | slice, cells: slice = slice(None)) -> Array:
    """The statistic or its bound as a multiple of the threshold, in its best look. NaN stays."""
    statistic, threshold = statistic_or_bound(frame)[:, rows, cells], frame["threshold"]
    if "statistic" not in frame.arrays:
        threshold = threshold.max(keepdims=True)
    levels = threshold.astype(np.float32).reshape(-1, *[1] * (statistic.ndim - 1))
    with np.errstate(all="ignore"):
        # A threshold below zero belongs to a user's statistic that is a logarithm.
        ratios = statistic / levels if (levels > 0).all() else np.exp(statistic - levels)
    best: Array = np.maximum(np.fmax.reduce(ratios, axis=0), _FAINTEST)
    return best


class DetectorPicture:
    """Marks every detection, and the statistic and the truth of the pulses looked at."""

    def __init__(self, first: Frame) -> None:
        self.grid = Grid(first)
        self.screened = "statistic" not in first.arrays
        self.cells = self.detections = 0
        self.pending = bytearray()  # detections are placed in bulk, as that is far cheaper
        self.strongest = -np.inf
        self.profile: dict[str, Any] | None = None
        self.profile_truth = 0

    def add(self, frame: Frame) -> range:
        """Gives the indices of the pulses that were looked at."""
        looked = self.grid.advance(frame)
        statistic, found = statistic_or_bound(frame), frame["detections"]
        self.cells += statistic[0].size
        if len(found):
            self.detections += len(found)
            self.pending += found.data if found.flags.c_contiguous else found.tobytes()
            if len(self.pending) > _MAX_PENDING_BYTES:
                self._place_detections()
            if not self.profile_truth:
                best = found[found["statistic"].argmax()]
                cell = int(best["bin"]) - frame.first_tested_bin
                self._offer(frame, int(best["pulse"]) - frame.first_pulse, cell)
        if looked:
            self._look(frame, looked)
        return looked

    def outline(self) -> dict[str, Any]:
        stream = self.grid.stream
        counts = {"cells": self.cells, "detections": self.detections, "screened": self.screened}
        return {"label": stream.detector or "", "pfa": stream.pfa} | counts | self.grid.axes()

    def results(self) -> dict[str, Any]:
        self._place_detections()
        grid = self.grid
        grid.layer("ratio", np.float32, np.fmax)
        ratio, hits = grid.used("ratio"), grid.used("hits")
        assert ratio is not None and hits is not None
        if self.profile:
            self.profile["row"] = int(grid.row_of(np.array(self.profile["pulse"])))
        return self.outline() | {
            "looked_share": grid.looked_cells / max(self.cells, 1),
            "ratio": packed(decibel_codes(ratio)),
            "hits": packed(np.ceil(4 * np.log2(hits + 1.0))),
            "truth": packed(grid.used("truth")),
            "profile": self.profile,
        }

    def _look(self, frame: Frame, looked: range) -> None:
        rows = slice(looked.start, looked.stop, looked.step)
        pulses = frame.first_pulse + np.array(looked)
        ratios = over_threshold(frame, rows)
        self.grid.accumulate("ratio", pulses, frame.first_tested_bin, ratios)
        if "truth" in frame.arrays:
            truth = frame["truth"][rows, frame.tested]
            self.grid.accumulate("truth", pulses, frame.first_tested_bin, truth)
            # The first target, under a jammer if any is: the same cell for every detector.
            for flags in (TARGET | JAMMED, TARGET):
                if self.profile_truth < flags and (marked := truth & flags == flags).any():
                    row, cell = divmod(int(marked.argmax()), marked.shape[1])
                    self.profile_truth = flags
                    self.profile = _profile(frame, looked[row], cell, "target")
        if not self.profile_truth and not self.detections and not np.isnan(ratios).all():
            row, cell = divmod(int(np.nanargmax(ratios)), ratios.shape[1])
            self._offer(frame, looked[row], cell)

    def _offer(self, frame: Frame, row: int, cell: int) -> None:
        value = np.fmax.reduce(statistic_or_bound(frame)[:, row, cell])
        if value > self.strongest:
            self.strongest = value
            self.profile = _profile(frame, row, cell, "strongest")

    def _place_detections(self) -> None:
        grid, found = self.grid, np.frombuffer(bytes(self.pending), DETECTION)
        self.pending.clear()
        places = grid.row_of(found["pulse"]) * grid.columns + grid.column_of(found["bin"])
        np.add.at(grid.layer("hits", np.int64, np.add).reshape(-1), places, 1)


def _profile(frame: Frame, row: int, cell: int, reason: str) -> dict[str, Any]:
    cells = statistic_or_bound(frame).shape[2]
    start = max(min(cell - _PROFILE_BINS // 2, cells - _PROFILE_BINS), 0)
    part = slice(start, start + _PROFILE_BINS)
    truth = frame["truth"][row, frame.tested][part] if "truth" in frame.arrays else None
    ratios = over_threshold(frame, row, part)
    return {
        "pulse": frame.first_pulse + row,
        "first_bin": frame.first_tested_bin + start,
        "bin": frame.first_tested_bin + cell,
        "reason": reason,
        "ratio": packed(decibel_codes(ratios)),
        "truth": packed(truth),
    }
