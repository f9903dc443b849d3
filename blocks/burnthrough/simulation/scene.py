"""What an emulated array sees: clutter, targets and jammers. Noise has power 1 in each channel."""

from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from burnthrough.core.frame import MAX_PROFILE_BYTES
from burnthrough.core.parameters import Parameters, param
from burnthrough.core.stream import MAX_CHANNELS
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import Place, Positions, line_array, placed, steering_vectors
from burnthrough.maths.waveforms import linear_fm

MAX_EMITTERS = 1024
MAX_BINS = MAX_PROFILE_BYTES // np.complex64().itemsize

Decibels: TypeAlias = Annotated[float, Field(ge=-100, le=120)]
Bearing: TypeAlias = Annotated[float, Field(ge=-180, le=180)]
Length: TypeAlias = Annotated[int, Field(ge=1, le=MAX_BINS)]
Swerling: TypeAlias = Annotated[int, Field(ge=0, le=4)]
SteeringError: TypeAlias = Annotated[float, Field(ge=0, le=10)]
JammerKind: TypeAlias = Literal["random", "deterministic"]


def within(places: Array, bins: int) -> tuple[tuple[Array, Array], Array]:
    """Indices (row, bin) of those `places` that lie in a profile, and the mask that picks them."""
    inside = (places >= 0) & (places < bins)
    return (np.repeat(np.arange(len(places)), inside.sum(axis=1)), places[inside]), inside


class Clutter(Parameters):
    """Clutter that is correlated between channels and independent between bins."""

    cnr_db: Decibels | None = param(
        None, "Clutter-to-noise ratio in each channel; by default there is no clutter.", unit="dB"
    )
    correlation: float = param(0.9, "Of the clutter in adjacent channels.", ge=0, le=1)
    k_shape: float | None = param(
        None, "Makes the clutter K-distributed: the smaller this shape, the spikier.", ge=0.01
    )

    def covariance(self, channels: int) -> Array:
        """Of the clutter alone."""
        lags = np.abs(np.subtract.outer(range(channels), range(channels)))
        power = 0.0 if self.cnr_db is None else 10 ** (self.cnr_db / 10)
        matrix: Array = power * self.correlation**lags
        return matrix

    def modes(self, channels: int) -> tuple[Array, Array]:
        """The powers and the vectors (channel, mode) along which it is independent."""
        powers, vectors = np.linalg.eigh(self.covariance(channels))
        return np.maximum(powers, 0).astype(np.float32), vectors


class Emitter(Parameters):
    """Something that fills a run of bins from one bearing."""

    bin: int | None = param(
        None, "Its middle bin; by default mid-profile, or half of `every`.", ge=0
    )
    length: Length = param(1, "The bins that it fills.", unit="bins")
    every: Length | None = param(
        None, "Repeat it at this spacing, to the end of the profile.", unit="bins"
    )
    bins_per_pulse: float = param(
        0.0, "Its speed in range. It leaves at one end and returns at the other.", ge=-1e6, le=1e6
    )

    @model_validator(mode="after")
    def _copies_are_apart(self) -> Self:
        if self.every and self.every < self.length:
            raise ValueError(f"its copies overlap. Make `every` at least {self.length}.")
        return self

    def places(self, pulses: Array, bins: int, before: int = 0, after: int = 0) -> Array:
        """Its bins (pulse, cell), with a margin. Some may lie outside the profile."""
        first = min(self.every or bins, bins) // 2 if self.bin is None else self.bin
        moved = np.rint(pulses * self.bins_per_pulse).astype(np.int64)
        middles = (np.arange(first, bins, self.every or bins) + moved[:, None]) % bins
        length = min(self.length, 2 * bins)
        offsets = np.arange(-before, length + after) - length // 2
        filled: Array = (middles[:, :, None] + offsets).reshape(len(pulses), -1)
        return filled

    def cells(self, pulses: Array, bins: int, margin: int = 0) -> tuple[Array, Array]:
        """Indices (row of `pulses`, bin) of its cells in the profile."""
        return within(self.places(pulses, bins, margin, margin), bins)[0]


class Target(Emitter):
    """An echo. Each of its bins has a phase and a fluctuation of its own."""

    scnr_db: Decibels = param(
        20.0, "Mean |α|²·v†M⁻¹v in each of its bins, for clutter and noise M.", unit="dB"
    )
    bearing_deg: Bearing = param(0.0, "From broadside.", unit="degrees")
    swerling: Swerling = param(
        0, "0 is steady; 1 and 3 fluctuate with each radar frame, 2 and 4 with each pulse."
    )
    doppler: float = param(0.0, "How fast its phase turns.", unit="cycles a pulse", ge=-1e3, le=1e3)
    steering_error: SteeringError = param(
        0.0, "RMS relative error of each channel's complex gain, drawn for each radar frame."
    )


class Jammer(Emitter):
    """A noise cover pulse or a barrage."""

    length: Length = param(21, "The bins that its cover pulse fills.", unit="bins")
    jnr_db: Decibels = param(
        30.0, "Its power in all channels together, over the noise in one.", unit="dB"
    )
    bearing_deg: Bearing = param(35.0, "From broadside.", unit="degrees")
    kind: JammerKind = param(
        "random", "Gaussian noise, or a constant envelope with a fixed phase code."
    )
    barrage: bool = param(False, "Fill every bin.")

    def places(self, pulses: Array, bins: int, before: int = 0, after: int = 0) -> Array:
        if self.barrage:
            return np.broadcast_to(np.arange(bins + after), (len(pulses), bins + after))
        return super().places(pulses, bins, before, after)


