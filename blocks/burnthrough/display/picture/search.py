"""One detector's targets, jammers and tracks, with the pictures of a few dozen dwells."""

from collections import Counter, deque
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np

from burnthrough.chain.covariance.space_time import LOSS
from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.core.dwell import WholeDwells
from burnthrough.core.frame import Frame
from burnthrough.core.interference import DERIVED, Interference
from burnthrough.core.stream import Stream
from burnthrough.display.picture.adapted import AdaptedDwell
from burnthrough.display.picture.cycle import BLIND, as_seen
from burnthrough.display.picture.grid import axis
from burnthrough.display.picture.history import History, columns, placing_columns
from burnthrough.display.picture.motion import GROUND, angle_doppler, loss_against_speed
from burnthrough.display.picture.tallies import JammerTally, TrackTally, as_dicts
from burnthrough.errors import InputError
from burnthrough.kernels.constants import FEWEST_ROWS
from burnthrough.maths.arrays import Array

MOST_DWELLS = 32
MOST_BYTES = 3_000_000  # of the report, for the dwells of all detectors
_MOST_CELLS = 2**19  # in all of their maps, unless that leaves fewer than _FEWEST_DWELLS
_FEWEST_DWELLS = 4
_MOST_TARGETS = 100  # of one dwell, strongest first
_COMPARED_CUTS = 10  # of one dwell, so that a detector with many targets keeps as many dwells
_MOST_WAITING = 64  # dwells that the thresholds may be ahead of their targets, or behind
_TRAIL_DWELLS = 30  # of a track on the live page
LISTS = ("targets", "jammers", "targets.rejected", "targets.platform", "tracks")
INTERFERENCE = *Interference.arrays, *DERIVED  # the arrays that a dwell is adapted by


class _Listed(NamedTuple):
    """A dwell's records, and the frames that hold its samples."""

    number: int
    lists: dict[str, Array]  # by their names in LISTS
    parts: list[Frame]


