"""The report of a Monte Carlo study."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from burnthrough.display.report.writing import write_page

_MAX_ROWS = 2000


def write_study_report(
    out_dir: Path,
    title: str,
    settings: Mapping[str, Any],
    figures: Sequence[Path],
    columns: Sequence[str],
    rows: Sequence[Sequence[Any]],
) -> Path:
    """Write report.html, with the PNG `figures` inside it. A row has a value for each column."""
    data = {
        "settings": dict(settings),
        "figures": [
            {"name": figure.stem, "png": base64.b64encode(figure.read_bytes()).decode()}
            for figure in figures
        ],
        "columns": list(columns),
        "rows": list(rows[:_MAX_ROWS]),
        "rows_in_all": len(rows),
    }
    return write_page(out_dir, "study", title, data)
