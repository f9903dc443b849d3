"""Putting the frames that hold parts of a dwell's range-Doppler map back together."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.maths import buffers


class WholeDwells:
    """Takes one stream's frames in order, and gives a frame for each dwell of `rows` rows.

    Cells that never came are zero. A frame that is a whole dwell already is passed on as it is.
    """

    def __init__(self, stream: Stream, rows: int) -> None:
        self.shape = rows, stream.profile_bins, stream.channels
        self.first_bin = stream.first_bin
        self.parts: list[Frame] = []

    def add(self, frame: Frame) -> Iterator[Frame]:
        rows, bins, _ = self.shape
        if self.parts and frame.first_pulse // rows != self.parts[0].first_pulse // rows:
            yield from self.finish()
        at, end = frame.first_pulse, frame.first_pulse + len(frame["samples"])
        reaches_last_bin = (
            not frame.span or frame.first_bin + frame.span[1] == self.first_bin + bins
        )
        while at < end:
            stop = min(end, at - at % rows + rows)
            self.parts.append(_rows_of(frame, at, stop))
            if stop % rows == 0 and reaches_last_bin:
                yield from self.finish()
            at = stop

    def finish(self) -> Iterator[Frame]:
        parts, self.parts = self.parts, []
        if len(parts) == 1 and parts[0]["samples"].shape == self.shape:
            yield parts[0]
        elif parts:
            yield self._joined(parts)

    def _joined(self, parts: list[Frame]) -> Frame:
        last, rows = parts[-1], self.shape[0]
        samples = buffers.empty(self.shape, np.complex64)
        pieces = [part["samples"][:, part.tested] for part in parts]
        if sum(piece.size for piece in pieces) != samples.size:
            samples[:] = 0
        for part, piece in zip(parts, pieces, strict=True):
            row, first = part.first_pulse % rows, part.first_tested_bin - self.first_bin
            samples[row : row + len(piece), first : first + piece.shape[1]] = piece
        arrays = {name: each for name, each in last.arrays.items() if name == "threshold"}
        if "doppler.used_pulses" in last.arrays:
            arrays["doppler.used_pulses"] = np.full(rows, last["doppler.used_pulses"][0])
        if "detections" in last.arrays:
            arrays["detections"] = np.concatenate([part["detections"] for part in parts])
        if "truth" in last.arrays and not last.span and sum(map(len, pieces)) == rows:
            arrays["truth"] = np.concatenate([part["truth"] for part in parts])
        first_pulse = last.first_pulse - last.first_pulse % rows
        arrays["samples"] = samples
        return replace(
            last, arrays=arrays, first_pulse=first_pulse, first_bin=self.first_bin, span=None
        )


def _rows_of(frame: Frame, first_pulse: int, end_pulse: int) -> Frame:
    if end_pulse - first_pulse == len(frame["samples"]):
        return frame
    rows = slice(first_pulse - frame.first_pulse, end_pulse - frame.first_pulse)
    arrays = frame.arrays | {
        name: frame[name][rows]
        for name in ("samples", "truth", "doppler.used_pulses")
        if name in frame.arrays
    }
    if "detections" in arrays:
        ends = np.searchsorted(frame["detections"]["pulse"], [first_pulse, end_pulse])
        arrays["detections"] = frame["detections"][slice(*ends)]
    return replace(frame, arrays=arrays, first_pulse=first_pulse)
