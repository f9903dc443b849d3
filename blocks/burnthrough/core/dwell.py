"""Dwells as whole values. The framer forms them, and here they are mended if they were cut."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from burnthrough.core.frame import ARRAYS, MAX_PROFILE_BYTES, Frame
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array

LONGEST_UNSTATED_DWELL = 512
DEFAULT_PULSES = 128
_BY_PULSE = {name for name, (_, axes) in ARRAYS.items() if axes[:1] == ("pulse",)}
# These describe the part of a dwell that was tested, in layouts that cannot be joined.
_OF_A_PART = {"covariance", "statistic", "screen.candidates", "screen.bound"}


def dwell_pulses(stream: Stream) -> int:
    """The pulses of a radar frame. A stream that states none is cut unless it is short."""
    short = stream.pulses if (stream.pulses or 0) <= LONGEST_UNSTATED_DWELL else None
    return stream.pulses_per_frame or short or DEFAULT_PULSES


def fits(stream: Stream, pulses: int) -> bool:
    """Whether one frame may hold so many pulses."""
    cells = pulses * stream.profile_bins * stream.channels
    return cells * np.complex64().itemsize <= MAX_PROFILE_BYTES


def has_cells(frame: Frame, name: str) -> bool:
    """Whether an array has a value for each pulse and range bin."""
    return frame[name].shape[:2] == frame["samples"].shape[:2]


def has_pulses(frame: Frame, name: str) -> bool:
    """Whether an array's first axis runs along the pulses, and not along the bins or channels."""
    pulses, *others = frame["samples"].shape
    if name in ARRAYS:
        return name in _BY_PULSE
    return has_cells(frame, name) or (frame[name].shape[:1] == (pulses,) and pulses not in others)


def rows_of(frame: Frame, rows: slice) -> Frame:
    """Some pulses of a frame, without a copy."""
    if rows.stop - rows.start == len(frame["samples"]):
        return frame
    arrays = {name: a[rows] if has_pulses(frame, name) else a for name, a in frame.arrays.items()}
    if "detections" in arrays:
        pulses = frame.first_pulse + np.array([rows.start, rows.stop])
        ends = np.searchsorted(frame["detections"]["pulse"], pulses)
        arrays["detections"] = frame["detections"][slice(*ends)]
    return replace(frame, arrays=arrays, first_pulse=frame.first_pulse + rows.start)


class WholeDwells:
    """Takes one stream's frames in order, and gives a frame for each dwell of `rows` rows.

    A frame that is a whole dwell already is passed on as it is. Otherwise, cells that never came
    are zero, and an array that does not run along the pulses is that of the dwell's last part.
    """

    def __init__(self, stream: Stream, rows: int) -> None:
        self.shape = rows, stream.profile_bins, stream.channels
        self.first_bin = stream.first_bin
        self.parts: list[Frame] = []
        self.arrived = [slice(0, rows)]  # the runs of rows that came, in the dwell last given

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
            self.parts.append(
                rows_of(frame, slice(at - frame.first_pulse, stop - frame.first_pulse))
            )
            if stop % rows == 0 and reaches_last_bin:
                yield from self.finish()
            at = stop

    def finish(self) -> Iterator[Frame]:
        parts, self.parts = self.parts, []
        if len(parts) == 1 and parts[0]["samples"].shape == self.shape:
            self.arrived = [slice(0, self.shape[0])]
            yield parts[0]
        elif parts:
            self.arrived = self._runs(parts)
            yield self._joined(parts)

    def _rows(self, part: Frame) -> slice:
        first = part.first_pulse % self.shape[0]
        return slice(first, first + len(part["samples"]))

    def _runs(self, parts: list[Frame]) -> list[slice]:
        runs: list[slice] = []
        for rows in map(self._rows, parts):
            joins = runs and runs[-1].stop >= rows.start
            runs.append(slice(runs.pop().start, rows.stop) if joins else rows)
        return runs

    def _joined(self, parts: list[Frame]) -> Frame:
        last, rows = parts[-1], self.shape[0]
        arrays = {
            name: self._array(name, parts)
            for name in last.arrays
            if name not in _OF_A_PART and all(name in part.arrays for part in parts)
        }
        first_pulse = last.first_pulse - last.first_pulse % rows
        return replace(
            last, arrays=arrays, first_pulse=first_pulse, first_bin=self.first_bin, span=None
        )

    def _array(self, name: str, parts: list[Frame]) -> Array:
        last = parts[-1][name]
        if name == "detections":
            return np.concatenate([part[name] for part in parts])
        if name == "doppler.used_pulses":
            return np.full(self.shape[0], last[0])
        if all(has_cells(part, name) for part in parts):
            whole = np.zeros(self.shape[:2] + last.shape[2:], last.dtype)
            for part in parts:
                piece, first = part[name][:, part.tested], part.first_tested_bin - self.first_bin
                whole[self._rows(part), first : first + piece.shape[1]] = piece
        elif any(has_pulses(part, name) for part in parts) and all(
            part[name].shape[:1] == part["samples"].shape[:1] for part in parts
        ):
            whole = np.zeros(self.shape[:1] + last.shape[1:], last.dtype)
            for part in parts:
                whole[self._rows(part)] = part[name]
        else:
            return last
        return whole
