"""Putting a report on the disk."""

from pathlib import Path
from typing import Any

from burnthrough.core.whole_files import write_whole
from burnthrough.display.pages.page import Kind, page
from burnthrough.version import __version__

FILE = "report.html"


def write_page(out_dir: Path, kind: Kind, title: str, data: dict[str, Any]) -> Path:
    path = out_dir / FILE
    write_whole(path, page(kind, title, data | {"version": __version__}))
    return path
