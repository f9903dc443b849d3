"""The frame that blocks pass on, and the arrays that it may hold."""

import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array

MAX_PROFILE_BYTES = 256 * 2**20

# Bits of the `truth` array. A skirt holds some of a target's energy, so it is not scored.
TARGET, JAMMED, SKIRT = 1, 2, 4

# `pulse` and `bin` count from the start of the stream and of the profile; `look` is an index.
DETECTION = np.dtype([("pulse", "<i8"), ("bin", "<i4"), ("look", "<i4"), ("statistic", "<f4")])

# The arrays that shipped blocks add: their type and axes. `cell` runs over the frame's span.
# A new name needs a dot, since users' blocks may have taken any plain one for arrays of their own.
ARRAYS: dict[str, tuple[np.dtype[Any], tuple[str, ...]]] = {
    "chunk": (np.dtype("<c8"), ("sample", "channel")),
    "chunk_truth": (np.dtype("u1"), ("sample",)),
    "samples": (np.dtype("<c8"), ("pulse", "range", "channel")),
    "truth": (np.dtype("u1"), ("pulse", "range")),
    "usable": (np.dtype("?"), ("pulse", "range")),
    "covariance": (np.dtype("<f4"), ("tile", "entry", "lane")),
    "doppler.used_pulses": (np.dtype("<i4"), ("pulse",)),
    "doppler.allowed": (np.dtype("?"), ("range", "pulse")),  # the cells that may train
    "statistic": (np.dtype("<f4"), ("look", "pulse", "cell")),
    "screen.candidates": (DETECTION, ("candidate",)),  # with the bound, in place of `statistic`
    "screen.bound": (np.dtype("<f4"), ("pulse", "cell")),
    "threshold": (np.dtype("<f8"), ("look",)),
    "detections": (DETECTION, ("detection",)),
    "interference.covariance": (np.dtype("<c16"), ("slot", "channel", "group")),
    "interference.measured": (np.dtype("<c16"), ("slot", "channel", "group")),
    "interference.training": (np.dtype("<f8"), ("slot",)),
    "interference.slots": (np.dtype("<i4"), ("range", "pulse")),
    "interference.level": (np.dtype("<f4"), ("range", "pulse")),
    "interference.whiteners": (np.dtype("<c16"), ("slot", "channel", "group")),
    "interference.energy": (np.dtype("<f4"), ("range", "pulse")),  # whitened, before the level
    "ground.received": (np.dtype("<c8"), ("pulse", "range", "channel")),  # before cancelling
    "ground.loss_db": (np.dtype("<f4"), ("pulse", "bearing")),  # evenly from -90 to 90 degrees
}
# Structured arrays with a row for each thing found. Their fields are the columns of the results.
RECORDS = ("targets", "jammers", "tracks", "true_targets", "targets.rejected", "targets.platform")
# Records that pass through the extractor, from a block before it to one after it.
PASSING = ("targets.ridge", "targets.copies")


def frame_cells(channels: int) -> int:
    """Cells in a frame: 16 MB of covariances. With fewer, threads fight for the GIL too often."""
    return min(max(2**22 // channels**2, 64), 2**17)


def frame_pulses(channels: int, bins: int) -> int:
    """The whole pulses in such a frame; at least one."""
    return max(frame_cells(channels) // bins, 1)


class Dwell(NamedTuple):
    """When and how a dwell was sent. For an array of pulses, each field is an array."""

    number: Any  # from the start of the stream
    frame: Any  # the radar frame, which has one dwell at each PRF
    time_s: Any  # of its first pulse; None if it is not known, and so is the PRF
    prf_hz: Any

    @classmethod
    def holding(cls, stream: Stream, pulse: int | Array) -> Self:
        """In a stream with no radar frames, each pulse is a dwell."""
        number = pulse // (stream.pulses_per_frame or 1)
        frame, turn = divmod(number, stream.dwells_per_frame)
        if stream.prfs_hz:
            starts_s = stream.dwell_starts_s
            time_s = frame * (stream.frame_interval_s or starts_s[-1]) + starts_s[turn]
            return cls(number, frame, time_s, np.take(stream.prfs_hz, turn))
        interval_s = stream.frame_interval_s or stream.dwell_s
        if not stream.pulses_per_frame:
            interval_s = stream.pulse_interval_s
        return cls(number, frame, frame * interval_s if interval_s else None, stream.prf_hz)


@dataclass(frozen=True, slots=True)
class Frame:
    """A batch of pulses, or part of one. Its arrays are shared, so never write to them."""

    stream: Stream
    arrays: dict[str, Array]
    first_sample: int = 0  # a chunk's place in the stream; a jump marks lost samples
    first_pulse: int = 0
    first_bin: int = 0  # the bin number at index 0 of the range axis
    span: tuple[int, int] | None = None  # the part of the range axis that is under test
    born_s: float = field(default_factory=time.time)  # when the source let it go

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def adding(self, stream: Stream | None = None, **arrays: Array) -> "Frame":
        """This frame with arrays added or replaced, and perhaps a new stream description."""
        return self.holding(self.arrays | arrays, stream)

    def holding(self, arrays: dict[str, Array], stream: Stream | None = None) -> "Frame":
        """As `dataclasses.replace`, which is slow for something done at every block."""
        place = self.first_sample, self.first_pulse, self.first_bin, self.span
        return Frame(stream or self.stream, arrays, *place, self.born_s)

    @property
    def dwell(self) -> Dwell:
        """The dwell that it holds, or that it starts in."""
        return Dwell.holding(self.stream, self.first_pulse)

    @property
    def tested(self) -> slice:
        """The slice of the range axis that holds the cells under test."""
        return slice(*self.span) if self.span else slice(0, None)

    @property
    def first_tested_bin(self) -> int:
        return self.first_bin + (self.span[0] if self.span else 0)

    @property
    def progress(self) -> tuple[int, int | None]:
        """The pulses that came before this frame, and how many the stream has."""
        from_samples = self.first_sample // self.stream.bins if self.stream.bins else 0
        return self.first_pulse or from_samples, self.stream.pulses

    def full_stream(self) -> Stream:
        """Its stream, with the `bins` and `first_bin` that a user's block may have left out."""
        if self.span:
            return self.stream
        samples = self.arrays.get("samples")
        bins = samples.shape[1] if samples is not None and samples.ndim == 3 else self.stream.bins
        if (bins, self.first_bin) == (self.stream.bins, self.stream.first_bin):
            return self.stream
        return self.stream.changed(bins=bins, first_bin=self.first_bin)
