"""The block that joins targets into tracks."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.targets import deception, kalman
from burnthrough.chain.targets.cycle import Cycle
from burnthrough.chain.targets.folds import away, searched_m
from burnthrough.chain.targets.rejection import REJECTED, rejecting
from burnthrough.chain.targets.rows import fold_speed_mps
from burnthrough.chain.targets.tracks import ECHO, Rules, Tracks
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.records import as_records, coordinates
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import extents


class Tracker(Block):
    """Joins the targets of successive radar frames into tracks.

    It is an extended Kalman filter at nearly constant velocity, with global nearest neighbour
    association. The strongest target of each object stands for it. Speeds fold, so they do not
    enter the filter, but they decide between targets that lie close. After a `platform` block,
    only movers start tracks, and velocities are over the ground. Its frames hold `tracks`.
    """

    needs: ClassVar[tuple[str, ...]] = ("targets",)
    wants: ClassVar[tuple[str, ...]] = ("targets.platform", REJECTED)
    adds: ClassVar[tuple[str, ...]] = ("tracks",)

    hits: int = param(
        3, "Radar frames in which a target is seen before it is a track; more among strays.", ge=2
    )
    misses: int = param(8, "Radar frames in a row without its target that end a track.", ge=1)
    acceleration_mps2: float = param(
        5.0, "How hard targets turn or brake, as an RMS.", unit="m/s²", gt=0, le=1e4
    )
    speed_mps: float | None = param(
        None,
        "The RMS speed of a new target. If unset, half of the radar's span of speeds or of "
        "sqrt(acceleration × longest range), whichever is more.",
        unit="m/s",
        gt=0,
        le=1e5,
    )
    wander_m: float = param(
        0.5, "How far an echo wanders over its object, as an RMS.", unit="m", ge=0, le=1e5
    )
    repeaters: bool = param(
        False, "Leave out a track whose range rates deny its change in range, and reject its rows."
    )

    def model_post_init(self, _: Any) -> None:
        if self.repeaters:
            vars(self)["adds"] = ("tracks", "targets", REJECTED)

    def start(self) -> None:
        self.tracks: Tracks | None = None
        self.latest: Frame | None = None
        self.radar_mps = np.full(3, np.nan)  # the radar's own velocity, as it was last known
        self.deceptions = self.rejected = 0
        self.warned = False

    def on_stream(self, stream: Stream) -> Stream:
        interval_s = frame_interval_s(stream, "Tracking")
        assert stream.range_step_m and stream.pulses_per_frame
        if not stream.frame_interval_s:
            self.context.warn(
                "The time between radar frames is not known, so the tracks take it for a frame's "
                f"own length, {interval_s:.4g} s. If the radar pauses, their speeds are wrong. "
                "Give --frame-interval-s." + " Until then none is rejected." * self.repeaters
            )
        longest_m = np.abs(searched_m(stream)).max()
        widest_mps = 2 * abs(fold_speed_mps(stream) or 0)
        if stream.prfs_hz:
            cycle = Cycle.of(stream, least_prfs=2)
            longest_m, widest_mps = cycle.max_range_m, 2 * cycle.max_speed_mps
        # A radar that sees further sees faster things, however soon its speeds fold.
        speed_mps = max(widest_mps, np.sqrt(self.acceleration_mps2 * longest_m)) / 2
        step_mps = abs(stream.velocity_step_mps or 0)
        rules = Rules(
            axes=3 if extents(stream.element_positions)[2] else 2,
            interval_s=interval_s,
            range_step_m=abs(stream.range_step_m),
            velocity_step_mps=step_mps,
            # Transmitters in turn tell further folds apart, but not without fail.
            span_mps=0 if stream.prfs_hz else step_mps * dwell_rows(stream),
            longest_m=longest_m,
            all_round=extents(stream.element_positions)[1],
            speed_mps=self.speed_mps or speed_mps,
            acceleration_mps2=self.acceleration_mps2,
            hits=self.hits,
            misses=self.misses,
        )
        self.tracks, self.latest = Tracks(rules), None
        self.frame_pulses = stream.pulses_per_frame * stream.dwells_per_frame
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        if frame.stream.prfs_hz and "prfs" not in (frame["targets"].dtype.names or ()):
            raise InputError("the dwells have several PRFs. Put an `unfold` block before it.")
        yield from self.coasting(frame.first_pulse)
        self.latest = frame
        yield self._tracked(frame)

    def finish(self) -> Iterator[Frame]:
        if self.latest and not self.context.stopping.is_set():
            yield from self.coasting(self.latest.stream.pulses or 0)

    def results(self) -> dict[str, Any]:
        results: dict[str, Any] = {"tracks": self.tracks.count if self.tracks else 0}
        if self.repeaters:
            results |= {"deceptions": self.deceptions, "rejected": {"deception": self.rejected}}
        return results

    def coasting(self, end_pulse: int) -> Iterator[Frame]:
        """The radar frames before that pulse which never came, as long as any track lasts."""
        if not (self.latest and self.tracks):
            return
        empty = {name: rows[:0] for name, rows in self.latest.arrays.items()}
        step = self.frame_pulses
        for number in range(self.latest.first_pulse // step + 1, end_pulse // step):
            if not len(self.tracks.table):
                return
            self.latest = replace(self.latest, arrays=empty, first_pulse=number * step)
            yield self._tracked(self.latest)

    def _tracked(self, frame: Frame) -> Frame:
        tracks, targets = self.tracks, frame["targets"]
        assert tracks
        axes = tracks.rules.axes
        when = coordinates(frame.stream, np.array([frame.first_pulse]), np.zeros(1))
        echoes = _echoes(frame.stream, targets, when["time_s"][0])
        places = kalman.measured(targets, axes, self.wander_m)

        change_mps = self._change_of_velocity(frame)[:axes]
        tracks.table["state"][:, axes:] -= change_mps / 2  # it came about over the whole interval
        tracks.predict()
        tracks.table["state"][:, axes:] -= change_mps / 2
        (updated, rows), new = tracks.correct(echoes, places)
        if tracks.rules.velocity_step_mps:
            self._judge(frame, updated, echoes[rows])
        tracks.table["last"][updated] = echoes[rows]
        if self.repeaters:
            false = np.isin(np.arange(len(targets)), rows[tracks.table["deceptive"][updated]])
            frame = rejecting(frame, false, "deception")
            self.rejected += int(false.sum())
            deception.hand_over(tracks)
        tracks.prune()
        at_rest_mps = -np.nan_to_num(self.radar_mps[:axes])
        tracks.start(echoes[new], kalman.Measured(*(each[new] for each in places)), at_rest_mps)

        listed, moves = tracks.listed(), "targets.platform" in frame.arrays
        coasting = listed["misses"] > 0
        columns = {"track": listed["number"]}
        columns |= {name: when[name].repeat(len(listed)) for name in ("frame", "time_s")}
        columns |= _motion(listed, self.radar_mps[:axes] if moves else np.zeros(axes))
        columns |= {
            "coasting": coasting,
            "object": np.where(coasting, -1, listed["last"]["object"]),
        }
        return frame.adding(tracks=as_records(columns))

    def _change_of_velocity(self, frame: Frame) -> Array:
        """By how much the radar's own velocity has changed. It is taken to stay level."""
        before = self.radar_mps
        if len(table := frame.arrays.get("targets.platform", np.empty(0))):
            now = np.array([table[-1]["vx_mps"], table[-1]["vy_mps"], 0])
            self.radar_mps = np.where(np.isnan(now), before, now)
        change_mps: Array = np.nan_to_num(self.radar_mps - before)
        return change_mps

    def _judge(self, frame: Frame, updated: Array, echoes: Array) -> None:
        """Mark the tracks whose range and range rate disagree, or warn of them."""
        assert self.tracks
        # With the wrong time between frames, every moving target would seem a deception.
        if self.warned or not frame.stream.frame_interval_s:
            return
        table = self.tracks.table
        false = deception.disagreeing(self.tracks, updated, echoes, self.wander_m)
        if self.repeaters:
            self.deceptions += int((~table["deceptive"][false]).sum())
            table["deceptive"][false] = True
        elif len(false):
            first, self.warned = table[false[:1]], True
            (rate_mps,), _ = kalman.range_rates(first["state"], first["covariance"])
            self.context.warn(
                f"A track at {first['last']['range_m'][0]:,.0f} m changes its range by "
                f"{rate_mps:.3g} m/s, but its echoes' range rate is "
                f"{first['last']['range_rate_mps'][0]:.3g} m/s. Check --frame-interval-s. If that "
                "is right, a repeater may be pulling the track off, which --repeaters rejects."
            )


