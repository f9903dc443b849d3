"""Points that move past the radar, the radar's own motion, and the posts beside its road."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from burnthrough.core.parameters import Parameters, param
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import direction
from burnthrough.simulation.scene import MAX_EMITTERS, Bearing, Decibels

_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Point:
    """A reflector as the radar sees it, on the array's axes: along, to broadside and up."""

    number: int
    start_m: Array  # at the middle of the first radar frame
    velocity_mps: Array  # less the radar's own
    snr_db: float
    swerling: int = 0
    moving: bool = False  # over the ground
    gain: complex = 1  # its phase and its fluctuation in one radar frame

    def sighted(self, times_s: Array) -> tuple[Array, Array]:
        """Its ranges in metres at those times, and the unit vectors towards it."""
        places = self.start_m + times_s[..., None] * self.velocity_mps
        ranges_m = np.maximum(np.linalg.norm(places, axis=-1), 1e-9)
        return ranges_m, places / ranges_m[..., None]

    def range_m(self, time_s: float) -> float:
        return float(self.sighted(np.array(time_s))[0])


class Platform(Parameters):
    """What carries the radar, straight and level. Other things' speeds are over the ground."""

    speed_mps: float = param(0.0, "Over the ground.", unit="m/s", ge=0, le=1e5)
    heading_deg: Bearing = param(
        0.0, "The bearing of its path: 0 looks forward, and ±90 to the side.", unit="degrees"
    )
    height_m: float = param(0.0, "Above flat ground.", unit="m", ge=0, le=1e7)

    @property
    def velocity_mps(self) -> Array:
        return self.speed_mps * direction(self.heading_deg, 0)


class Road(Parameters):
    """A row of posts on each side of the platform's path, without end."""

    spacing_m: float = param(4.0, "From post to post.", unit="m", ge=1e-3, le=1e6)
    scatter_m: float = param(
        0.3, "How far along its row a post may be from its even place.", unit="m", ge=0, le=1e6
    )
    side_m: float = param(5.0, "From the path to each row.", unit="m", ge=1e-3, le=1e6)
    along_m: float = param(0.0, "How far along the road the radar starts.", unit="m", ge=0, le=1e6)
    from_m: float = param(5.0, "Posts echo from this far ahead.", unit="m", ge=0, le=1e9)
    to_m: float = param(105.0, "Posts echo up to this far ahead.", unit="m", gt=0, le=1e9)
    snr_db: Decibels = param(
        38.0, "Of a post at 40 m. It follows the fourth power of range.", unit="dB"
    )
    most_snr_db: Decibels = param(55.0, "No post is stronger than this.", unit="dB")

    @model_validator(mode="after")
    def _has_posts(self) -> Self:
        if self.to_m <= self.from_m:
            raise ValueError("`to_m` must be beyond `from_m`.")
        if 2 * (self.to_m - self.from_m) / self.spacing_m > MAX_EMITTERS:
            raise ValueError(f"it has over {MAX_EMITTERS} posts in view. Raise `spacing_m`.")
        return self

    def posts(self, platform: Platform, time_s: float, first_number: int) -> list[Point]:
        """Those in view at that time. A post keeps its number while the radar passes it."""
        at_m = self.along_m + platform.speed_mps * time_s
        first, end = (math.ceil((at_m + m) / self.spacing_m) for m in (self.from_m, self.to_m))
        ahead, right, up = direction(platform.heading_deg + np.array([0, 90, 0]), [0, 0, 90])
        posts, velocity_mps = [], platform.velocity_mps
        for post in range(2 * first, 2 * end):
            # This sequence is evenly spread and has no period, and needs no seed.
            scatter_m = self.scatter_m * (2 * (post**2 * _GOLDEN % 1) - 1)
            ahead_m = post // 2 * self.spacing_m + scatter_m - self.along_m
            start_m = ahead_m * ahead - platform.height_m * up
            start_m += (self.side_m if post % 2 else -self.side_m) * right
            range_m = float(np.linalg.norm(start_m - time_s * velocity_mps))
            snr_db = min(self.snr_db - 40 * math.log10(range_m / 40), self.most_snr_db)
            posts.append(Point(first_number + post, start_m, -velocity_mps, snr_db))
        return posts
