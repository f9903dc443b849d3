"""What a radar sees, in metres, m/s and degrees. Noise has power 1 in each raw sample."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from burnthrough.core.parameters import Parameters, param
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import direction
from burnthrough.simulation.budget import Budget
from burnthrough.simulation.motion import Platform, Point, Road
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.receiver import Receiver
from burnthrough.simulation.repeaters import Repeater
from burnthrough.simulation.scene import MAX_EMITTERS, Bearing, Decibels
from burnthrough.simulation.signals import plane_wave

_Metres = Annotated[float, Field(ge=0, le=1e9)]
_Speed = Annotated[float, Field(ge=-1e5, le=1e5)]
_Elevation = Annotated[float, Field(ge=-90, le=90)]


class PointTarget(Parameters):
    """A point that moves in a straight line. It is placed at the middle of the first frame."""

    range_m: float = param(..., "From the radar.", unit="m", ge=1e-3, le=1e9)
    bearing_deg: Bearing = param(0.0, "From broadside.", unit="degrees")
    elevation_deg: _Elevation = param(0.0, "Above the horizon.", unit="degrees")
    range_rate_mps: _Speed = param(0.0, "Its speed away from the radar.", unit="m/s")
    crossing_mps: _Speed = param(0.0, "Its speed towards greater bearings.", unit="m/s")
    climbing_mps: _Speed = param(0.0, "Its speed towards greater elevations.", unit="m/s")
    snr_db: Decibels = param(
        20.0, "Mean SNR after ideal integration over samples, pulses and channels.", unit="dB"
    )
    rcs_m2: float | None = param(
        None, "Mean cross-section, in place of `snr_db`.", unit="m²", ge=1e-12, le=1e12
    )
    swerling: Literal[0, 1, 3] = param(0, "0 is steady; 1 and 3 fluctuate with each radar frame.")

    @model_validator(mode="after")
    def _has_one_strength(self) -> Self:
        if self.rcs_m2 and "snr_db" in self.model_fields_set:
            raise ValueError("give `snr_db` or `rcs_m2`, not both.")
        return self

    def point(self, number: int, platform: Platform) -> Point:
        b, e = self.bearing_deg, self.elevation_deg
        axes = direction(np.array([b, b + 90, b]), np.array([e, 0, e + 90]))
        speeds_mps = [self.range_rate_mps, self.crossing_mps, self.climbing_mps]
        start_m, velocity_mps = self.range_m * axes[0], speeds_mps @ axes - platform.velocity_mps
        return Point(number, start_m, velocity_mps, self.snr_db, self.swerling, any(speeds_mps))


class NoiseJammer(Parameters):
    """Noise that is new in each chirp: a cover pulse if it has a length, and else a barrage."""

    jnr_db: Decibels = param(30.0, "Its power in each channel and raw sample.", unit="dB")
    bearing_deg: Bearing | None = param(
        None, "From broadside; by default that of the target that it follows.", unit="degrees"
    )
    elevation_deg: _Elevation = param(0.0, "Above the horizon.", unit="degrees")
    length_m: float | None = param(
        None, "The stretch of range that a cover pulse fills.", unit="m", gt=0, le=1e9
    )
    range_m: _Metres | None = param(None, "The middle of a fixed cover pulse.", unit="m")
    follows: int | None = param(
        None, "The target, counted from 0, on which the cover pulse stays centred.", ge=0
    )
    radiated_w: float | None = param(
        None,
        "Power times gain towards the radar, in place of `jnr_db`.",
        unit="W",
        ge=1e-12,
        le=1e15,
    )
    distance_m: float | None = param(
        None,
        "From the radar; by default that of the target that it follows.",
        unit="m",
        ge=1e-3,
        le=1e9,
    )
    bandwidth_hz: float | None = param(
        None,
        "Over which that power is spread; by default the sample rate.",
        unit="Hz",
        ge=1,
        le=1e15,
    )

    @model_validator(mode="after")
    def _has_one_strength(self) -> Self:
        if self.radiated_w and "jnr_db" in self.model_fields_set:
            raise ValueError("give `jnr_db` or `radiated_w`, not both.")
        if self.radiated_w and self.distance_m is None and self.follows is None:
            raise ValueError("give it a `distance_m`, or a target that it `follows`.")
        if not self.radiated_w and (self.distance_m or self.bandwidth_hz):
            raise ValueError("`distance_m` and `bandwidth_hz` need `radiated_w`.")
        return self

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.bearing_deg is None and self.follows is None:
            raise ValueError("give it a `bearing_deg`, or a target that it `follows`.")
        if self.bearing_deg is None and self.elevation_deg:
            raise ValueError("it has an `elevation_deg`, so give it a `bearing_deg` too.")
        if self.range_m is not None and self.follows is not None:
            raise ValueError("give `range_m` or `follows`, not both.")
        if self.length_m and self.range_m is None and self.follows is None:
            raise ValueError("give the cover pulse a `range_m`, or a target that it `follows`.")
        barrage_is_placed = self.range_m is not None or None not in (self.follows, self.bearing_deg)
        if not self.length_m and barrage_is_placed:
            raise ValueError("give the cover pulse a `length_m`. Without one it is a barrage.")
        return self

    def middles_m(self, points: list[Point], times_s: Array) -> Array:
        """The middle of its cover pulse at those times."""
        if self.follows is None:
            return np.full(times_s.shape, self.range_m)
        return points[self.follows].sighted(times_s)[0]


def sighted(jammer: NoiseJammer | Repeater, points: list[Point], times_s: Array) -> Array:
    """The unit vectors towards a jammer at those times."""
    if jammer.bearing_deg is not None:
        return direction(jammer.bearing_deg, jammer.elevation_deg)
    assert jammer.follows is not None
    return points[jammer.follows].sighted(times_s)[1]


class CrossingRamp(Parameters):
    """Another FMCW radar, whose ramp sweeps through the receiver's band in some chirps."""

    jnr_db: Decibels = param(35.0, "Its power in each channel while in the band.", unit="dB")
    bearing_deg: Bearing = param(0.0, "From broadside.", unit="degrees")
    elevation_deg: _Elevation = param(0.0, "Above the horizon.", unit="degrees")
    duration_s: float = param(
        2.5e-6, "The sample rate over the difference of the slopes.", unit="s", ge=1e-12, le=1
    )
    share: float = param(0.5, "The chance that it crosses each chirp.", ge=0, le=1)


