"""A CSV file that is valid after every write, whatever ends the run."""

import csv
from collections.abc import Hashable, Iterator, Mapping, Sequence
from io import FileIO
from itertools import chain, islice, repeat
from pathlib import Path

import msgspec
import numpy as np

from burnthrough.chain.sinks.files import append_whole
from burnthrough.core.text import csv_text
from burnthrough.core.whole_files import write_whole
from burnthrough.maths.arrays import Array

LABEL = "detector"
_DECIMALS = {
    "time_s": 9,
    "range_m": 4,
    "velocity_mps": 4,
    "look_deg": 4,
    "snr_db": 2,
    "power_db": 2,
    "jnr_db": 2,
    **dict.fromkeys(("bearing_deg", "elevation_deg", "bearing_sd_deg", "elevation_sd_deg"), 4),
    **dict.fromkeys(("range_rate_mps", "first_range_m", "last_range_m"), 4),
    **dict.fromkeys(("range_sd_m", "velocity_sd_mps"), 7),
}
_SIGNIFICANT_DIGITS = 7
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


class Table:
    """Rows go to the disk whole, in one unbuffered write for each call."""

    def __init__(self, path: Path) -> None:
        self.path, self.rows = path, 0
        self.kinds: dict[Hashable, tuple[str, ...]] = {}  # the columns of each kind of row
        self.columns: tuple[str, ...] = ()
        self._text_columns = {LABEL}
        self._file: FileIO | None = None

    def expect(self, kind: Hashable, columns: Sequence[str]) -> None:
        """Make room for rows of this kind. The order in which kinds come makes no difference."""
        if kind in self.kinds:
            return
        self.kinds[kind] = tuple(columns)
        widest_first = sorted(set(self.kinds.values()), key=lambda names: (-len(names), names))
        union = tuple(dict.fromkeys(name for names in widest_first for name in names))
        if self._file is None or union != self.columns:
            self._rewrite(union)

    def _rewrite(self, columns: tuple[str, ...]) -> None:
        """Start the file with these columns. Rows that it holds already are moved into them."""
        self.close()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        header = ",".join(map(csv_text, columns)).encode() + b"\n"
        if self.rows:
            write_whole(self.path, chain([header], self._rows_in(columns)))
            self._file = self.path.open("ab", buffering=0)
        else:
            self._file = self.path.open("wb", buffering=0)
            append_whole(self._file, header)
        self.columns = columns

    def _rows_in(self, columns: tuple[str, ...]) -> Iterator[bytes]:
        with self.path.open(encoding="utf-8", newline="") as old:
            for row in islice(csv.DictReader(old, self.columns), 1, None):
                row |= {name: csv_text(row.get(name, "")) for name in self._text_columns}
                yield ",".join(row.get(name, "") for name in columns).encode() + b"\n"

    def add(self, label: str, values: Mapping[str, Array]) -> None:
        """Append rows. A column that `values` lacks, and any NaN, is left empty."""
        count = len(next(iter(values.values())))
        texts = {LABEL: [_field(label)] * count} | {
            name: list(map(_field, column.tolist()))
            for name, column in values.items()
            if column.dtype.kind == "U"
        }
        self._text_columns |= set(texts)
        if not (self._file and count):
            return
        numbers = _numbers({name: each for name, each in values.items() if name not in texts})
        columns = [numbers.get(name) or repeat(name in texts or None) for name in self.columns]
        # JSON's numbers are CSV's, and its encoder is ten times as fast as formatting them.
        # `true` keeps the place of each text.
        lines = msgspec.json.encode(list(islice(zip(*columns, strict=False), count)))[2:-2]
        lines = lines.replace(b"],[", b"\n").replace(b"null", b"").replace(b"true", b"%s")
        fields = zip(*(texts[name] for name in self.columns if name in texts), strict=True)
        append_whole(self._file, lines % tuple(chain.from_iterable(fields)) + b"\n")
        self.rows += count

    def close(self) -> None:
        if self._file:
            self._file.close()


def _field(text: str) -> bytes:
    return csv_text(text).encode(errors="replace")


def _numbers(columns: Mapping[str, Array]) -> dict[str, list[float]]:
    """Each column as Python's numbers. The real ones are rounded together, in a few calls."""
    numbers = {
        name: (each.astype(np.uint8) if each.dtype == bool else each).tolist()
        for name, each in columns.items()
        if each.dtype.kind != "f"
    }
    fixed = [name for name in columns if name not in numbers and name in _DECIMALS]
    names = fixed + [name for name in columns if name not in numbers and name not in _DECIMALS]
    if not names:
        return numbers
    values = np.array([columns[name] for name in names], np.float64)
    if not np.isfinite(values).all():  # JSON has no infinity
        single = [columns[name].dtype == np.float32 for name in names]
        values[single] = values[single].clip(-_LARGEST_SINGLE, _LARGEST_SINGLE)
    magnitudes = np.floor(np.log10(np.maximum(np.abs(values[len(fixed) :]), 1e-200)))
    scales = np.empty_like(values)
    scales[: len(fixed)] = np.array([10.0 ** _DECIMALS[name] for name in fixed])[:, None]
    scales[len(fixed) :] = 10 ** np.maximum(_SIGNIFICANT_DIGITS - 1 - magnitudes, 0)
    with np.errstate(invalid="ignore", over="ignore"):
        return numbers | dict(zip(names, (np.rint(values * scales) / scales).tolist(), strict=True))
