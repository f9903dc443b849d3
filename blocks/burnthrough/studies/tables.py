"""Small tables of results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from burnthrough.core.text import csv_text


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """The first row names the columns. None is left empty."""
    lines: list[list[Any]] = [list(rows[0]), *([row.get(name) for name in rows[0]] for row in rows)]
    text = "".join(",".join(map(_field, line)) + "\n" for line in lines)
    path.write_text(text, "utf-8", errors="replace", newline="")


def _field(value: Any) -> str:
    if isinstance(value, str):
        return csv_text(value)
    if isinstance(value, float):
        return f"{value:.7g}"
    return "" if value is None else str(value)
