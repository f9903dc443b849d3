"""The lists of a search, cut down to a few lines for the terminal."""

import csv
import io
import math
import statistics
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from burnthrough.display.picture.tallies import JammerTally

_MOST_TARGETS, _MOST_JAMMERS = 15, 6
_TAIL_BYTES = 2**20  # of targets.csv, which holds thousands of rows
_DECIMALS = {"range_m": 2, "range_rate_mps": 2, "velocity_mps": 2}
_TARGET_COLUMNS = (  # of each, the first that the list has
    ("range_m", "bin"),
    ("range_rate_mps", "velocity_mps", "doppler_bin"),
    ("bearing_deg",),
    ("elevation_deg",),
    ("snr_db",),
    ("echoes",),
    ("moving",),
    ("suspect",),
    ("jammed",),
    ("frame", "pulse"),
)
_JAMMER_COLUMNS = (
    ("kind",),
    ("bearing_deg",),
    ("elevation_deg",),
    ("jnr_db",),
    ("first_range_m", "first_bin"),
    ("last_range_m", "last_bin"),
    ("frames",),
)
Row = dict[str, Any]


class ShortList(NamedTuple):
    caption: str
    header: list[str]
    lines: list[list[str]]


def short_targets(path: Path) -> ShortList:
    """A short list in full. Of a long one, the strongest objects of its last frame."""
    rows, is_whole = _last_rows(path)
    caption, when = "", "frame" if rows and "frame" in rows[0] else "pulse"
    if len(rows) > _MOST_TARGETS or not is_whole:
        last = rows[-1][when]
        rows = [row for row in rows if row[when] == last]
        caption = f"The strongest in {when} {last}:"
    rows.sort(key=lambda row: (row[when], -row.get("moving", 1), -row.get("snr_db", 0)))
    if len(rows) > _MOST_TARGETS and "object" in rows[0]:
        objects: dict[int, Row] = {}
        for row in rows:
            objects.setdefault(row["object"], row | {"echoes": 0})["echoes"] += 1
        rows = list(objects.values())
        caption = f"The strongest echo of each object in {when} {rows[0][when]}:"
    if len(rows) > _MOST_TARGETS:
        caption = f"{caption[:-1]}, {_MOST_TARGETS} of {len(rows):,}:"
    return _short_list(caption, rows[:_MOST_TARGETS], _TARGET_COLUMNS)


def short_jammers(path: Path) -> ShortList:
    """One line for each jammer of the run."""
    tally = JammerTally()
    with path.open(encoding="utf-8", newline="") as file:
        tally.add(_rows(file))
    rows = tally.results()
    caption = f"{len(rows)} jammer(s)" + f", {_MOST_JAMMERS} shown" * (len(rows) > _MOST_JAMMERS)
    return _short_list(f"{caption}:", rows[:_MOST_JAMMERS], _JAMMER_COLUMNS)


def short_platform(path: Path) -> str:
    """The radar's median velocity."""
    rows, _ = _last_rows(path)
    parts = []
    for name, way in ("vx_mps", "along the array"), ("vy_mps", "ahead"):
        known = [row[name] for row in rows if math.isfinite(row.get(name, math.nan))]
        parts.append(f"{statistics.median(known):z.2f} m/s {way}" if known else f"unknown {way}")
    return f"The radar's own velocity is {' and '.join(parts)}."


def _last_rows(path: Path) -> tuple[list[Row], bool]:
    """The rows at the end of a file, and whether they are all of its rows."""
    with path.open("rb") as file:
        header = file.readline()
        start = path.stat().st_size - _TAIL_BYTES
        if is_cut := start > len(header):
            file.seek(start)
            file.readline()
        text = (header + file.read()).decode()
    return list(_rows(io.StringIO(text, newline=""))), not is_cut


def _rows(lines: Iterable[str]) -> Iterator[Row]:
    for row in csv.DictReader(lines):
        yield {name: _value(text) for name, text in row.items() if text}


def _value(text: str) -> float | str:
    with suppress(ValueError):
        return int(text) if text.lstrip("-").isdigit() else float(text)
    return text


def _short_list(caption: str, rows: list[Row], columns: tuple[tuple[str, ...], ...]) -> ShortList:
    known = ([name for name in names if any(name in row for row in rows)] for names in columns)
    header = [names[0] for names in known if names]
    return ShortList(caption, header, [[_text(row, name) for name in header] for row in rows])


def _text(row: Row, name: str) -> str:
    value = row.get(name, math.nan)
    if not name.endswith(("_m", "_mps", "_deg", "_db")):
        return str(row.get(name, ""))
    return "" if math.isnan(value) else f"{value:z.{_DECIMALS.get(name, 1)}f}"
