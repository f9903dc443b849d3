"""The report of a Monte Carlo study, or of a comparison in which a parameter varies."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from burnthrough.display.curves import Chart, Heat, Needed
from burnthrough.display.report.writing import write_page

_MAX_ROWS = 2000


def write_study_report(
    out_dir: Path,
    title: str,
    settings: Mapping[str, Any],
    pictures: Sequence[Chart | Heat],
    rows: Sequence[Mapping[str, Any]],
    needed: Sequence[Needed] = (),
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
    needed_title: str = "",
) -> Path:
    """Write report.html. The first row names the columns."""
    data = {
        "warnings": list(warnings),
        "notes": list(notes),
        "settings": dict(settings),
        "needed": list(needed),
        "needed_title": needed_title or pictures[0].x_title,
        "charts": [
            each._asdict() | {"lines": [line._asdict() for line in each.lines]}
            for each in pictures
            if isinstance(each, Chart)
        ],
        "maps": [each._asdict() for each in pictures if isinstance(each, Heat)],
        "columns": list(rows[0]),
        "rows": [[row.get(name) for name in rows[0]] for row in rows[:_MAX_ROWS]],
        "rows_in_all": len(rows),
    }
    return write_page(out_dir, "study", title, data)
