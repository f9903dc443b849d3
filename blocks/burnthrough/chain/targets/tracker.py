"""The block that joins targets into tracks. The tracking itself is Stone Soup's."""

from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from burnthrough.chain.targets.rows import fold_speed_mps
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.records import as_records, coordinates
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import extents


class Tracker(Block):
    """Joins the targets of successive radar frames into tracks, with Stone Soup.

    It is an extended Kalman filter at nearly constant velocity, with global nearest neighbour
    association. The strongest target of each object stands for it. Speeds fold, so they do not
    enter the filter, but they decide between targets that lie close. Its frames hold `tracks`.
    """

    needs: ClassVar[tuple[str, ...]] = ("targets",)
    adds: ClassVar[tuple[str, ...]] = ("tracks",)

    hits: int = param(3, "Radar frames in which a target is seen before it is a track.", ge=2)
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

    def start(self) -> None:
        self.soup = stone_soup("Tracking")
        self.tracker: Any = None

    def on_stream(self, stream: Stream) -> Stream:
        interval_s = frame_interval_s(stream, "Tracking")
        assert stream.range_step_m
        span_mps = 2 * abs(fold_speed_mps(stream) or 0)
        ends = np.array([0, stream.profile_bins]) + stream.first_bin
        longest_m = np.abs(stream.range_start_m + ends * stream.range_step_m).max()
        # A radar that sees further sees faster things, however soon its speeds fold.
        speed_mps = max(span_mps, np.sqrt(self.acceleration_mps2 * longest_m)) / 2
        self.axes = 3 if extents(stream.element_positions)[2] else 2
        self.tracker = self.soup.NumberedTracks(
            axes=self.axes,
            interval_s=interval_s,
            span_mps=span_mps,
            speed_mps=self.speed_mps or speed_mps,
            acceleration_mps2=self.acceleration_mps2,
            hits=self.hits,
            misses=self.misses,
        )
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        first = np.array([frame.first_pulse])
        when = coordinates(frame.stream, first, np.zeros(1))
        time_s = float(when["time_s"][0])
        detections = self.soup.detections(_strongest(frame["targets"]), self.wander_m)
        numbers, states, coasting = self.tracker.step(time_s, detections)
        columns = {"track": numbers}
        columns |= {name: when[name].repeat(len(numbers)) for name in ("frame", "time_s")}
        columns |= _motion(states[:, ::2].T, states[:, 1::2].T) | {"coasting": coasting}
        yield frame.adding(tracks=as_records(columns))

    def results(self) -> dict[str, Any]:
        return {"tracks": self.tracker.count if self.tracker else 0}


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
    interval_s = stream.frame_interval_s or stream.dwell_s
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


def _strongest(targets: Array) -> Array:
    """The strongest target of each object."""
    ranked = targets[np.argsort(-targets["snr_db"], kind="stable")]
    strongest: Array = ranked[np.unique(ranked["object"], return_index=True)[1]]
    return strongest


def _motion(places: Array, velocities: Array) -> dict[str, Array]:
    """From (axis, track): along the array, towards broadside and perhaps up."""
    columns = {f"{axis}_m": each for axis, each in zip("xyz", places, strict=False)}
    columns |= {f"v{axis}_mps": each for axis, each in zip("xyz", velocities, strict=False)}
    columns["range_m"] = range_m = np.linalg.norm(places, axis=0)
    columns["bearing_deg"] = np.rad2deg(np.arctan2(places[0], places[1]))
    if len(places) == 3:
        columns["elevation_deg"] = np.rad2deg(np.arctan2(places[2], np.hypot(*places[:2])))
    return columns | {"range_rate_mps": (places * velocities).sum(axis=0) / range_m}