class Waveform(Parameters):
    """A linear FM pulse."""

    pulse_length_s: float = param(3e-6, "The chirp's duration.", unit="s", gt=0)
    bandwidth_hz: float = param(5e6, "The band that it sweeps.", unit="Hz", gt=0)

    @property
    def slope_hz_per_s(self) -> float:
        return self.bandwidth_hz / self.pulse_length_s


class Aperture(Parameters):
    """The array's elements."""

    channels: int = param(8, "Elements in the array.", ge=1, le=MAX_CHANNELS)
    spacing: float = param(0.5, "Between elements.", unit="wavelengths", gt=0, le=1e6)
    positions: list[Place] | None = param(
        None,
        "Each element's place, in place of `spacing`: along, [along, forward], or with up third.",
        unit="wavelengths",
    )

    @model_validator(mode="after")
    def _one_place_each(self) -> Self:
        if self.positions is not None and len(self.positions) != self.channels:
            raise ValueError(
                f"it has {len(self.positions)} positions for {self.channels} channels. "
                "Set `channels` to match."
            )
        if self.positions and self.spacing != 0.5:
            raise ValueError("give `spacing` or `positions`, not both.")
        return self

    @property
    def element_positions(self) -> Positions:
        if self.positions:
            return placed(self.positions)
        return line_array(self.channels, self.spacing)


class Scene(Aperture):
    """An array, and all that it sees."""

    bins: Length = param(512, "Range bins in a profile.")
    clutter: Clutter = param(Clutter(), "Clutter, on top of white noise.")
    targets: list[Target] = param([], "Any number of targets.", max_length=MAX_EMITTERS)
    jammers: list[Jammer] = param([], "Any number of jammers.", max_length=MAX_EMITTERS)
    pulses_per_frame: Length | None = param(
        None, "Pulses in a radar frame. Without it, every Swerling case fluctuates with each pulse."
    )
    sample_rate_hz: float = param(5e6, "Sets the range and time axes.", unit="Hz", ge=1, le=1e12)
    waveform: Waveform | None = param(
        None,
        "Send this chirp, and give raw samples for a matched filter. Bins and power ratios are "
        "still those after compression. `{}` is the paper's 3 µs, 5 MHz chirp.",
    )

    @model_validator(mode="after")
    def _fits_the_profile(self) -> Self:
        chirp = self.waveform.pulse_length_s * self.sample_rate_hz if self.waveform else 0
        if (self.bins + chirp) * self.channels > MAX_BINS:
            raise ValueError(
                f"a pulse would be over the limit of {MAX_PROFILE_BYTES >> 20} MB. "
                f"Lower `bins`{', or shorten the chirp' if chirp else ''}."
            )
        for group in "targets", "jammers":
            for number, emitter in enumerate(getattr(self, group)):
                if (emitter.bin or 0) >= self.bins:
                    raise ValueError(
                        f"{group}.{number}.bin is {emitter.bin}, but the last bin is "
                        f"{self.bins - 1}. Move it, or raise `bins`."
                    )
        if self.waveform and self.waveform.bandwidth_hz > self.sample_rate_hz:
            raise ValueError("the chirp's band is wider than `sample_rate_hz`. Raise that.")
        return self

    def chirp(self) -> Array:
        """The pulse that is sent, of unit energy; one sample if there is no waveform."""
        if not self.waveform:
            return np.ones(1)
        pulse = linear_fm(
            self.waveform.pulse_length_s, self.waveform.slope_hz_per_s, self.sample_rate_hz
        )
        unit: Array = pulse / np.linalg.norm(pulse)
        return unit

    @property
    def pulse_samples(self) -> int:
        """Samples in a pulse: enough to hold the whole echo of the last bin."""
        return self.bins + len(self.chirp()) - 1

    def interference(self) -> str:
        """The scene without its targets, as a stream carries it to the clairvoyant detector."""
        return self.model_dump_json(include={*Scene.model_fields} - {"targets"}, exclude_unset=True)

    def clutter_covariance(self) -> Array:
        """M, of clutter and noise together."""
        return np.eye(self.channels) + self.clutter.covariance(self.channels)

    def jammer_signatures(self) -> Array:
        """q (jammer, channel), with each jammer's power."""
        vectors = steering_vectors(self.element_positions, [j.bearing_deg for j in self.jammers])
        signatures: Array = vectors * 10 ** (np.c_[[j.jnr_db for j in self.jammers]] / 20)
        return signatures

    def jammer_cover(self, first_pulse: int, pulses: int) -> Array:
        """Which bins each jammer reaches, (jammer, pulse, bin). Compression spreads a burst."""
        numbers, spread = first_pulse + np.arange(pulses), len(self.chirp()) - 1
        cover = np.zeros((len(self.jammers), pulses, self.bins), bool)
        for covered, jammer in zip(cover, self.jammers, strict=True):
            covered[jammer.cells(numbers, self.bins, spread)] = True
        return cover
