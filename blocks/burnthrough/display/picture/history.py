"""A bounded sample of a stream's records."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from burnthrough.maths.arrays import Array

MOST_ROWS = 3000
_DIGITS = 7
_PLACING = (
    *("frame", "pulse", "time_s", "bin", "range_m", "bearing_deg", "elevation_deg", "snr_db"),
    *("range_rate_mps", "jammed", "moving", "track", "x_m", "y_m", "vx_mps", "vy_mps"),
)


class History:
    """Keeps the rows of every so many of the frames that have any, so a rare target stays."""

    def __init__(self) -> None:
        self.batches: list[Array] = []
        self.offered = self.rows = self.kept_rows = 0
        self.keep_every = 1

    def add(self, records: Array) -> None:
        if not len(records):
            return
        if self.offered % self.keep_every == 0:
            self.batches.append(records[:: -(-len(records) // MOST_ROWS)].copy())
            self.kept_rows += len(self.batches[-1])
            while self.kept_rows > MOST_ROWS:
                self.batches = self.batches[::2]
                self.kept_rows = sum(map(len, self.batches))
                self.keep_every *= 2
        self.offered += 1
        self.rows += len(records)

    def results(self) -> dict[str, Any]:
        return {"rows": self.rows, "columns": placing_columns(self.batches)}


def placing_columns(batches: Sequence[Array]) -> dict[str, list[Any]]:
    """The columns that the plan view draws these records from."""
    return columns(np.concatenate(batches), _PLACING) if batches else {}


def columns(records: Array, wanted: tuple[str, ...] | None = None) -> dict[str, list[Any]]:
    """Fields as lists. Numbers get no more digits than single precision holds."""
    listed = {}
    for name in records.dtype.names or ():
        values = records[name]
        if values.ndim != 1 or name not in (wanted or (name,)):
            continue
        if values.dtype.kind == "f":
            values = values.astype(float)
            largest = np.abs(values[np.isfinite(values)]).max(initial=1)
            values = values.round(_DIGITS - int(np.log10(largest)) - 1)
            listed[name] = [value if math.isfinite(value) else None for value in values.tolist()]
        elif values.dtype.kind in "biuU":
            listed[name] = values.tolist()
    return listed
