"""Keeping records in memory, for a caller in Python."""

import base64
from typing import Any, ClassVar, NamedTuple

import msgspec
import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.records import arrays_for, as_records, detection_columns, rows_in
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array


class Gather(Block):
    """Keeps the rows that a `csv` sink would write, unrounded."""

    needs: ClassVar[tuple[str, ...]] = ("targets",)
    sink = True

    records: str = param("targets", "The structured array to keep.")

    def model_post_init(self, _: Any) -> None:
        vars(self).update(arrays_for(self.records))

    def start(self) -> None:
        self.parts: list[Array] = []
        self.stream: Stream | None = None  # known once a frame has come

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        rows, self.stream = rows_in(frame, self.records), frame.stream
        if len(rows) or not self.parts:
            if self.records == "detections":
                rows = as_records(detection_columns(frame.stream, rows, frame["threshold"]))
            self.parts.append(rows)
        return ()

    def take(self) -> Array:
        """The rows that came since the last call."""
        if not self.parts:
            return np.empty(0, [("frame", np.int64)])
        rows = np.concatenate(self.parts)
        self.parts = [rows[:0].copy()]
        return rows

    def results(self) -> dict[str, Any]:
        """The rows as plain data, since the block may be in a process of its own."""
        rows = self.take()
        return {
            "columns": rows.dtype.descr,
            "rows": base64.b64encode(rows.tobytes()).decode(),
            "stream": msgspec.to_builtins(self.stream),
        }


class Gathered(NamedTuple):
    rows: Array
    stream: Stream | None


def gathered(results: dict[str, Any]) -> Gathered:
    columns = [tuple(each) for each in results["columns"]]
    rows = np.frombuffer(base64.b64decode(results["rows"]), columns).copy()
    return Gathered(rows, msgspec.convert(results["stream"], Stream | None))
