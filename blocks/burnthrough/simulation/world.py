"""What a radar sees, in metres, m/s and degrees. Noise has power 1 in each raw sample."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from burnthrough.core.parameters import Parameters, param
from burnthrough.maths.steering import direction
from burnthrough.simulation.motion import Platform, Point, Road
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.receiver import Receiver
from burnthrough.simulation.scene import MAX_EMITTERS, Bearing, Decibels

_Metres = Annotated[float, Field(ge=0, le=1e9)]
_Speed = Annotated[float, Field(ge=-1e5, le=1e5)]
_Elevation = Annotated[float, Field(ge=-90, le=90)]


class PointTarget(Parameters):
    """A point that moves in a straight line. It is placed at the middle of the first dwell."""

    range_m: float = param(..., "From the radar.", unit="m", ge=1e-3, le=1e9)
    bearing_deg: Bearing = param(0.0, "From broadside.", unit="degrees")
    elevation_deg: _Elevation = param(0.0, "Above the horizon.", unit="degrees")
    range_rate_mps: _Speed = param(0.0, "Its speed away from the radar.", unit="m/s")
    crossing_mps: _Speed = param(0.0, "Its speed towards greater bearings.", unit="m/s")
    climbing_mps: _Speed = param(0.0, "Its speed towards greater elevations.", unit="m/s")
    snr_db: Decibels = param(
        20.0, "Mean SNR after ideal integration over samples, pulses and channels.", unit="dB"
    )
    swerling: Literal[0, 1, 3] = param(0, "0 is steady; 1 and 3 fluctuate with each radar frame.")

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
    road: Road | None = param(None, "Posts beside the radar's path.")
    platform: Platform = param(Platform(), "The radar's own motion.")
    receiver: Receiver = param(Receiver(), "The receiver's flaws.")

    def points(self, time_s: float) -> list[Point]:
        """The targets, and then the posts that are in view at that time."""
        points = [target.point(n, self.platform) for n, target in enumerate(self.targets)]
        return points + (self.road.posts(self.platform, time_s, len(points)) if self.road else [])

    @model_validator(mode="after")
    def _receiver_fits(self) -> Self:
        self.receiver.check_fits(self)
        return self

    @model_validator(mode="after")
    def _followed_targets_exist(self) -> Self:
        for number, jammer in enumerate(self.jammers):
            if jammer.follows is not None and jammer.follows >= len(self.targets):
                raise ValueError(
                    f"jammers.{number}.follows is {jammer.follows}, but there are "
                    f"{len(self.targets)} target(s), counted from 0."
                )
        return self
