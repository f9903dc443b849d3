"""The frame that blocks pass on, and the description of the stream that it belongs to."""

import time
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null
from burnthrough.maths.steering import Positions, line_array
from burnthrough.maths.window import Window

MAX_CHANNELS = 256
MAX_PROFILE_BYTES = 256 * 2**20
SPEED_OF_LIGHT_MPS = 299_792_458.0

# Bits of the `truth` array. A skirt holds some of a target's energy, so it is not scored.
TARGET, JAMMED, SKIRT = 1, 2, 4

# `pulse` and `bin` count from the start of the stream and of the profile; `look` is an index.
DETECTION = np.dtype([("pulse", "<i8"), ("bin", "<i4"), ("look", "<i4"), ("statistic", "<f4")])

# The arrays that shipped blocks add: their type and axes. `cell` runs over the frame's span.
ARRAYS: dict[str, tuple[np.dtype[Any], tuple[str, ...]]] = {
    "chunk": (np.dtype("<c8"), ("sample", "channel")),
    "chunk_truth": (np.dtype("u1"), ("sample",)),
    "samples": (np.dtype("<c8"), ("pulse", "range", "channel")),
    "truth": (np.dtype("u1"), ("pulse", "range")),
    "usable": (np.dtype("?"), ("pulse", "range")),
    "covariance": (np.dtype("<f4"), ("tile", "entry", "lane")),
    "statistic": (np.dtype("<f4"), ("look", "pulse", "cell")),
    "threshold": (np.dtype("<f8"), ("look",)),
    "detections": (DETECTION, ("detection",)),
}

_Count = Annotated[int, Meta(ge=0)]
_Positive = Annotated[int, Meta(ge=1)]


def frame_cells(channels: int) -> int:
    """Cells in a frame: 16 MB of covariances. With fewer, threads fight for the GIL too often."""
    return min(max(2**22 // channels**2, 64), 2**17)


def frame_pulses(channels: int, bins: int) -> int:
    """The whole pulses in such a frame; at least one."""
    return max(frame_cells(channels) // bins, 1)


class Estimator(Struct, frozen=True):
    """How covariances were estimated, so that a detector can have some estimated again."""

    kind: Literal["sample", "tyler", "own"] = "sample"
    loading: float = 0.0
    shrinkage: float = 0.0
    forward_backward: bool = False
    iterations: Annotated[int, Meta(ge=0, le=1000)] = 0


class Stream(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What holds for every frame of a stream. None stands for "not known"."""

    channels: Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]
    bins: _Positive | None = None  # samples in a pulse, or range bins in a profile
    pulses: _Count | None = None  # in the whole stream
    compressed: bool = True  # False while a pulse holds raw fast-time samples
    real: bool = False  # the samples were real-valued, so half of their spectrum is a mirror
    gate: tuple[_Count, _Count] | None = None  # range bins to keep, once pulses are compressed
    pulses_per_frame: _Positive | None = None  # in one radar frame (a coherent interval)
    doppler: bool = False  # True once a radar frame's rows are Doppler bins, zero speed mid-way

    positions: Positions | None = None  # None is a half-wavelength line
    kept_channels: tuple[_Count, ...] | None = None  # the source's numbers, if cut or reordered
    source_channels: _Positive | None = None  # how many there were, set with `kept_channels`
    transmitters: _Positive = 1  # taking turns; channel = receivers*transmitter + receiver

    carrier_hz: float | None = None
    sample_rate_hz: float | None = None
    slope_hz_per_s: float | None = None  # of an FMCW ramp or a linear FM pulse
    pulse_length_s: float | None = None  # of a linear FM pulse; None for FMCW
    pulse_interval_s: float | None = None  # between two pulses of the same transmitter
    frame_interval_s: float | None = None
    range_start_m: float = 0.0  # of bin 0
    range_step_m: float | None = None
    velocity_step_mps: float | None = None  # between Doppler bins
    bin_correlation: tuple[float, ...] | None = None  # |ρ| of noise 1, 2, ... bins apart

    window: Window | None = None
    estimator: Estimator | None = None
    detector: str | None = None  # the label in results
    looks_deg: tuple[float | None, ...] = ()  # None for a steering vector given as such
    null: Null | None = None  # None if the statistic has no closed form
    pfa: float | None = None

    def changed(self, **changes: Any) -> "Stream":
        return msgspec.structs.replace(self, **changes)

    @property
    def element_positions(self) -> Positions:
        return self.positions or line_array(self.channels)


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
        return replace(self, stream=stream or self.stream, arrays=self.arrays | arrays)

    @property
    def tested(self) -> slice:
        """Takes the cells under test from a range axis."""
        return slice(*self.span) if self.span else slice(0, None)

    @property
    def first_tested_bin(self) -> int:
        return self.first_bin + (self.span[0] if self.span else 0)
