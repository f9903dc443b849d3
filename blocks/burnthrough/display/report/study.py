"""The report of a Monte Carlo study."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from burnthrough.display.curves import Chart
from burnthrough.display.report.writing import write_page

_MAX_ROWS = 2000


def write_study_report(
    out_dir: Path,
    title: str,
    settings: Mapping[str, Any],
    chart: Chart,
    columns: Sequence[str],
    rows: Sequence[Sequence[Any]],
    warnings: Sequence[str] = (),
) -> Path:
    """Write report.html. A row has a value for each column."""
    data = {
        "warnings": list(warnings),
        "settings": dict(settings),
        "chart": chart._asdict() | {"lines": [line._asdict() for line in chart.lines]},
        "columns": list(columns),
        "rows": list(rows[:_MAX_ROWS]),
        "rows_in_all": len(rows),
    }
    return write_page(out_dir, "study", title, data)
