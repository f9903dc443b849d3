"""Jammers that send the radar's own pulse back to it."""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from burnthrough.core.parameters import Parameters, param
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS
from burnthrough.maths.arrays import Array
from burnthrough.simulation.motion import Point
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.scene import MAX_EMITTERS, Bearing, Decibels
from burnthrough.simulation.signals import echo, turned

_PULL_OFF = {"acceleration_mps2", "start_s"}
_TAKES = {  # the parameters of each trick, besides those of all
    "false-targets": {"copies"},
    "comb": {"copies", "spacing_m"},
    "sampling": {"period_s"},
    "range-pull-off": _PULL_OFF,
    "speed-pull-off": _PULL_OFF,
}


class Repeater(Parameters):
    """A jammer that sends copies of the pulse. All tricks but `false-targets` copy one echo."""

    trick: Literal["false-targets", "comb", "sampling", "range-pull-off", "speed-pull-off"] = param(
        "false-targets", "How it deceives."
    )
    snr_db: Decibels = param(40.0, "Of each copy, as for a target.", unit="dB")
    spread_db: float = param(0.0, "Copies differ from that by up to this.", unit="dB", ge=0, le=50)
    bearing_deg: Bearing | None = param(
        None, "From broadside; by default that of the target that it follows.", unit="degrees"
    )
    elevation_deg: float = param(0.0, "Above the horizon.", unit="degrees", ge=-90, le=90)
    follows: int | None = param(None, "The target, counted from 0, whose echo it copies.", ge=0)
    copies: int = param(12, "Of `false-targets` or a `comb`.", ge=1, le=MAX_EMITTERS)
    spacing_m: float = param(150.0, "Between a comb's copies.", unit="m", gt=0, le=1e9)
    period_s: float = param(
        2.4e-6, "`sampling` listens for half of this, and then sends.", unit="s", ge=1e-12, le=1
    )
    acceleration_mps2: float = param(
        15.0, "Of a pull-off, away from the radar.", unit="m/s²", ge=-1e5, le=1e5
    )
    start_s: float = param(0.0, "When a pull-off leaves the echo.", unit="s", ge=0, le=1e9)

    @model_validator(mode="after")
    def _suits_its_trick(self) -> Self:
        others = set().union(*_TAKES.values()) - _TAKES[self.trick]
        if unused := sorted(others & self.model_fields_set):
            raise ValueError(f"the trick '{self.trick}' has no `{unused[0]}`. Leave it out.")
        if self.follows is None and self.trick != "false-targets":
            raise ValueError(f"the trick '{self.trick}' needs a target that it `follows`.")
        if self.bearing_deg is None and self.follows is None:
            raise ValueError("give it a `bearing_deg`, or a target that it `follows`.")
        if self.bearing_deg is None and self.elevation_deg:
            raise ValueError("it has an `elevation_deg`, so give it a `bearing_deg` too.")
        return self

    def signal(
        self, radar: EmulatedRadar, points: list[Point], time_s: float, rng: np.random.Generator
    ) -> Array:
        """What it sends (pulse, transmitter, sample) in the dwell whose middle is at that time."""
        sent = np.zeros((*radar.chirp_times_s.shape, radar.samples), np.complex64)
        for copy in self._copies(radar, points, time_s, rng):
            snr_db = self.snr_db + rng.uniform(-self.spread_db, self.spread_db)
            copy *= np.complex64(radar.amplitude(snr_db) * np.exp(2j * np.pi * rng.random()))
            sent += copy
        return sent

    def _copies(
        self, radar: EmulatedRadar, points: list[Point], time_s: float, rng: np.random.Generator
    ) -> Iterator[Array]:
        if self.trick == "false-targets":
            for place, cycles in rng.random((self.copies, 2)):
                range_m = radar.range_start_m + place * (radar.bins - 1) * radar.range_step_m
                rates_mps = np.full(radar.chirp_times_s.shape, (cycles - 0.5) * radar.fold_mps)
                yield echo(radar, range_m + rates_mps * radar.chirp_times_s, rates_mps)
            return
        assert self.follows is not None
        point, times_s = points[self.follows], time_s + radar.chirp_times_s
        ranges_m, towards = point.sighted(times_s)
        rates_mps = towards @ point.velocity_mps
        if self.trick == "comb":
            # The echo lies midway between two of the copies.
            for step in np.arange(self.copies) - self.copies // 2 + 0.5:
                yield echo(radar, ranges_m + step * self.spacing_m, rates_mps)
        elif self.trick == "sampling":
            late_m = SPEED_OF_LIGHT_MPS * self.period_s / 4
            yield echo(radar, ranges_m + late_m, rates_mps, chopped_s=self.period_s)
        else:
            pulled_s = np.maximum(times_s - self.start_s, 0)
            pulled_m = self.acceleration_mps2 * pulled_s**2 / 2
            doppler = turned(radar.away * 2 * pulled_m / radar.wavelength_m)[..., None]
            if self.trick == "range-pull-off":
                yield echo(radar, ranges_m + pulled_m, rates_mps) / doppler
            else:
                yield echo(radar, ranges_m, rates_mps + self.acceleration_mps2 * pulled_s) * doppler
