"""What `search` and `search_stream` return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

import numpy as np

from burnthrough.chain.targets.tracker import frame_interval_s, stone_soup
from burnthrough.core.frame import Dwell
from burnthrough.core.stream import Stream
from burnthrough.display.report.notebook import notebook_html, search_of_tables
from burnthrough.maths.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Found:
    """The tables are NumPy structured arrays, whose fields are the columns of the CSV files."""

    targets: Array
    jammers: Array
    detections: Array
    tracks: Array | None  # None without track=True
    frames: range  # the numbers of the radar frames that were searched
    summary: dict[str, Any]
    _stream: Stream | None
    _pictures: Sequence[dict[str, Any]]
    rejected: Array  # strong echoes that are not targets, each with its `reason`
    platform: Array | None  # None without moving=True

    @classmethod
    def of(
        cls,
        tables: Mapping[str, Array],
        stream: Stream | None,
        summary: dict[str, Any],
        frames: range | None = None,
        pictures: Sequence[dict[str, Any]] = (),
    ) -> Self:
        """Unless `frames` are given, the tables are those of the whole stream."""
        if frames is None and stream and stream.pulses:
            frames = range(Dwell.holding(stream, stream.pulses - 1).frame + 1)
        frames = frames or range(0)
        own = tables["targets"], tables["jammers"], tables["detections"], tables.get("tracks")
        none_rejected = np.empty(0, [*tables["targets"].dtype.descr, ("reason", "U1")])
        rejected = tables.get("rejected", none_rejected)
        return cls(*own, frames, summary, stream, pictures, rejected, tables.get("platform"))

    def _repr_html_(self) -> str | None:
        """A notebook shows the pictures of the report."""
        if self._stream is None:
            return None
        tables = self.targets, self.jammers, self.tracks, self.rejected, self.platform
        pictures = self._pictures or [search_of_tables(self._stream, self.frames, *tables)]
        return notebook_html(repr(self).strip("<>"), pictures, self.summary.get("warnings", []))

    def to_stonesoup(self) -> list[tuple[datetime, set[Any]]]:
        """For each radar frame, its time and its targets as Stone Soup's detections.

        Each has a measurement model that holds its error covariance, and its row as metadata.
        """
        soup = stone_soup("to_stonesoup")
        if self._stream is None:
            return []
        interval_s = frame_interval_s(self._stream, "to_stonesoup")
        ends = np.searchsorted(self.targets["frame"], self.frames[1:])
        return [
            (soup.timestamp(number * interval_s), soup.detections(rows))
            for number, rows in zip(self.frames, np.split(self.targets, ends), strict=False)
        ]

    def __repr__(self) -> str:
        tables = {"target": self.targets, "jammer": self.jammers, "detection": self.detections}
        counts = [f"{len(rows):,} {name}(s)" for name, rows in tables.items()]
        if self.tracks is not None:
            counts.append(f"{len(set(self.tracks['track'])):,} track(s)")
        return f"<Found in {len(self.frames):,} radar frame(s): {', '.join(counts)}>"
