"""The description of a stream: what a block must know before its first frame.

To tell later blocks something, add a field with a default. It then crosses links and is recorded.
"""

from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta, Struct

from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null
from burnthrough.maths.steering import Positions, line_array, steering_vectors
from burnthrough.maths.tapers import Taper
from burnthrough.maths.window import DopplerWindow, Window

MAX_CHANNELS = 256
MAX_WAVEFORM_SAMPLES = 2**15
SPEED_OF_LIGHT_MPS = 299_792_458.0

_Count = Annotated[int, Meta(ge=0)]
_Positive = Annotated[int, Meta(ge=1)]


class Looks(NamedTuple):
    """The table of look directions. Kernels use its vectors, and results its angles."""

    bearings_deg: Array  # NaN for a steering vector that was given as such
    elevations_deg: Array
    vectors: Array  # (look, channel), of unit length


class Compression(Struct, frozen=True, omit_defaults=True):
    """How raw samples became range bins, which sets the shape of an echo along range."""

    kind: Literal["range-fft", "matched-filter"]
    taper: Taper
    samples: _Positive  # the length of the FFT, or of the transmitted pulse
    # A pulse from a file, as complex64, unless it is over MAX_WAVEFORM_SAMPLES. A chirp is
    # described by the stream's pulse length, slope and sample rate.
    waveform: bytes = b""


class Estimator(Struct, frozen=True):
    """How covariances were estimated, so that a detector can have some estimated again."""

    kind: Literal["sample", "tyler", "own"] = "sample"
    loading: float = 0.0
    shrinkage: float = 0.0
    forward_backward: bool = False
    iterations: Annotated[int, Meta(ge=0, le=1000)] = 0
    block: str = ""  # a user's estimator is code, so it is named and taken from the flowgraph


