"""A CSV file of numbers that is valid after every write, whatever ends the run."""

from collections.abc import Mapping, Sequence
from itertools import repeat
from pathlib import Path

import msgspec
import numpy as np

from burnthrough.chain.sinks.files import append_whole
from burnthrough.core.text import csv_text
from burnthrough.maths.arrays import Array

LABEL = "detector"  # the one column of text
_DECIMALS = {
    "time_s": 9,
    "range_m": 4,
    "velocity_mps": 4,
    "look_deg": 4,
    "snr_db": 2,
    "power_db": 2,
}
_SIGNIFICANT_DIGITS = 7


class Table:
    """Rows go to the disk whole, in one unbuffered write for each call."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.columns = tuple(columns)
        self.rows = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("wb", buffering=0)
        append_whole(self._file, ",".join(columns).encode() + b"\n")

    def add(self, label: str, values: Mapping[str, Array]) -> None:
        """Append rows. A column that `values` lacks, and any NaN, is left empty."""
        columns = [
            _rounded(name, values[name]).tolist()
            if name in values
            else repeat(True if name == LABEL else None)
            for name in self.columns
        ]
        if rows := list(zip(*columns, strict=False)):
            # JSON's numbers are CSV's, and its encoder is ten times as fast as formatting them.
            text = msgspec.json.encode(rows)[2:-2].replace(b"],[", b"\n").replace(b"null", b"")
            append_whole(
                self._file, text.replace(b"true", csv_text(label).encode(errors="replace")) + b"\n"
            )
            self.rows += len(rows)

    def close(self) -> None:
        self._file.close()


def _rounded(name: str, values: Array) -> Array:
    if values.dtype.kind != "f":
        return values
    if values.dtype == np.float32:
        values = np.nan_to_num(values, nan=np.nan)  # JSON has no infinity
    values = values.astype(np.float64)
    if name in _DECIMALS:
        return values.round(_DECIMALS[name])
    magnitude = np.floor(np.log10(np.maximum(np.abs(values), 1e-200)))
    scale = 10 ** np.maximum(_SIGNIFICANT_DIGITS - 1 - magnitude, 0)
    rounded: Array = np.rint(values * scale) / scale
    return rounded
