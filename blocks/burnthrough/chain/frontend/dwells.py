"""Gathering pulses into dwells (radar frames), for the blocks that work across them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import MAX_PROFILE_BYTES, Frame, frame_pulses
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths import buffers

_LONGEST_SINGLE_DWELL = 512
_DEFAULT_PULSES = 128


class DwellBlock(Block):
    """Calls `process_dwell` once for each dwell, whatever the batching."""

    wants = ("truth",)
    own_thread_cores = math.inf

    pulses: int | None = param(
        None,
        "Pulses in a radar frame. By default what the source says; failing that, the whole "
        f"stream if it has at most {_LONGEST_SINGLE_DWELL} pulses, or else {_DEFAULT_PULSES}.",
        ge=2,
    )

    def process_dwell(self, frame: Frame, arrived: list[slice]) -> Iterable[Frame]:
        """Work on one dwell. Pulses outside the `arrived` runs are zero."""
        raise NotImplementedError

    def start(self) -> None:
        self.gathering: Frame | None = None
        self.arrived: list[slice] = []

    def process(self, frame: Frame) -> Iterator[Frame]:
        done, count = 0, len(frame["samples"])
        while done < count:
            pulse = frame.first_pulse + done
            row = pulse % self.rows
            if self.gathering and self.gathering.first_pulse != pulse - row:
                yield from self._release()
            taken = min(self.rows - row, count - done)
            if taken == self.rows:  # nothing to gather, so nothing is copied
                whole = {name: each[done : done + taken] for name, each in frame.arrays.items()}
                dwell = replace(frame, arrays=whole, first_pulse=pulse)
                yield from self.process_dwell(dwell, [slice(0, taken)])
            else:
                self._gather(frame, slice(done, done + taken), slice(row, row + taken))
            done += taken
            if row + taken == self.rows:
                yield from self._release()

    def finish(self) -> Iterator[Frame]:
        if self.gathering and self.context.stopping.is_set():
            # Made from fewer pulses, its rows would not be those of a run that went on.
            self.context.note("The run stopped inside a radar frame, which was left out.")
            return
        yield from self._release()

    def _gather(self, frame: Frame, pulses: slice, rows: slice) -> None:
        if self.gathering is None:
            arrays = {
                name: buffers.empty((self.rows, *array.shape[1:]), array.dtype)
                for name, array in frame.arrays.items()
            }
            first_pulse = frame.first_pulse + pulses.start - rows.start
            self.gathering = replace(frame, arrays=arrays, first_pulse=first_pulse)
        for name, array in self.gathering.arrays.items():
            array[rows] = frame[name][pulses]
        if self.arrived and self.arrived[-1].stop == rows.start:
            rows = slice(self.arrived.pop().start, rows.stop)
        self.arrived.append(rows)
        self.born_s = frame.born_s

    def _release(self) -> Iterator[Frame]:
        frame, arrived = self.gathering, self.arrived
        self.gathering, self.arrived = None, []
        if frame is None:
            return
        missing = np.ones(self.rows, bool)
        for run in arrived:
            missing[run] = False
        for array in frame.arrays.values():
            array[missing] = 0
        yield from self.process_dwell(replace(frame, born_s=self.born_s), arrived)

    def on_stream(self, stream: Stream) -> Stream:
        name = self.context.name
        if stream.doppler:
            raise InputError(
                f"'{name}' works on pulses, but the stream holds Doppler bins already. "
                "Remove the block, or put it before the Doppler FFT."
            )
        rows = self.pulses or stream.pulses_per_frame or self._unstated_rows(stream)
        if rows < 2:
            raise InputError(f"'{name}' needs several pulses in a radar frame. Check the axes.")
        if stream.pulses_per_frame and stream.pulses_per_frame % rows:
            raise InputError(
                f"{name}.pulses is {rows}, which does not divide the {stream.pulses_per_frame} "
                "pulses of the source's radar frames. Choose a number that does."
            )
        if (
            rows * stream.profile_bins * stream.channels * np.complex64().itemsize
            > MAX_PROFILE_BYTES
        ):
            raise InputError(
                f"A radar frame of {rows:,} pulses is over the limit of "
                f"{MAX_PROFILE_BYTES >> 20} MB. Lower {name}.pulses, or set framer.gate."
            )
        self.rows = rows
        return stream

    def _unstated_rows(self, stream: Stream) -> int:
        if stream.pulses and stream.pulses <= _LONGEST_SINGLE_DWELL:
            return stream.pulses
        self.context.note(
            f"The source has no radar frames, so every {_DEFAULT_PULSES} pulses make one. "
            f"{self.context.name}.pulses changes that."
        )
        return _DEFAULT_PULSES


def batches(frame: Frame, rows: slice) -> Iterator[Frame]:
    """Cut these rows of a dwell into frames of the usual size, without copying."""
    _, bins, channels = frame["samples"].shape
    step = frame_pulses(channels, bins)
    for first in range(rows.start, rows.stop, step):
        part = slice(first, min(first + step, rows.stop))
        arrays = {name: array[part] for name, array in frame.arrays.items()}
        yield replace(frame, arrays=arrays, first_pulse=frame.first_pulse + first)
