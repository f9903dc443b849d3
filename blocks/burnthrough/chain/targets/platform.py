"""The block that allows for the radar's own motion."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.targets.folds import folded, unfolded
from burnthrough.chain.targets.ground import Sightings, Speeds, Velocity, can_fit, fitted
from burnthrough.chain.targets.rejection import REJECTED, rejecting, with_columns
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.radar import Listed
from burnthrough.core.records import as_records
from burnthrough.core.stream import Stream
from burnthrough.core.text import read_text
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array

_PARTS = ("vx_mps", "vy_mps")
_ERRORS = ("vx_sd_mps", "vy_sd_mps")
_GATE = 4.0  # standard errors from the ground's range rate, beyond which an echo moves
_KNOWN = 0.1  # a speed is unknown if its error is over this share of the radar's, and a Doppler bin
_FASTEST_MPS = 1e5
_MOST_FOLDS = 64
_MOST_BYTES = 2**27


class Platform(Block):
    """Finds the radar's own velocity, and tells the targets that move from those that stand still.

    Unless it is given, the velocity is fitted to the still echoes of each radar frame, or taken
    from the clutter's ridge. Targets gain `moving` and `ground_rate_mps`, and their speeds are
    unfolded towards the ground's. Its frames hold `targets.platform`.
    """

    needs: ClassVar[tuple[str, ...]] = ("targets",)
    wants: ClassVar[tuple[str, ...]] = ("targets.ridge", REJECTED)
    adds: ClassVar[tuple[str, ...]] = ("targets", REJECTED, "targets.platform")
    per_dwell = True

    velocity_mps: Listed[Annotated[float, Field(ge=-_FASTEST_MPS, le=_FASTEST_MPS)]] | None = param(
        None, "The radar's velocity along the array and towards broadside, if known.", unit="m/s"
    )
    velocity_file: Path | None = param(
        None, "The same by time: a CSV file with the columns time_s, vx_mps and vy_mps."
    )
    velocity_sd_mps: float = param(
        0.0, "The standard error of a velocity that is given.", unit="m/s", ge=0, le=_FASTEST_MPS
    )
    max_speed_mps: float | None = param(
        None,
        "The radar's highest speed. If unset, four times the speed at which speeds fold.",
        unit="m/s",
        ge=1e-6,
        le=_FASTEST_MPS,
    )
    height_m: float = param(
        0.0, "Above what stands still, for an array with no height.", unit="m", ge=0, le=1e7
    )
    remove_still: bool = param(False, "Reject the targets that stand still, as `still`.")

    @model_validator(mode="after")
    def _has_one_velocity(self) -> Self:
        if self.velocity_mps and self.velocity_file:
            raise ValueError("give `velocity_mps` or `velocity_file`, not both.")
        if self.velocity_mps and len(self.velocity_mps) != 2:
            raise ValueError("`velocity_mps` takes two numbers: 0,15 is 15 m/s towards broadside.")
        return self

    def start(self) -> None:
        self.table = _read_velocities(self.velocity_file) if self.velocity_file else None

    def on_stream(self, stream: Stream) -> Stream:
        self.speeds = speeds = Speeds.of(stream, self.max_speed_mps)
        if speeds.span_mps and speeds.most_mps > _MOST_FOLDS * speeds.span_mps:
            raise InputError(
                f"speeds fold too soon to find one over {_MOST_FOLDS * speeds.span_mps:.4g} m/s. "
                "Lower max_speed_mps, or give velocity_mps."
            )
        if self.height_m and not stream.range_step_m:
            raise InputError("height_m needs ranges in metres. Give --range-step-m or the sweep.")
        if stream.clutter_removed:
            self.context.warn(
                "Echoes with a range rate of zero were removed before the radar's motion was "
                "known, so a radar that stands still has nothing to show that by."
            )
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        measurable = can_fit(frame.stream, frame["targets"])
        if not measurable:
            self.context.warn_once(
                "unmeasured",
                "Telling movers from what stands still needs bearings, and speeds in m/s. Give "
                "--carrier-hz and --prf-hz, and channels that lie side by side.",
            )
        velocity = self._given(frame) or (self._measured(frame) if measurable else None)
        for name in {"targets", REJECTED} & set(frame.arrays):
            rows = self._labelled(frame.stream, frame[name], velocity if measurable else None)
            frame = frame.adding(None, **{name: rows})
        still = frame["targets"]["moving"] == 0
        self.context.counts.update(frames=1, known=bool(velocity), still=int(still.sum()))
        frame = rejecting(frame, still & self.remove_still, "still")
        yield frame.adding(None, **{"targets.platform": self._record(frame, velocity)})

    def finish(self) -> tuple[Frame, ...]:
        counts = self.context.counts
        if unknown := counts["frames"] - counts["known"]:
            self.context.note(
                f"In {unknown:,} of {counts['frames']:,} radar frame(s), too little stands still "
                "to show the radar's velocity, so all their targets count as moving. "
                "platform.velocity_mps gives it."
            )
        return ()

    def results(self) -> dict[str, Any]:
        counts = self.context.counts
        results: dict[str, Any] = {name: counts[name] for name in ("frames", "known", "still")}
        return results | {"rejected": {"still": counts["still"] * self.remove_still}}

    def _given(self, frame: Frame) -> Velocity | None:
        covariance = np.eye(2) * self.velocity_sd_mps**2
        if self.table is None:
            return Velocity(np.array(self.velocity_mps), covariance) if self.velocity_mps else None
        (times_s, *parts), time_s = self.table, frame.dwell.time_s
        if time_s is None:
            raise InputError("velocity_file needs the time of each frame. Give --frame-interval-s.")
        # A log may end up to one of its own steps short of the frames, and its times are rounded.
        reach_s = np.median(np.diff(times_s)) if len(times_s) > 1 else 0
        if times_s[0] - reach_s <= time_s <= times_s[-1] + reach_s:
            return Velocity(np.array([np.interp(time_s, times_s, v) for v in parts]), covariance)
        self.context.warn_once(
            "outside",
            f"{self.velocity_file} runs from {times_s[0]:g} to {times_s[-1]:g} s, and a frame "
            f"is at {time_s:g} s, so its velocity is measured. Times count from the first frame.",
        )
        return None

    def _measured(self, frame: Frame) -> Velocity | None:
        """A few echoes that keep pace may be a formation, so a ridge goes before them."""
        velocity = fitted(rows := frame["targets"], self.speeds, self.height_m)
        if velocity and velocity.field:
            return velocity
        for ridge in frame.arrays.get("targets.ridge", np.empty(0)):
            mps, sds = (np.array([ridge[name] for name in each]) for each in (_PARTS, _ERRORS))
            if not (unknown := np.isnan(mps + sds)).all():
                variances = np.where(unknown, _FASTEST_MPS, sds) ** 2
                return Velocity(np.nan_to_num(mps), np.diag(variances))
        # Diffuse ground around a radar at rest still has peaks, though they are measured worse.
        rejected = frame.arrays.get(REJECTED)
        if rejected is not None and len(peaks := rejected[rejected["reason"] == "clutter"]):
            peaks["velocity_sd_mps"] = self.speeds.step_mps / 2
            rows = np.concatenate([rows, peaks[list(rows.dtype.names or ())]])
            rough = fitted(rows, self.speeds, self.height_m)
            # Ground that moves past makes a ridge. Peaks that move are weather, or a room's ghosts.
            if rough and np.hypot(*rough.mps) <= self.speeds.step_mps:
                return rough
        return velocity

    def _is_known(self, velocity: Velocity, variances: Array) -> Array:
        limit_mps = max(_KNOWN * np.hypot(*velocity.mps), self.speeds.step_mps)
        known: Array = variances <= max(limit_mps, self.velocity_sd_mps * 1.001) ** 2
        return known

    def _labelled(self, stream: Stream, rows: Array, velocity: Velocity | None) -> Array:
        """A row moves unless it is shown to stand still."""
        still, over_ground_mps = np.zeros(len(rows), bool), np.full(len(rows), np.nan)
        if velocity:
            seen, span_mps = Sightings(rows, self.speeds, self.height_m), self.speeds.span_mps
            ground_mps, variances = seen.ground_rates(velocity.mps)
            doubts = np.vecdot(seen.towards @ velocity.covariance, seen.towards)
            known = self._is_known(velocity, doubts)
            # Traffic lies between standing still and keeping pace, and so does the best fold.
            middles_mps = (
                ground_mps - np.clip(ground_mps / 2, -span_mps / 3, span_mps / 3)
            ) * known
            rates_mps = middles_mps + folded(seen.rates_mps - middles_mps, span_mps)
            rows = unfolded(stream, rows, rates_mps)
            over_ground_mps[known] = (rates_mps - ground_mps)[known]
            # Echoes that share a cell move its peak by up to half a bin.
            gates_mps = np.maximum(_GATE * np.sqrt(variances + doubts), self.speeds.step_mps / 2)
            still = np.abs(over_ground_mps) <= gates_mps
            turn_mps = self.speeds.step_mps * dwell_rows(stream)
            if span_mps > 1.5 * turn_mps and still.any():
                rails_mps = seen.on_rails(velocity.mps, still, turn_mps)
                on_rails = ~np.isnan(rails_mps)
                rows = unfolded(stream, rows, np.where(on_rails, rails_mps, rates_mps))
                still, over_ground_mps[on_rails] = still | on_rails, 0
        columns = {"moving": (~still).astype(np.int8), "ground_rate_mps": over_ground_mps}
        if "reason" not in (rows.dtype.names or ()):  # a walker is no part of the post beside her
            columns["object"] = np.unique(2 * rows["object"] + still, return_inverse=True)[1]
        return with_columns(rows, columns)

    def _record(self, frame: Frame, velocity: Velocity | None) -> Array:
        values = np.full((2, 2), np.nan)
        if velocity:
            variances = velocity.covariance.diagonal()
            known = self._is_known(velocity, variances)
            values[:, known] = velocity.mps[known], np.sqrt(variances[known])
        # With several PRFs, this is the first dwell of the cycle.
        columns = {"frame": frame.dwell.frame, "time_s": np.float64(frame.dwell.time_s)}
        columns |= dict(zip(_PARTS + _ERRORS, values.ravel(), strict=True))
        return as_records({name: np.array([value]) for name, value in columns.items()})


def _read_velocities(path: Path) -> Array:
    """Times, and the two parts of the velocity. Lines where one is not known are left out."""
    names = ("time_s", *_PARTS)
    text = read_text(path, _MOST_BYTES, ascii_syntax=True).strip().splitlines()
    try:
        comma = max(",;\t", key=(text or [""])[0].count)
        lines = list(filter(any, csv.reader(text, delimiter=comma, skipinitialspace=True)))
        header = lines.pop(0) if lines else []
        header = [name.strip().lower() for name in header]
        if missing := [name for name in names if header.count(name) != 1]:
            raise ValueError(f"its first line must name the column {missing[0]} once")
        if any(len(line) != len(header) for line in lines):
            raise ValueError("its lines differ in their number of columns")
        cells = [[line[header.index(name)].strip() or "nan" for name in names] for line in lines]
        table: Array = np.array(cells, float).reshape(-1, 3)
        table = table[~np.isnan(table).any(axis=1)].T
        if not table.size or np.isinf(table).any() or np.abs(table[1:]).max() > _FASTEST_MPS:
            raise ValueError(f"it needs velocities, of at most {_FASTEST_MPS:g} m/s")
        if (np.diff(table[0]) <= 0).any():
            raise ValueError("its times must rise from line to line")
    except (ValueError, csv.Error) as error:
        raise InputError(
            f"{path} is no table of velocities: {error}. It is a CSV file with the columns "
            f"{', '.join(names)}."
        ) from None
    return table
