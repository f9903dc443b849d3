"""Putting a report on the disk."""

from pathlib import Path
from typing import Any, Literal

from burnthrough.display.pages.page import page
from burnthrough.version import __version__

FILE = "report.html"


def write_page(
    out_dir: Path, kind: Literal["run", "study"], title: str, data: dict[str, Any]
) -> Path:
    out_dir.mkdir(parents=True, exist_ok=True)
    path = out_dir / FILE
    path.write_bytes(page(kind, title, data | {"version": __version__}))
    return path
