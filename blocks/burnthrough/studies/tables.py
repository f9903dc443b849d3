"""Small tables of results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from burnthrough.core.text import csv_text
from burnthrough.core.whole_files import write_whole


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """The first row names the columns. None is left empty."""
    lines: list[list[Any]] = [list(rows[0]), *([row.get(name) for name in rows[0]] for row in rows)]
    text = "".join(",".join(map(_field, line)) + "\n" for line in lines)
    write_whole(path, text.encode(errors="replace"))


def _field(value: Any) -> str:
    if isinstance(value, str):
        return csv_text(value)
    if isinstance(value, float):
        return f"{value:.7g}"
    return "" if value is None else str(value)
