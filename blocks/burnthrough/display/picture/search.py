"""One detector's targets, jammers and tracks, with the pictures of a few dozen dwells."""

from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.selector.doppler import FEWEST_ROWS
from burnthrough.core.dwell import WholeDwells
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.display.picture.adapted import AdaptedDwell
from burnthrough.display.picture.grid import axis
from burnthrough.display.picture.history import History, columns, placing_columns
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array

MOST_DWELLS = 32
MOST_BYTES = 3_000_000  # of the report, for the dwells of all detectors
_MOST_CELLS = 2**19  # in all of their maps, unless that leaves fewer than _FEWEST_DWELLS
_FEWEST_DWELLS = 4
_MOST_TARGETS = 100  # of one dwell, strongest first
_MOST_WAITING = 64  # dwells that the thresholds may be ahead of their targets, or behind
_TRAIL_DWELLS = 30  # of a track on the live page
INTERFERENCE = ("whiteners", "training")  # the arrays that a dwell is adapted by


class _Listed(NamedTuple):
    """A dwell's records, and the frames that hold its samples."""

    number: int
    targets: Array
    jammers: Array | None
    parts: list[Frame]


class SearchPicture:
    """The stream is cut into equal stretches, which merge in pairs as it grows.

    Each stretch keeps its first dwell with a target, or else its first dwell. A dwell's samples
    and its records come by different paths, so each waits for the other.
    """

    def __init__(self, stream: Stream, with_maps: bool = True) -> None:
        self.stream, self.rows = stream, dwell_rows(stream)
        self.has_maps = with_maps and self.rows >= FEWEST_ROWS
        affordable = _MOST_CELLS // (self.rows * (stream.bins or 1))
        self.most = min(max(affordable, _FEWEST_DWELLS), MOST_DWELLS)
        self.expected = (stream.pulses or 0) // self.rows  # dwells, if that is known
        self.stretch = max(-(-self.expected // self.most), 1)
        self.most_bytes = MOST_BYTES
        self.kept: dict[int, dict[str, Any]] = {}  # by the stretch's number
        self.histories = {"targets": History(), "tracks": History()}
        self.recent_tracks: deque[Array] = deque(maxlen=_TRAIL_DWELLS)
        self.parts: dict[int, list[Frame]] = {}  # by the dwell's number
        self.waiting: list[_Listed] = []
        self.whole_before = self.jammers = self.track_count = 0
        self.newest_track = -1
        self.latest: _Listed | None = None
        self.latest_drawn: dict[str, Any] | None = None

    def add_samples(self, frame: Frame) -> None:
        if not self.has_maps:
            return
        arrays = {name: frame[name] for name in ("samples", *INTERFERENCE) if name in frame.arrays}
        part, end = replace(frame, arrays=arrays), frame.first_pulse + len(frame["samples"])
        for number in range(frame.first_pulse // self.rows, -(-end // self.rows)):
            self.parts.setdefault(number, []).append(part)
        last_bin = self.stream.first_bin + self.stream.profile_bins
        unfinished = frame.span is not None and frame.first_bin + frame.span[1] < last_bin
        self.whole_before = (end - unfinished) // self.rows
        if len(self.parts) > _MOST_WAITING:
            del self.parts[next(iter(self.parts))]
        self._pair()

    def add_targets(self, frame: Frame) -> None:
        targets, jammers = frame["targets"], frame.arrays.get("jammers")
        self.histories["targets"].add(targets)
        self.jammers += 0 if jammers is None else len(jammers)
        first, numbers = frame.first_pulse // self.rows, targets["pulse"] // self.rows
        last = int(numbers.max(initial=first))
        if last == first:
            self.waiting.append(_Listed(first, targets, jammers, []))
        else:  # short dwells come many to a frame, and only a stretch's first can be kept
            firsts = np.unique(numbers // self.stretch, return_index=True)[1][: self.most]
            for number in sorted({*numbers[firsts].tolist(), last}):
                own = None if jammers is None else jammers[jammers["frame"] == number]
                self.waiting.append(_Listed(number, targets[numbers == number], own, []))
        self._pair()

    def add_tracks(self, tracks: Array) -> None:
        self.histories["tracks"].add(tracks)
        if len(new := tracks["track"][tracks["track"] > self.newest_track]):
            self.track_count += len(np.unique(new))
            self.newest_track = int(new.max())
        self.recent_tracks.append(tracks[:_MOST_TARGETS])

    def results(self) -> dict[str, Any]:
        self._pair(ended=True)
        histories = {name: each.results() for name, each in self.histories.items()}
        return self._outline() | histories | {"dwells": list(self.kept.values())}

    def snapshot(self) -> dict[str, Any]:
        """The latest dwell. It is drawn by the thread that asks, so unwatched it costs nothing."""
        latest, drawn = self.latest, self.latest_drawn
        if latest and (drawn is None or drawn["number"] != latest.number):
            drawn = self.latest_drawn = self._drawn(latest, with_cuts=False)
        tracks = self.recent_tracks.copy()
        recent = {"columns": placing_columns(tracks)}
        return self._outline() | {"tracks": recent, "dwells": [drawn] if drawn else []}

    def _outline(self) -> dict[str, Any]:
        stream = self.stream
        bearings_deg = [each for each in stream.looks_deg if each is not None]
        return {
            "label": stream.detector or "",
            "unit": "frame" if self.rows > 1 else "pulse",
            "range": axis(stream, (0, stream.first_bin), stream.bins or 1, 1, "range_m", "bin"),
            "field_deg": [min(bearings_deg, default=0), max(bearings_deg, default=0)],
            "has_bearings": bool(bearings_deg) and stream.channels > 1,
            "jammers": self.jammers,
            "track_count": self.track_count,
        }

    def _pair(self, ended: bool = False) -> None:
        while self.waiting:
            number = self.waiting[0].number
            early = self.has_maps and number >= self.whole_before
            if early and not ended and len(self.waiting) <= _MOST_WAITING:
                return
            self.latest = self.waiting.pop(0)._replace(parts=self.parts.pop(number, []))
            for passed in [each for each in self.parts if each < number]:
                del self.parts[passed]
            self._offer(self.latest)

    def _offer(self, listed: _Listed) -> None:
        while listed.number // self.stretch not in self.kept and len(self.kept) >= self.most:
            self._merge_stretches()
        if self._has_room(listed.number, len(listed.targets)):
            drawn = self._drawn(listed, with_cuts=True)
            drawn["bytes"] = len(msgspec.json.encode(drawn))
            self.kept[listed.number // self.stretch] = drawn
            if len(self.kept) == 1:  # drawing more than will fit would be a waste
                self.most = min(self.most, max(self.most_bytes // drawn["bytes"], 2))
                self.stretch = max(self.stretch, -(-self.expected // self.most))
                self.kept = {listed.number // self.stretch: drawn}
            while len(self.kept) > 1 and self._kept_bytes() > self.most_bytes:
                self._merge_stretches()

    def _kept_bytes(self) -> int:
        return sum(dwell["bytes"] for dwell in self.kept.values())

    def _merge_stretches(self) -> None:
        self.stretch *= 2
        dwells, self.kept = self.kept.values(), {}
        for dwell in dwells:
            if self._has_room(dwell["number"], dwell["count"]):
                self.kept[dwell["number"] // self.stretch] = dwell

    def _has_room(self, number: int, targets: int) -> bool:
        rival = self.kept.get(number // self.stretch)
        return rival is None or (targets > 0 and not rival["count"])

    def _drawn(self, listed: _Listed, with_cuts: bool) -> dict[str, Any]:
        targets = listed.targets
        if "snr_db" in (targets.dtype.names or ()):
            targets = targets[np.argsort(-targets["snr_db"], kind="stable")]
        targets = targets[:_MOST_TARGETS]
        drawn: dict[str, Any] = {
            "number": listed.number,
            "count": len(listed.targets),
            "targets": columns(targets),
            "jammers": {} if listed.jammers is None else columns(listed.jammers),
        }
        joiner = WholeDwells(self.stream, self.rows)
        dwells = [*(each for part in listed.parts for each in joiner.add(part)), *joiner.finish()]
        for dwell in dwells:
            if dwell.first_pulse == listed.number * self.rows:
                # There may be too few cells to train on, and some may hold no data.
                with suppress(InputError), np.errstate(all="ignore"):
                    adapted = AdaptedDwell(dwell)
                    drawn["maps"] = adapted.maps()
                    drawn["cuts"] = adapted.cuts(targets) if with_cuts else []
        return drawn