class SearchPicture:
    """The stream is cut into equal stretches, which merge in pairs as it grows.

    Each stretch keeps its first dwell with a target, or else its first dwell. Detectors that
    are compared all keep the first. A dwell's samples and its records come by different paths, so
    each waits for the other.
    """

    def __init__(self, stream: Stream, with_maps: bool = True, live: bool = False) -> None:
        self.stream, self.rows, self.live = stream, dwell_rows(stream), live
        self.has_maps = with_maps and self.rows >= FEWEST_ROWS
        affordable = _MOST_CELLS // (self.rows * (stream.bins or 1))
        self.most = min(max(affordable, _FEWEST_DWELLS), MOST_DWELLS)
        self.expected = (stream.pulses or 0) // self.rows  # dwells, if that is known
        self.stretch = self._shortest_stretch()
        self.detectors = 1  # that share the report
        self.kept: dict[int, dict[str, Any]] = {}  # by the stretch's number
        self.histories = {"targets": History(), "tracks": History()}
        self.recent_tracks: deque[Array] = deque(maxlen=_TRAIL_DWELLS)
        self.parts: dict[int, list[Frame]] = {}  # by the dwell's number
        self.waiting: list[_Listed] = []
        self.whole_before = 0
        self.jammers, self.tracks = JammerTally(), TrackTally()
        self.reasons: Counter[str] = Counter()
        self.platform = History()
        self.movers = 0
        self.latest: _Listed | None = None
        self.latest_drawn: dict[str, Any] | None = None

    def add_samples(self, frame: Frame) -> None:
        if not self.has_maps:
            return
        if "samples" not in frame.arrays:  # a cluster sends back the samples of a few dwells only
            self.whole_before = frame.first_pulse // self.rows + 1
            self._pair()
            return
        kept = "samples", *INTERFERENCE, *GROUND
        arrays = {name: frame[name] for name in kept if name in frame.arrays}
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
        lists = {name: frame[name] for name in LISTS if name in frame.arrays}
        targets = lists["targets"]
        self._tally(lists)
        first, numbers = frame.first_pulse // self.rows, targets["pulse"] // self.rows
        last = int(numbers.max(initial=first))
        if "prfs" in (targets.dtype.names or ()):
            for number in range(first, first + self.stream.dwells_per_frame):
                self.waiting.append(_Listed(number, as_seen(self.stream, lists, number), []))
        elif last == first:
            self.waiting.append(_Listed(first, lists, []))
        else:  # short dwells come many to a frame, and only a stretch's first can be kept
            firsts = np.unique(numbers // self.stretch, return_index=True)[1][: self.most]
            for number in sorted({*numbers[firsts].tolist(), last}):
                own = {
                    name: rows[dwell_numbers(rows, self.rows) == number]
                    for name, rows in lists.items()
                }
                self.waiting.append(_Listed(number, own, []))
        self._pair()

    def results(self) -> dict[str, Any]:
        self._pair(ended=True)
        histories = {name: each.results() for name, each in self.histories.items()}
        kept = {"dwells": list(self.kept.values()), "platform": self.platform.results()}
        return self._outline() | histories | kept

    def snapshot(self) -> dict[str, Any]:
        """The latest dwell. It is drawn by the thread that asks, so unwatched it costs nothing."""
        latest, drawn = self.latest, self.latest_drawn
        if latest and (drawn is None or drawn["number"] != latest.number):
            drawn = self.latest_drawn = self._drawn(latest, cuts=0)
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
            "jammers": self.jammers.results(),
            "track_count": self.tracks.count,
            "track_list": self.tracks.results(),
            "rejected": dict(self.reasons.copy().most_common()),
            "movers": self.movers,
        }

    def _tally(self, lists: dict[str, Array]) -> None:
        targets = lists["targets"]
        self.histories["targets"].add(targets)
        if "moving" in (targets.dtype.names or ()):
            self.movers += int(np.count_nonzero(targets["moving"]))
        if "tracks" in lists:
            self._add_tracks(lists["tracks"])
        if "jammers" in lists:
            self.jammers.add(as_dicts(lists["jammers"]))
        if "targets.rejected" in lists:
            self.reasons.update(lists["targets.rejected"]["reason"].tolist())
        if "targets.platform" in lists:
            self.platform.add(lists["targets.platform"])

    def _add_tracks(self, tracks: Array) -> None:
        self.histories["tracks"].add(tracks)
        self.tracks.add(tracks)
        self.recent_tracks.append(tracks[:_MOST_TARGETS])

    def _shortest_stretch(self) -> int:
        """A power of two, so that a detector that keeps fewer dwells keeps some of the same."""
        return 1 << max(-(-self.expected // self.most) - 1, 0).bit_length()

    def _pair(self, ended: bool = False) -> None:
        while self.waiting:
            number = self.waiting[0].number
            early = self.has_maps and number >= self.whole_before
            if early and not ended and len(self.waiting) <= _MOST_WAITING:
                return
            listed = self.waiting.pop(0)._replace(parts=self.parts.pop(number, []))
            self.latest = listed if self.live else listed._replace(parts=[])
            for passed in [each for each in self.parts if each < number]:
                del self.parts[passed]
            self._offer(listed)

    def _offer(self, listed: _Listed) -> None:
        while listed.number // self.stretch not in self.kept and len(self.kept) >= self.most:
            self._merge_stretches()
        if self._has_room(listed.number, len(listed.lists["targets"]), bool(listed.parts)):
            drawn = self._drawn(listed, _MOST_TARGETS if self.detectors == 1 else _COMPARED_CUTS)
            most_bytes = MOST_BYTES // self.detectors
            drawn["sampled"] = bool(listed.parts)
            drawn["bytes"] = len(msgspec.json.encode(drawn))
            self.kept[listed.number // self.stretch] = drawn
            if len(self.kept) == 1:  # drawing more than will fit would be a waste
                self.most = min(self.most, max(most_bytes // drawn["bytes"], 2))
                self.stretch = max(self.stretch, self._shortest_stretch())
                self.kept = {listed.number // self.stretch: drawn}
            while len(self.kept) > 1 and self._kept_bytes() > most_bytes:
                self._merge_stretches()

    def _kept_bytes(self) -> int:
        return sum(dwell["bytes"] for dwell in self.kept.values())

    def _merge_stretches(self) -> None:
        self.stretch *= 2
        dwells, self.kept = self.kept.values(), {}
        for dwell in dwells:
            if self._has_room(dwell["number"], dwell["count"], dwell["sampled"]):
                self.kept[dwell["number"] // self.stretch] = dwell

    def _has_room(self, number: int, targets: int, sampled: bool) -> bool:
        rival = self.kept.get(number // self.stretch)
        if rival is None or sampled != rival["sampled"]:
            return rival is None or sampled
        return self.detectors == 1 and targets > 0 and not rival["count"]

    def _drawn(self, listed: _Listed, cuts: int) -> dict[str, Any]:
        shown = {name: _first_shown(rows) for name, rows in listed.lists.items()}
        shown.pop("tracks", None)
        drawn: dict[str, Any] = {"number": listed.number, "count": len(listed.lists["targets"])}
        drawn["frame"], turn = divmod(listed.number, self.stream.dwells_per_frame)
        drawn["prf_hz"] = self.stream.prfs_hz[turn] if self.stream.prfs_hz else None
        drawn["rejected_count"] = len(listed.lists.get("targets.rejected", ()))
        drawn |= {name.removeprefix("targets."): columns(rows) for name, rows in shown.items()}
        tracks = listed.lists.get("tracks")
        if tracks is not None and "object" in (tracks.dtype.names or ()):
            fed = dict(tracks[["object", "track"]].tolist())
            drawn["targets"]["track"] = [fed.get(each) for each in drawn["targets"]["object"]]
        joiner = WholeDwells(self.stream, self.rows)
        dwells = [*(each for part in listed.parts for each in joiner.add(part)), *joiner.finish()]
        for dwell in dwells:
            if dwell.first_pulse == listed.number * self.rows:
                # There may be too few cells to train on, and some may hold no data.
                with suppress(InputError), np.errstate(all="ignore"):
                    adapted = AdaptedDwell(dwell)
                    drawn["maps"] = adapted.maps()
                    drawn["cuts"] = _cuts(adapted, shown["targets"][:cuts])
                    moves = "targets.platform" in shown or LOSS in dwell.arrays
                    if moves and self.stream.channels > 1:
                        drawn["ground"] = angle_doppler(dwell)
                    if LOSS in dwell.arrays:
                        drawn["loss"] = loss_against_speed(dwell)
        return drawn


def dwell_numbers(records: Array, rows: int) -> Array:
    has_pulses = "pulse" in (records.dtype.names or ())
    numbers: Array = records["pulse"] // rows if has_pulses else records["frame"]
    return numbers


def _cuts(adapted: AdaptedDwell, targets: Array) -> list[dict[str, Any] | None]:
    seen = targets["bin"] != BLIND
    cuts = iter(adapted.cuts(targets[seen]))
    return [next(cuts) if each else None for each in seen]


def _first_shown(rows: Array) -> Array:
    """The strongest rows, with those that move over the ground ahead of those that stand."""
    names = rows.dtype.names or ()
    if keys := [-rows[name].astype(float) for name in ("snr_db", "moving") if name in names]:
        rows = rows[np.lexsort(keys)]
    return rows[:_MOST_TARGETS]
