"""What `search` and `search_stream` return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from burnthrough.core.stream import Stream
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

    @classmethod
    def of(
        cls,
        tables: Mapping[str, Array],
        stream: Stream | None,
        summary: dict[str, Any],
        frames: range | None = None,
    ) -> Self:
        """Unless `frames` are given, the tables are those of the whole stream."""
        if frames is None:
            pulses = (stream and stream.pulses) or 0
            frames = range(-(-pulses // ((stream and stream.pulses_per_frame) or 1)))
        own = tables["targets"], tables["jammers"], tables["detections"], tables.get("tracks")
        return cls(*own, frames, summary, stream)

    def __repr__(self) -> str:
        tables = {name: getattr(self, name) for name in ("targets", "jammers", "detections")}
        counts = [f"{len(rows):,} {name}" for name, rows in tables.items()]
        if self.tracks is not None:
            counts.append(f"{len(set(self.tracks['track'])):,} tracks")
        return f"<Found in {len(self.frames):,} radar frame(s): {', '.join(counts)}>"