def stone_soup(purpose: str) -> ModuleType:
    """Our one module that imports Stone Soup."""
    try:
        import_module("stonesoup")
    except ImportError:
        raise InputError(
            f"{purpose} needs Stone Soup. Install it with: pip install 'burnthrough[track]'"
        ) from None
    return import_module("burnthrough.chain.targets.stone_soup")


def frame_interval_s(stream: Stream, purpose: str) -> float:
    """The time between radar frames, for a stream whose targets have a place and a time."""
    interval_s = stream.frame_interval_s or float(stream.dwell_starts_s[-1]) or stream.dwell_s
    if not stream.doppler:
        lack = "radar frames with a Doppler FFT. Give --doppler, and several pulses to a frame"
    elif not interval_s:
        lack = "the time between radar frames. Give --frame-interval-s"
    elif not stream.range_step_m:
        lack = "ranges in metres. Give --sample-rate-hz and the sweep, or --range-step-m"
    elif None in stream.looks_deg or not any(extents(stream.element_positions)[:2]):
        lack = "bearings. Give it channels that lie side by side, and looks in degrees"
    else:
        return interval_s
    raise InputError(f"{purpose} needs {lack}.")


def _echoes(stream: Stream, targets: Array, time_s: float) -> Array:
    echoes = np.zeros(len(targets), ECHO)
    echoes["moving"], names = True, targets.dtype.names or ()
    for name in set(names) & set(ECHO.names or ()):
        echoes[name] = targets[name]
    if "velocity_mps" in names:
        echoes["range_rate_mps"] = targets["velocity_mps"] * away(stream)
    echoes["time_s"] = time_s
    return echoes


def _motion(tracks: Array, radar_mps: Array) -> dict[str, Array]:
    """The columns of place and velocity. The filter's velocities are relative to the radar."""
    places, velocities = np.hsplit(tracks["state"], 2)
    columns = {f"{axis}_m": each for axis, each in zip("xyz", places.T, strict=False)}
    over_ground = (velocities + radar_mps).T
    columns |= {f"v{axis}_mps": each for axis, each in zip("xyz", over_ground, strict=False)}
    columns["range_m"], *angles = kalman.as_seen(places).T
    columns |= dict(zip(("bearing_deg", "elevation_deg"), np.rad2deg(angles), strict=False))
    return columns | {"range_rate_mps": np.vecdot(places, velocities) / columns["range_m"]}
