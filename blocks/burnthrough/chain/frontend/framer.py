"""Cutting a stream of samples into pulses, and forming the dwells."""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import NonNegativeInt, field_validator

from burnthrough.chain.frontend.gate import Gate
from burnthrough.chain.frontend.radar_checks import radar_faults
from burnthrough.core.block import Batching, Block
from burnthrough.core.dwell import dwell_pulses, fits
from burnthrough.core.frame import MAX_PROFILE_BYTES, Frame, frame_pulses
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array

_LONGEST_WAIT_S = 0.01
_NAMES = {"chunk": "samples", "chunk_truth": "truth"}


class Framer(Block, Batching):
    """Cuts the sample stream into pulses, numbers them and gates range.

    Chunks may have any length. Where samples were lost, the broken pulses are left out and
    counted, and later pulses keep their true numbers. The gate always counts range bins: on
    raw samples it takes effect after the range FFT or the matched filter. If a later block
    works on radar frames, each frame that it passes on is one of those.
    """

    needs = ("chunk",)
    wants = ("chunk_truth",)
    adds = ("samples", "truth")
    drops = ("chunk", "chunk_truth")

    bins: int | None = param(None, "Samples in a pulse; by default what the source says.", ge=1)
    gate: tuple[NonNegativeInt, NonNegativeInt] | None = param(
        None,
        "Keep the range bins from the first number up to, but without, the second.",
        unit="bins",
    )
    batch: int | None = param(
        None,
        "Pulses in a frame; by default a dwell, or what suits the cache. No result changes.",
        ge=1,
    )

    @field_validator("gate")
    @classmethod
    def _gate_is_open(cls, gate: tuple[int, int] | None) -> tuple[int, int] | None:
        if gate and gate[0] >= gate[1]:
            raise ValueError("it holds no bin. Give [first, end] with first below end.")
        return gate

    def start(self) -> None:
        self.outgoing: Stream | None = None
        self.held: dict[str, deque[Array]] = {}
        # Places in the stream; the first starts a pulse. A copy may take up the stream later on.
        self.first_held = self.expected = int(self.context.measured.get("first_sample", 0))
        self.counts = self.context.counts
        self.length, self.forms_dwells, self.last_sent_s = 1, False, -math.inf

    def on_stream(self, stream: Stream) -> Stream:
        if self.outgoing:  # samples are counted in pulses of the first description
            return self.outgoing
        length = self.bins or stream.bins
        if length is None:
            raise InputError(
                "The source does not say how many samples make a pulse. Set framer.bins."
            )
        if stream.bins and stream.pulses:
            stream = stream.changed(pulses=stream.pulses * stream.bins // length)
        pulses = min(self.batch or 1, stream.pulses or self.batch or 1)
        if pulses * length * stream.channels * np.complex64().itemsize > MAX_PROFILE_BYTES:
            raise InputError(
                f"A frame of {pulses:,} pulse(s), each {length:,} samples by "
                f"{stream.channels} channels, is over the limit of {MAX_PROFILE_BYTES >> 20} MB. "
                "Check the axes, framer.bins and framer.batch."
            )
        self.length = length
        stream = stream.changed(bins=length, gate=self.gate or stream.gate)
        self.dwell = self.context.dwell_pulses = self._dwell(stream)
        self.forms_dwells = self.dwell > 1 and not self.batch and fits(stream, self.dwell)
        batch = self.dwell if self.forms_dwells else frame_pulses(stream.channels, length)
        self.most = self.batch or batch
        for fault in radar_faults(stream):
            self.context.warn(fault)
        self.gated = Gate(stream) if stream.compressed else None
        self.outgoing = self.gated.stream if self.gated else stream.changed(first_bin=0)
        return self.outgoing

    def _dwell(self, stream: Stream) -> int:
        """The fewest pulses that every later block takes as whole dwells."""
        lengths = [each or dwell_pulses(stream) for each in self.context.dwell_lengths]
        return math.lcm(*lengths, (stream.pulses_per_frame or 1) if stream.doppler else 1)

    def process(self, frame: Frame) -> Iterator[Frame]:
        if frame.first_sample > self.expected:
            yield from self._whole_pulses()
            self._skip_to(frame.first_sample)
        elif 0 < frame.first_sample < self.expected:  # a source that never counts stays at 0
            raise InputError(
                f"The stream went back from sample {self.expected:,} to {frame.first_sample:,}. "
                "If its sender started again, start the run again too."
            )
        self._hold(frame)
        if self.batch:
            while self._ready >= self.batch:
                yield self._next(self.batch)
        elif self.forms_dwells:
            while self._ready >= self._rest_of_dwell:
                yield self._next(self._rest_of_dwell)
        elif 2 * self._ready >= self.most or time.monotonic() - self.last_sent_s > _LONGEST_WAIT_S:
            yield from self._whole_pulses()

    def released(self) -> Iterator[Frame]:
        if not (self.batch or self.forms_dwells):
            yield from self._whole_pulses()

    def finish(self) -> Iterator[Frame]:
        yield from self._whole_pulses()
        self.counts["spare_samples"] += max(self.expected - self.first_held, 0)
        spare = self.counts["spare_samples"]
        if spare and not (self.counts["pulses"] or self.counts["gaps"]):
            raise InputError(
                f"The stream has {spare:,} samples, too few for one pulse of {self.length:,}. "
                "Check framer.bins."
            )
        if spare:
            self.context.warn(
                f"The stream ends inside a pulse: its last {spare:,} samples were left out."
            )

    def close(self) -> None:
        self.context.lost_pulses = self.counts["lost_pulses"]
        if self.counts["gaps"]:
            self.context.warn(
                "{lost_samples:,} samples never arrived, in {gaps:,} gap(s), so {lost_pulses:,} "
                "pulse(s) were left out. The others keep their numbers.".format_map(self.counts)
            )

    def results(self) -> dict[str, Any]:
        names = ("pulses", "lost_samples", "lost_pulses", "spare_samples")
        return {name: self.counts[name] for name in names}

    @property
    def _rest_of_dwell(self) -> int:
        return self.dwell - self.first_held // self.length % self.dwell

    @property
    def _ready(self) -> int:
        return max(self.expected - self.first_held, 0) // self.length

    def _hold(self, frame: Frame) -> None:
        broken = max(self.first_held - self.expected, 0)  # the rest of a pulse that had a gap
        for name in _NAMES:
            if name in frame.arrays and len(piece := frame[name][broken:]):
                self.held.setdefault(name, deque()).append(piece)
        self.expected += len(frame["chunk"])
        self.born_s = frame.born_s

    def _skip_to(self, sample: int) -> None:
        next_pulse = -(-sample // self.length)
        lost_pulses = next_pulse - self.first_held // self.length
        self.counts.update(gaps=1, lost_samples=sample - self.expected, lost_pulses=lost_pulses)
        self.first_held, self.expected = next_pulse * self.length, sample
        self.held.clear()

    def _whole_pulses(self) -> Iterator[Frame]:
        while ready := self._ready:
            yield self._next(self.most if 2 * ready > 3 * self.most else ready)

    def _next(self, pulses: int) -> Frame:
        assert self.outgoing
        arrays = {}
        for name, pieces in self.held.items():
            flat = _take(pieces, pulses * self.length)
            arrays[_NAMES[name]] = flat.reshape(pulses, self.length, *flat.shape[1:])
        first_pulse = self.first_held // self.length
        frame = Frame(self.outgoing, arrays, first_pulse=first_pulse, born_s=self.born_s)
        self.first_held += pulses * self.length
        self.counts["pulses"] += pulses
        self.last_sent_s = time.monotonic()
        return self.gated(frame) if self.gated else frame


def _take(pieces: deque[Array], count: int) -> Array:
    """Remove the first `count` samples. They are copied only if they span several pieces."""
    taken, missing = [], count
    while missing:
        piece = pieces.popleft()
        if len(piece) > missing:
            pieces.appendleft(piece[missing:])
        taken.append(piece[:missing])
        missing -= len(taken[-1])
    if len(taken) == 1:
        return np.ascontiguousarray(taken[0])
    joined = buffers.empty((count, *taken[0].shape[1:]), taken[0].dtype)
    return np.concatenate(taken, out=joined)