class Stream(Struct, frozen=True, kw_only=True, omit_defaults=True, dict=True):
    """What holds for every frame of a stream. None stands for "not known"."""

    channels: Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]
    bins: _Positive | None = None  # samples in a pulse, or range bins in a profile
    first_bin: _Count = 0  # the number of a whole profile's first bin
    pulses: _Count | None = None  # in the whole stream
    compressed: bool = True  # False while a pulse holds raw fast-time samples
    real: bool = False  # the samples were real-valued, so half of their spectrum is a mirror
    gate: tuple[_Count, _Count] | None = None  # range bins to keep, once pulses are compressed
    pulses_per_frame: _Positive | None = None  # in one dwell (a radar frame)
    doppler: bool = False  # True once a dwell's rows are Doppler bins, with zero speed mid-way

    positions: Positions | None = None  # None is a half-wavelength line
    placed_by_file: bool = False  # the file or --board stated the places, and so the order too
    # The calibration that the source gave each channel. A user's own takes its place.
    gains_db: tuple[float, ...] | None = None
    phases_deg: tuple[float, ...] | None = None
    kept_channels: tuple[_Count, ...] | None = None  # the source's numbers, if cut or reordered
    source_channels: _Positive | None = None  # how many there were, set with `kept_channels`
    transmitters: _Positive = 1  # taking turns; channel = receivers*transmitter + receiver
    turn_share: float | None = None  # of the pulse interval, if a turn is not an equal part of it
    # When each channel's transmitter has its turn, in pulse intervals, once `mimo` has undone it.
    turn_delays: tuple[float, ...] | None = None

    carrier_hz: float | None = None
    sample_rate_hz: float | None = None
    slope_hz_per_s: float | None = None  # of an FMCW ramp or a linear FM pulse
    pulse_length_s: float | None = None  # of a linear FM pulse; None for FMCW
    pulse_centre_hz: float = 0.0  # of a linear FM pulse, in the sampled band
    replica: bytes = b""  # the transmitted pulse as complex64, in place of a chirp
    pulse_interval_s: float | None = None  # between two pulses of the same transmitter
    # The PRFs of dwells that take turns, or nothing if there is one. `pulse_interval_s` is then
    # that of the first, and `frame_interval_s` that of the whole cycle.
    prfs_hz: tuple[Annotated[float, Meta(gt=0)], ...] = ()
    max_range_m: float | None = None  # up to which several PRFs are unfolded
    max_speed_mps: float | None = None
    frame_interval_s: float | None = None
    range_start_m: float = 0.0  # of bin 0
    range_step_m: float | None = None
    velocity_step_mps: float | None = None  # between Doppler bins
    bin_correlation: tuple[float, ...] | None = None  # |ρ| of noise 1, 2, ... bins apart
    compression: Compression | None = None
    doppler_taper: Taper | None = None
    row_correlation: tuple[float, ...] | None = None  # as bin_correlation, if the taper is unknown
    clutter_removed: bool = False  # the mean over each dwell's pulses has been taken away
    interference: str | None = None  # an emulated scene's true clutter and jammers, as JSON

    window: Window | None = None
    doppler_window: DopplerWindow | None = None
    estimator: Estimator | None = None
    detector: str | None = None  # the label in results
    looks_deg: tuple[float | None, ...] = ()  # None for a steering vector given as such
    elevations_deg: tuple[float, ...] = ()  # one for each look; empty if all are level
    steering: bytes = b""  # the given vectors, as complex128 (look, channel)
    null: Null | None = None  # None if the statistic has no closed form
    altered_by: tuple[str, ...] = ()  # blocks that changed the statistic after the detector
    pfa: float | None = None

    def changed(self, **changes: Any) -> "Stream":
        return msgspec.structs.replace(self, **changes)

    @property
    def element_positions(self) -> Positions:
        return self.positions or line_array(self.channels)

    @property
    def prf_hz(self) -> float | None:
        return 1 / self.pulse_interval_s if self.pulse_interval_s else None

    @property
    def dwell_s(self) -> float | None:
        return (self.pulses_per_frame or 0) * (self.pulse_interval_s or 0) or None

    @property
    def dwells_per_frame(self) -> int:
        return len(self.prfs_hz) or 1

    @property
    def dwell_starts_s(self) -> Array:
        """When each dwell of a cycle of PRFs starts, and last, when the cycle's pulses end."""
        return np.cumsum([0, *((self.pulses_per_frame or 0) / prf_hz for prf_hz in self.prfs_hz)])

    @property
    def pulsed(self) -> bool:
        """Whether the transmitted pulse is described. Other raw samples are taken for FMCW."""
        return bool(self.pulse_length_s or self.replica)

    @property
    def range_rate_step_mps(self) -> float | None:
        """Between Doppler bins, away from the radar. Only a beat's phase grows with range."""
        if self.compression:
            fmcw = self.compression.kind == "range-fft"
        else:
            fmcw = bool(self.slope_hz_per_s) and not self.pulsed
        return self.velocity_step_mps and self.velocity_step_mps * (1 if fmcw else -1)

    @property
    def sweep_s(self) -> float | None:
        """The length of a linear FM pulse, or of the sampled part of an FMCW ramp."""
        if self.pulse_length_s or self.compressed or not (self.bins and self.sample_rate_hz):
            return self.pulse_length_s
        return self.bins / self.sample_rate_hz

    @property
    def bandwidth_hz(self) -> float | None:
        return self.slope_hz_per_s * self.sweep_s if self.slope_hz_per_s and self.sweep_s else None

    @property
    def delays(self) -> Array:
        fits = self.turn_delays and len(self.turn_delays) == self.channels
        return np.array(self.turn_delays) if fits else np.zeros(self.channels)

    def channel_turns(self, transmitters: int) -> Array:
        """Each channel's turn, from 0, if the source's channels are shared among so many."""
        count = self.source_channels or self.channels
        return np.array([n * transmitters // count for n in self.kept_channels or range(count)])

    @property
    def profile_bins(self) -> int:
        """`bins`, which every block after the framer can count on."""
        assert self.bins is not None
        return self.bins

    @cached_property
    def looks(self) -> Looks:
        bearings_deg = np.array(self.looks_deg, float)
        elevations_deg = np.zeros(len(bearings_deg)) + (self.elevations_deg or 0)
        if self.steering:
            vectors = np.frombuffer(self.steering, "<c16").reshape(-1, self.channels).copy()
        else:
            vectors = steering_vectors(self.element_positions, bearings_deg, elevations_deg)
        return Looks(bearings_deg, elevations_deg, vectors)

    def of_samples(self) -> "Stream":
        """The part of the description that is saved with recorded samples."""
        detection = "window", "doppler_window", "estimator", "detector", "null", "pfa"
        looks = {"looks_deg": (), "elevations_deg": (), "steering": b"", "altered_by": ()}
        unset = dict.fromkeys((*detection, "pulses", "interference"))
        return self.changed(first_bin=0, **looks, **unset)
