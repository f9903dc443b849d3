"""The closing summary of a run."""

from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table

from burnthrough.jobs.progress import printable, progress_bar

__all__ = ["console", "printable", "progress_bar", "show_summary"]

# Markup is off, so that users' text stays text.
console = Console(markup=False, highlight=False, emoji=False)


def show_summary(summary: dict[str, Any], *, detectors: bool = True) -> None:
    _say(_headline(summary), style="bold")
    if detectors and summary["detectors"]:
        console.print(_detectors(summary["detectors"]))
    _say(_shares(summary["blocks"]))
    if refused := summary["refused_messages"]:
        _say(f"{refused:,} message(s) were refused.", style="yellow")
    folder = Path(summary["out_dir"])
    files = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
    _say(f"Results in {folder}" + (f": {', '.join(files)}" if 0 < len(files) < 9 else ""))


def _say(text: str, style: str = "") -> None:
    console.print(printable(text), style=style, soft_wrap=True)


def _headline(summary: dict[str, Any]) -> str:
    cells, seconds = summary["cells"], summary["seconds"]
    text = f"{summary['status'].capitalize()} after {seconds:.2f} s: "
    if cells:
        text += f"{cells:,} cells ({cells / seconds / 1e6:.3g} M a second), "
        text += f"{summary['detections']:,} detections, "
    return text + f"{summary['lost_frames']:,} frames lost."


def _detectors(detectors: dict[str, dict[str, Any]]) -> Table:
    columns = {
        "detections": ("detections", ","),
        "expected_false_alarms": ("expected false alarms", ",.3g"),
        "pd": ("Pd", ".3f"),
        "measured_pfa": ("measured Pfa", ".2e"),
        "pfa": ("design Pfa", ".2e"),
    }
    known = [
        key for key in columns if any(each.get(key) is not None for each in detectors.values())
    ]
    table = Table(box=None, header_style="dim")
    table.add_column("detector", overflow="fold", width=min(max(8, *map(len, detectors)), 24))
    for key in known:
        table.add_column(columns[key][0], justify="right", overflow="fold")
    for label, each in detectors.items():
        table.add_row(printable(label), *(_number(each.get(key), columns[key][1]) for key in known))
    return table


def _number(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, ",.0f" if value >= 100 else spec)


def _shares(blocks: dict[str, dict[str, Any]]) -> str:
    ranked = sorted(blocks.items(), key=lambda item: -item[1]["share"])
    return "Processor time: " + ", ".join(
        f"{name} {load['share']:.0%}" + (f" ({load['workers']} workers)" * (load["workers"] > 1))
        for name, load in ranked
    )
