"""A pulsed or FMCW radar in physical units, with the defaults of a small S-band search radar."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from burnthrough.core.frame import MAX_PROFILE_BYTES
from burnthrough.core.parameters import param
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import places_3d
from burnthrough.maths.waveforms import chirp_samples
from burnthrough.simulation.scene import MAX_BINS, Aperture, Length

_Hertz = Annotated[float, Field(ge=1, le=1e15)]
_Seconds = Annotated[float, Field(ge=1e-12, le=1e6)]


class EmulatedRadar(Aperture):
    """A radar's array, waveform and timing, and the errors of its channels."""

    transmitters: int = param(
        1, "How many take turns. The channels are then those of the virtual array.", ge=1
    )
    waveform: Literal["pulsed", "fmcw"] = param(
        "pulsed", "A linear FM pulse centred on the carrier, or the complex beat signal of a ramp."
    )
    carrier_hz: _Hertz = param(3e9, "At the middle of the pulse, or of the samples.", unit="Hz")
    sample_rate_hz: _Hertz = param(5e6, "Of the complex samples.", unit="Hz")
    slope_hz_per_s: float = param(4e11, "Of the pulse or the ramp.", unit="Hz/s", ge=-1e21, le=1e21)
    pulse_length_s: _Seconds = param(10e-6, "Of a pulsed radar's chirp.", unit="s")
    samples: Length = param(560, "Samples in each pulse or ramp.")
    range_start_m: float = param(
        0.0, "The range at which a pulsed radar's samples begin.", unit="m", ge=0, le=1e9
    )
    pulses_per_frame: Length = param(32, "Pulses of each transmitter in a radar frame.")
    pulse_interval_s: _Seconds = param(250e-6, "Between two pulses of one transmitter.", unit="s")
    prfs_hz: list[_Hertz] = param(
        [],
        "In place of the pulse interval. A radar frame is then a dwell at each, and ranges fold.",
        unit="Hz",
        max_length=16,
    )
    max_range_m: float | None = param(None, "Up to which to unfold those.", unit="m", gt=0)
    max_speed_mps: float | None = param(None, "Up to which to unfold those.", unit="m/s", gt=0)
    folded_ranges: bool = param(False, "Hear the echoes of earlier pulses with one PRF too.")
    frame_interval_s: _Seconds | None = param(
        None, "Between radar frames; by default they follow without a pause.", unit="s"
    )
    gain_error_db: float = param(0.0, "RMS error of each channel's gain.", unit="dB", ge=0, le=20)
    phase_error_deg: float = param(
        0.0, "RMS error of each channel's phase.", unit="degrees", ge=0, le=180
    )
    errors_every: int | None = param(
        None, "Draw new channel errors this often; by default they stay.", unit="radar frames", ge=1
    )

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.channels % self.transmitters:
            raise ValueError(
                f"{self.channels} channels cannot be shared among {self.transmitters} "
                "transmitters. Set `channels` to transmitters times receivers."
            )
        if self.frame_pulses * self.samples * self.channels > MAX_BINS:
            raise ValueError(
                f"a radar frame would be over the limit of {MAX_PROFILE_BYTES >> 20} MB. "
                "Lower `samples` or `pulses_per_frame`."
            )
        interval = "the shortest interval of `prfs_hz`" if self.prfs_hz else "`pulse_interval_s`"
        needed_s = self.transmitters * self.samples / self.sample_rate_hz
        if min(self.intervals_s) < needed_s * (1 - 1e-9):
            raise ValueError(
                f"the samples of one pulse from each transmitter take {needed_s:g} s, which is "
                f"longer than {interval}. Raise that, or lower `samples`."
            )
        if self.period_s < self.dwell_s * (1 - 1e-9):
            raise ValueError(
                f"the pulses of a radar frame take {self.dwell_s:g} s, which is longer than "
                "`frame_interval_s`. Raise that."
            )
        return self

    @model_validator(mode="after")
    def _can_fold(self) -> Self:
        if len(self.prfs_hz) == 1 or (self.prfs_hz and "pulse_interval_s" in self.model_fields_set):
            raise ValueError("give one `pulse_interval_s`, or else several `prfs_hz`.")
        if (self.max_range_m or self.max_speed_mps) and not self.prfs_hz:
            raise ValueError("`max_range_m` and `max_speed_mps` need several `prfs_hz`.")
        if self.ranges_fold and (self.transmitters > 1 or not self.pulsed):
            raise ValueError("ranges fold only for a pulsed radar with one transmitter.")
        return self

    @model_validator(mode="after")
    def _waveform_fits(self) -> Self:
        if not self.pulsed:
            if "pulse_length_s" in self.model_fields_set:
                raise ValueError("an FMCW radar has no `pulse_length_s`. Leave it out.")
            if self.range_start_m:
                raise ValueError("an FMCW radar has no `range_start_m`. Leave it out.")
            if abs(self.slope_hz_per_s) < 1:
                raise ValueError("an FMCW radar needs a ramp. Set `slope_hz_per_s`.")
        elif self.echo_samples > self.samples:
            raise ValueError("the pulse is longer than its `samples`. Check `pulse_length_s`.")
        elif abs(self.slope_hz_per_s) * self.pulse_length_s > self.sample_rate_hz * (1 + 1e-9):
            raise ValueError(
                "the chirp's band is wider than `sample_rate_hz`. Raise that, or if this is a "
                'ramp, set `waveform` to "fmcw".'
            )
        return self

    @property
    def pulsed(self) -> bool:
        return self.waveform == "pulsed"

    @property
    def receivers(self) -> int:
        return self.channels // self.transmitters

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    @property
    def intervals_s(self) -> list[float]:
        """The pulse interval of each dwell of a radar frame."""
        return [1 / prf_hz for prf_hz in self.prfs_hz] or [self.pulse_interval_s]

    @property
    def frame_pulses(self) -> int:
        return self.pulses_per_frame * len(self.intervals_s)

    @property
    def dwell_s(self) -> float:
        """The time that all the pulses of a radar frame take."""
        return self.pulses_per_frame * sum(self.intervals_s)

    def dwells(self) -> list[tuple[Self, float]]:
        """The radar of each dwell, and the time from the radar frame's middle to its own."""
        if not self.prfs_hz:
            return [(self, 0.0)]
        lengths_s = self.pulses_per_frame * np.array(self.intervals_s)
        middles_s = lengths_s.cumsum() - (lengths_s + self.dwell_s) / 2
        one_prf = {"prfs_hz": [], "folded_ranges": self.ranges_fold}
        return [
            (self.model_copy(update=one_prf | {"pulse_interval_s": interval_s}), middle_s)
            for interval_s, middle_s in zip(self.intervals_s, middles_s, strict=True)
        ]

    @property
    def period_s(self) -> float:
        return self.frame_interval_s or self.dwell_s

    @property
    def echo_samples(self) -> int:
        """The raw samples that one echo fills."""
        if self.pulsed:
            return chirp_samples(self.pulse_length_s, self.sample_rate_hz)
        return self.samples

    @property
    def integrated_samples(self) -> int:
        """The samples that one echo fills in all the pulses and channels of a dwell."""
        return self.echo_samples * self.pulses_per_frame * self.channels

    def amplitude(self, snr_db: float) -> float:
        """Of the raw samples of an echo that has that SNR after ideal integration."""
        return math.sqrt(10 ** (snr_db / 10) / self.integrated_samples)

    @property
    def bins(self) -> int:
        """The range bins whose whole echo is sampled."""
        return self.samples - self.echo_samples + 1 if self.pulsed else self.samples

    @property
    def range_step_m(self) -> float:
        swept_hz = abs(self.slope_hz_per_s) * self.samples / self.sample_rate_hz
        return SPEED_OF_LIGHT_MPS / (2 * (self.sample_rate_hz if self.pulsed else swept_hz))

    @property
    def ranges_fold(self) -> bool:
        return self.folded_ranges or (bool(self.prfs_hz) and self.pulsed)

    def folded_m(self, range_m: Any) -> Any:
        """Where an echo from a range, or from an array of them, seems to come from."""
        if not self.ranges_fold:
            return range_m
        first_m = self.range_start_m - self.range_step_m / 2
        return first_m + (range_m - first_m) % (SPEED_OF_LIGHT_MPS * self.intervals_s[0] / 2)

    def bin_at(self, range_m: Any) -> Any:
        return (self.folded_m(range_m) - self.range_start_m) / self.range_step_m

    @property
    def fold_mps(self) -> float:
        """Speeds that differ by this much turn an echo's phase alike from pulse to pulse."""
        return self.wavelength_m / (2 * self.intervals_s[0])

    @property
    def away(self) -> int:
        """The sign of the phase that an echo gains as it moves away."""
        return -1 if self.pulsed else 1

    @property
    def places(self) -> Array:
        """The elements (transmitter, receiver, 3), in wavelengths along, to broadside and up."""
        return places_3d(self.element_positions).reshape(self.transmitters, self.receivers, 3)

    @property
    def chirp_times_s(self) -> Array:
        """When each (pulse, transmitter) is sent, from the middle of its dwell."""
        turns = np.arange(self.pulses_per_frame * self.transmitters)
        times_s: Array = (turns - turns.mean()) * self.intervals_s[0] / self.transmitters
        return times_s.reshape(-1, self.transmitters)

    def beats(self, by_range: Array, filled_bins: int) -> Array:
        """A ramp's samples of unit power, from range bins of which so many hold unit power."""
        transform = np.fft.ifft if self.slope_hz_per_s > 0 else np.fft.fft
        beats: Array = transform(by_range, norm="ortho")[..., : self.samples]
        return beats * np.float32(np.sqrt(by_range.shape[-1] / filled_bins))

    def stream(self, radar_frames: int) -> Stream:
        """What the radar knows of itself, which leaves out its channel errors."""
        return Stream(
            channels=self.channels,
            bins=self.samples,
            pulses=radar_frames * self.frame_pulses or None,
            compressed=False,
            pulses_per_frame=self.pulses_per_frame,
            positions=self.element_positions,
            transmitters=self.transmitters,
            carrier_hz=self.carrier_hz,
            sample_rate_hz=self.sample_rate_hz,
            slope_hz_per_s=self.slope_hz_per_s,
            pulse_length_s=self.pulse_length_s if self.pulsed else None,
            pulse_interval_s=self.intervals_s[0],
            prfs_hz=tuple(self.prfs_hz),
            max_range_m=self.max_range_m,
            max_speed_mps=self.max_speed_mps,
            frame_interval_s=self.period_s,
            range_start_m=self.range_start_m,
        )
