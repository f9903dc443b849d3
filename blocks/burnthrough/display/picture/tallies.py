"""The jammers and the tracks of a whole run, one row for each."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from burnthrough.maths.arrays import Array

_SAME_JAMMER_DEG = 3.0  # from one frame to the next: several times the error of a bearing
_SAME_IN_A_FRAME_DEG = 1.0  # as seen at several PRFs, or over several stretches of range
_MOST_JAMMERS, _MOST_TRACKS = 64, 200
_SPANS = {"first_bin": min, "last_bin": max, "first_range_m": min, "last_range_m": max}


class JammerTally:
    """Follows each jammer from frame to frame by its direction."""

    def __init__(self) -> None:
        self.known: list[dict[str, Any]] = []

    def add(self, rows: Iterable[Mapping[str, Any]]) -> None:
        """Rows of jammers.csv, in the order of their frames."""
        for row in rows:
            kind, bearing_deg = row.get("kind", "noise"), row.get("bearing_deg", math.nan)
            place = bearing_deg, row.get("elevation_deg", 0.0)
            frame = row.get("frame")
            near = [
                (apart_deg, at)
                for at, each in enumerate(self.known)
                if each["kind"] == kind
                and (apart_deg := _apart_deg(each["place"], place))
                <= (_SAME_IN_A_FRAME_DEG if each["last_frame"] == frame else _SAME_JAMMER_DEG)
            ]
            jammer = self.known[min(near)[1]] if near else self._new(kind, frame)
            jammer["frames"] += not near or jammer["last_frame"] != frame
            jammer |= {"place": place, "last_frame": frame, "rows": jammer["rows"] + 1}
            for name in ("bearing_deg", "elevation_deg", "jnr_db"):
                if math.isfinite(value := row.get(name, math.nan)):
                    mean = jammer.get(name, value)
                    step = _turn_deg(value - mean) if name == "bearing_deg" else value - mean
                    jammer[name] = mean + step / jammer["rows"]
            for name, widest in _SPANS.items():
                if math.isfinite(value := row.get(name, math.nan)):
                    jammer[name] = widest(value, jammer.get(name, value))

    def results(self) -> list[dict[str, Any]]:
        """Each one's mean direction and JNR, and all the ranges it covered. Commonest first."""
        ranked = sorted(self.known, key=lambda each: (-each["frames"], -each.get("jnr_db", 0)))
        return [each.copy() for each in ranked]

    def _new(self, kind: str, frame: int | None) -> dict[str, Any]:
        if len(self.known) == _MOST_JAMMERS:
            self.known.remove(min(self.known, key=lambda each: each["frames"]))
        self.known.append({"kind": kind, "frames": 0, "rows": 0, "first_frame": frame})
        return self.known[-1]


class TrackTally:
    """Keeps the first frame and the latest row of the longest tracks."""

    def __init__(self) -> None:
        self.known: dict[int, dict[str, Any]] = {}
        self.count, self.newest = 0, -1

    def add(self, tracks: Array) -> None:
        for row in as_dicts(tracks):
            number = row["track"]
            self.count += number > self.newest and number not in self.known
            first = self.known.get(number, {}).get("first_frame", row["frame"])
            self.known[number] = row | {"first_frame": first, "last_frame": row["frame"]}
        if len(tracks):
            self.newest = max(self.newest, int(tracks["track"].max()))
        if len(self.known) > 2 * _MOST_TRACKS + len(tracks):
            alive = {number: self.known[number] for number in tracks["track"].tolist()}
            self.known = {row["track"]: row for row in self.results()} | alive

    def results(self) -> list[dict[str, Any]]:
        rows = self.known.copy().values()
        longest = sorted(rows, key=lambda row: row["first_frame"] - row["last_frame"])
        return sorted(longest[:_MOST_TRACKS], key=lambda row: row["track"])


def as_dicts(records: Array) -> list[dict[str, Any]]:
    names = records.dtype.names or ()
    return [dict(zip(names, row, strict=True)) for row in records.tolist()]


def _turn_deg(angle_deg: float) -> float:
    return (angle_deg + 180) % 360 - 180


def _apart_deg(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Jammers with no known direction count as one."""
    apart = math.hypot(_turn_deg(first[0] - second[0]), first[1] - second[1])
    return 0.0 if math.isnan(apart) else apart
