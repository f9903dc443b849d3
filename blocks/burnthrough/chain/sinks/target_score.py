"""Scoring target lists as the run goes."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.simulation.scoring import Gates, TargetTally


class TargetScore(Block, Gates):
    """Measures each detector's target list: Pd, false targets in a radar frame, and errors.

    Connect both the `radar-emulator` and the `extractor` to it. A row counts as a true target if
    it is within all the gates. Each target takes one row at most, and every other row is false.
    """

    needs = ()
    wants = ("targets", "true_targets")
    sink = True
    fan_in = True

    target: int | None = param(
        None, "Score only this target, counted from 0. The others' rows are not false.", ge=0
    )

    def start(self) -> None:
        self.truth: dict[int, Array] = {}  # by radar frame, until every list has been scored on it
        self.true_frames = 0
        self.lists: dict[str, _List] = {}
        self.dwell_pulses: set[int | None] = set()

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        stream = frame.stream
        self.dwell_pulses.add(stream.pulses_per_frame)
        if "true_targets" in frame.arrays:
            number = frame.progress[0] // _frame_pulses(stream)
            self.truth[number], self.true_frames = frame["true_targets"], number + 1
        elif "targets" in frame.arrays:
            label = stream.detector or ""
            if label not in self.lists:
                self.lists[label] = _List(stream, self, self.target)
            self.lists[label].take(frame)
        else:
            raise InputError(
                "It takes `targets` and `true_targets`, and an input gives neither. "
                "Feed it from the extractor and straight from the radar-emulator."
            )
        if len(self.dwell_pulses) > 1:
            raise InputError(
                "The targets and the truth have radar frames of different lengths. "
                "Leave doppler-fft.pulses unset."
            )
        for each in self.lists.values():
            each.score(self.truth, min(each.reached, self.true_frames))
        if self.lists and len(self.lists) >= self.context.inputs - 1:
            scored = min(each.scored for each in self.lists.values())
            while self.truth and (oldest := next(iter(self.truth))) < scored:
                del self.truth[oldest]
        return ()

    def finish(self) -> tuple[Frame, ...]:
        if bool(self.lists) != bool(self.true_frames) and not self.context.stopping.is_set():
            missing = "the radar-emulator" if self.lists else "an extractor"
            raise InputError(f"It has nothing to compare. Connect {missing} to it too.")
        for each in self.lists.values():
            each.score(self.truth, self.true_frames)
        return ()

    def results(self) -> dict[str, Any]:
        return {"by_target": {name: self.lists[name].tally.scores() for name in sorted(self.lists)}}


def _frame_pulses(stream: Stream) -> int:
    return (stream.pulses_per_frame or 1) * stream.dwells_per_frame


class _List:
    """One detector's rows, held until their radar frame is whole and its truth has come."""

    def __init__(self, stream: Stream, gates: Gates, only: int | None) -> None:
        self.stream, self.rows, self.only = stream, stream.pulses_per_frame or 0, only
        if not (stream.range_step_m and self.rows and (stream.doppler or self.rows == 1)):
            raise InputError(
                "It needs one list for each radar frame, with ranges in metres. "
                "Put a doppler-fft block before the selector."
            )
        step_mps = stream.velocity_step_mps or math.nan  # a single pulse measures no speed
        fold_m = SPEED_OF_LIGHT_MPS * (stream.pulse_interval_s or 0) / 2 * stream.pulsed
        # Only several PRFs can tell the true range and speed.
        folds = (None, None) if stream.prfs_hz else (self.rows, fold_m)
        self.tally = TargetTally(gates, stream.range_step_m, step_mps, *folds)
        self.waiting: defaultdict[int, list[Array]] = defaultdict(list)
        self.reached = self.scored = 0

    def take(self, frame: Frame) -> None:
        targets, number = frame["targets"], frame.first_pulse // _frame_pulses(self.stream)
        if frame.stream != self.stream or number < self.reached:
            raise InputError(
                f"Two detectors are labelled '{self.stream.detector}'. Give each its own `label`."
            )
        if not {"frame", "range_m"} <= set(targets.dtype.names or ()):
            raise InputError("The targets have no `frame` or no `range_m`. Give them both.")
        self.reached, self.none = number, targets[:0].copy()
        for each in np.unique(targets["frame"]).tolist():
            self.waiting[each].append(targets[targets["frame"] == each])

    def score(self, truth: dict[int, Array], end_frame: int) -> None:
        for number in range(self.scored, end_frame):
            listed = np.concatenate(self.waiting.pop(number, [self.none]))
            if number in truth:
                self.tally.add(listed, truth[number], self.only)
        self.scored = max(self.scored, end_frame)
