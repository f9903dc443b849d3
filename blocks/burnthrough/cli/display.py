"""What a job prints when it ends."""

import csv
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from rich.console import Console

from burnthrough.jobs.progress import printable

_MOST_TARGETS = 15
_TARGET_COLUMNS = (  # of each, the first that the list has
    ("frame", "pulse"),
    ("range_m", "bin"),
    ("range_rate_mps", "velocity_mps", "doppler_bin"),
    ("bearing_deg",),
    ("elevation_deg",),
    ("snr_db",),
    ("jammed",),
)
# Markup is off, so that users' text stays text.
console = Console(markup=False, highlight=False, emoji=False)


def show_summary(summary: dict[str, Any], *, detectors: bool = True) -> None:
    say(_headline(summary), style="bold")
    if detectors and summary["detectors"]:
        _show_detectors(summary["detectors"])
    _show_target_scores(summary["detectors"])
    for load in summary["blocks"].values():
        if load["type"] == "targets" and load["results"]:
            say(f"The detections merge into {load['results']['rows']:,} target(s).")
        elif load["type"] == "extractor" and (found := load["results"]):
            say(
                f"{found['targets']:,} target(s) and {found['jammers']:,} jammer(s) in "
                f"{found['frames']:,} radar frame(s)."
            )
            _show_targets(Path(summary["out_dir"]) / "targets.csv", found["targets"])
    say(_shares(summary["blocks"]))
    if refused := summary["refused_messages"]:
        say(f"{refused:,} message(s) were refused.", style="yellow")
    folder = Path(summary["out_dir"])
    files = sorted(name for name in summary.get("files", ()) if (folder / name).exists())
    say(f"Results in {folder}" + (f": {', '.join(files)}" if files else ""))


def show_grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column names each row. No figure is cut short or folded to fit the terminal."""
    lines = [[printable(text) for text in line] for line in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    for number, (name, *figures) in enumerate(lines):
        text = "  ".join([name.ljust(first), *map(str.rjust, figures, widths)])
        console.print(text, style="" if number else "dim", soft_wrap=True)


def say(text: str, style: str = "") -> None:
    console.print(printable(text), style=style, soft_wrap=True)


def _show_targets(path: Path, count: int) -> None:
    """A short list in full. A long one is for the report."""
    if not (0 < count <= _MOST_TARGETS and path.is_file()):
        return
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(islice(csv.DictReader(file), _MOST_TARGETS))
    known = [[name for name in names if rows and rows[0].get(name)] for names in _TARGET_COLUMNS]
    if header := [names[0] for names in known if names]:
        lines = ([_short(row[name]) for name in header] for row in rows)
        show_grid(header, lines)


def _short(number: str) -> str:
    return f"{float(number):.2f}" if "." in number or "e" in number else number


def _headline(summary: dict[str, Any]) -> str:
    cells, seconds = summary["cells"], summary["seconds"]
    setting_up = summary["setup_s"] > max(seconds / 4, 1.0)  # then a rate would mislead
    text = f"{summary['status'].capitalize()} after {seconds:.2f} s"
    text += ", with one-time setup: " if setting_up else ": "
    if cells:
        rate = "" if setting_up else f" ({cells / seconds / 1e6:.3g} M a second)"
        text += f"{cells:,} cells{rate}, "
        text += f"{summary['detections']:,} detections, "
    frames, pulses = summary["lost_frames"], summary["lost_pulses"]
    lost = [f"{frames:,} frames"] * bool(frames or not pulses) + [f"{pulses:,} pulses"] * bool(
        pulses
    )
    return f"{text}{' and '.join(lost)} lost."


def _show_detectors(detectors: dict[str, dict[str, Any]]) -> None:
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
    rows = (
        [label, *(_number(each.get(key), columns[key][1]) for key in known)]
        for label, each in detectors.items()
    )
    show_grid(["detector", *(columns[key][0] for key in known)], rows)


def _show_target_scores(detectors: dict[str, dict[str, Any]]) -> None:
    scores = {label: each["by_target"] for label, each in detectors.items() if "by_target" in each}
    titles = {
        "range_m": "range m",
        "velocity_mps": "speed m/s",
        "bearing_deg": "bearing deg",
        "elevation_deg": "elevation deg",
    }
    known = [key for key in titles if any(key in each["rms_error"] for each in scores.values())]
    rows = [
        [
            label,
            _number(each["pd"], ".3f"),
            _number(each["false_targets_per_frame"], ".3f"),
            *(_number(each["rms_error"].get(key), ".3g") for key in known),
        ]
        for label, each in scores.items()
    ]
    if rows:
        show_grid(["by target", "Pd", "false a frame", *(f"RMS {titles[k]}" for k in known)], rows)


def _number(value: float | None, spec: str) -> str:
    return "" if value is None else format(value, ",.0f" if value >= 100 else spec)


def _shares(blocks: dict[str, dict[str, Any]]) -> str:
    ranked = sorted(blocks.items(), key=lambda item: -item[1]["share"])
    return "Processor time: " + ", ".join(
        f"{name} {load['share']:.0%}" + (f" ({load['workers']} workers)" * (load["workers"] > 1))
        for name, load in ranked
        if load["workers"]  # none of its own, if it ran on a cluster
    )