class ClutterField(Parameters):
    """Many patches across the front in each range bin, with a Gaussian Doppler spectrum."""

    cnr_db: Decibels = param(30.0, "Its mean power in each channel and raw sample.", unit="dB")
    from_m: _Metres = param(0.0, "The range where it begins.", unit="m")
    to_m: _Metres | None = param(None, "Where it ends; by default past the last bin.", unit="m")
    bearings_deg: tuple[Bearing, Bearing] = param(
        (-90.0, 90.0), "The sector that it fills.", unit="degrees"
    )
    elevation_deg: _Elevation = param(0.0, "Above the horizon.", unit="degrees")
    range_rate_mps: _Speed = param(0.0, "Its mean speed away from the radar.", unit="m/s")
    spread_mps: float = param(0.0, "The RMS spread of its speeds.", unit="m/s", ge=0, le=1e5)
    k_shape: float | None = param(
        None, "Makes it K-distributed from bin to bin: the smaller, the spikier.", ge=0.01
    )

    @model_validator(mode="after")
    def _ends_after_it_begins(self) -> Self:
        if self.to_m is not None and self.to_m <= self.from_m:
            raise ValueError("`to_m` must be beyond `from_m`.")
        return self


class RadarScene(EmulatedRadar):
    """A radar, and all that it sees."""

    targets: list[PointTarget] = param([], "Any number of targets.", max_length=MAX_EMITTERS)
    jammers: list[NoiseJammer] = param([], "Cover pulses and barrages.", max_length=MAX_EMITTERS)
    ramps: list[CrossingRamp] = param([], "Other FMCW radars.", max_length=MAX_EMITTERS)
    clutter: list[ClutterField] = param([], "Fields of clutter.", max_length=MAX_EMITTERS)
    repeaters: list[Repeater] = param([], "Jammers that deceive.", max_length=MAX_EMITTERS)
    road: Road | None = param(None, "Posts beside the radar's path.")
    platform: Platform = param(Platform(), "The radar's own motion.")
    budget: Budget | None = param(None, "The radar equation, for `rcs_m2` and `radiated_w`.")
    receiver: Receiver = param(Receiver(), "The receiver's flaws.")

    def points(self, time_s: float) -> list[Point]:
        """The targets, and then the posts that are in view at that time."""
        points = [target.point(n, self.platform) for n, target in enumerate(self.targets)]
        for number, target in enumerate(self.targets):
            if self.budget and target.rcs_m2:
                snr_db = self.budget.snr_db(self, target.rcs_m2, points[number].range_m(time_s))
                points[number] = replace(points[number], snr_db=snr_db)
        return points + (self.road.posts(self.platform, time_s, len(points)) if self.road else [])

    def jnr_db(self, jammer: NoiseJammer, points: list[Point], time_s: float) -> float:
        if not (self.budget and jammer.radiated_w):
            return jammer.jnr_db
        in_band = self.sample_rate_hz / (jammer.bandwidth_hz or self.sample_rate_hz)
        distance_m = jammer.distance_m or points[jammer.follows or 0].range_m(time_s)
        return self.budget.heard_db(self, jammer.radiated_w * in_band, distance_m)

    def beam_sinr_db(self, target: int) -> float:
        """The closed form for a plain beam on a target, after ideal integration.

        It is the echo's mean power over the noise and the noise jamming, where it is first placed.
        """
        points, start_s = self.points(0), np.zeros(())
        range_m, towards = points[target].sighted(start_s)
        interference = 1.0
        for jammer in self.jammers:
            apart = sighted(jammer, points, start_s) - towards
            gain = abs(plane_wave(self.places[0], apart).sum()) ** 2 / self.receivers
            if jammer.length_m:
                off_bins = self.bin_at(jammer.middles_m(points, start_s)) - self.bin_at(range_m)
                gain *= self._covering(abs(off_bins), jammer.length_m / self.range_step_m)
            interference += gain * 10 ** (self.jnr_db(jammer, points, 0) / 10)
        return points[target].snr_db - 10 * math.log10(interference)

    def _covering(self, off_bins: float, length_bins: float) -> float:
        """A cover pulse's power in a compressed bin, over that of a barrage with the same JNR."""
        if not self.pulsed:
            return self.bins / length_bins * (off_bins <= length_bins / 2)
        overlap = (length_bins + self.echo_samples) / 2 - off_bins
        return max(min(overlap, length_bins, self.echo_samples), 0) / self.echo_samples

    @model_validator(mode="after")
    def _powers_can_be_known(self) -> Self:
        in_watts = any(t.rcs_m2 for t in self.targets) or any(j.radiated_w for j in self.jammers)
        if in_watts and not self.budget:
            raise ValueError("`rcs_m2` and `radiated_w` need the radar's `budget.power_w`.")
        if self.budget and not in_watts:
            raise ValueError("`budget` needs a target's `rcs_m2` or a jammer's `radiated_w`.")
        if any((j.bandwidth_hz or math.inf) < self.sample_rate_hz for j in self.jammers):
            raise ValueError(
                "jamming is white, so its `bandwidth_hz` must be the sample rate or more."
            )
        return self

    @model_validator(mode="after")
    def _clutter_has_one_height(self) -> Self:
        if self.platform.height_m and any(field.elevation_deg for field in self.clutter):
            raise ValueError(
                "with `platform.height_m`, clutter lies on the ground. Leave `elevation_deg` out."
            )
        return self

    @model_validator(mode="after")
    def _receiver_fits(self) -> Self:
        self.receiver.check_fits(self)
        return self

    @model_validator(mode="after")
    def _followed_targets_exist(self) -> Self:
        for name in ("jammers", "repeaters"):
            for number, jammer in enumerate(getattr(self, name)):
                if jammer.follows is not None and jammer.follows >= len(self.targets):
                    raise ValueError(
                        f"{name}.{number}.follows is {jammer.follows}, but there are "
                        f"{len(self.targets)} target(s), counted from 0."
                    )
        return self
