"""What a job prints when it ends."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console

from burnthrough.cli.lists import short_jammers, short_platform, short_targets
from burnthrough.display.report.run import radar_frames
from burnthrough.jobs.progress import printable

# Markup is off, so that users' text stays text.
console = Console(markup=False, highlight=False, emoji=False)
_MOST_SHARES = 5  # the report and summary.json have them all


def show_summary(summary: dict[str, Any], *, detectors: bool = True) -> None:
    say(_headline(summary), style="bold")
    if detectors and summary["detectors"]:
        _show_detectors(summary["detectors"])
    _show_target_scores(summary["detectors"])
    for load in summary["blocks"].values():
        if load["type"] == "targets" and load["results"]:
            say(f"The detections merge into {load['results']['rows']:,} target(s).")
        elif load["type"] == "extractor" and load["results"]:
            _show_search(summary, load["results"])
    say(_shares(summary["blocks"]))
    if refused := summary["refused_messages"]:
        say(f"{refused:,} message(s) were refused.", style="yellow")
    folder = Path(summary["out_dir"])
    files = sorted(name for name in summary.get("files", ()) if (folder / name).exists())
    say(f"Results in {folder}" + (f": {', '.join(files)}" if files else ""))


def show_grid(header: Sequence[str], rows: Iterable[Sequence[str]], named: bool = True) -> None:
    """The first column may name each row. No figure is cut short or folded to fit the terminal."""
    lines = [[printable(text) for text in line] for line in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    for number, (name, *figures) in enumerate(lines):
        text = "  ".join(
            [name.ljust(first) if named else name.rjust(first), *map(str.rjust, figures, widths)]
        )
        console.print(text, style="" if number else "dim", soft_wrap=True)


def say(text: str, style: str = "") -> None:
    console.print(printable(text), style=style, soft_wrap=True)


def _show_search(summary: dict[str, Any], found: dict[str, Any]) -> None:
    """Blocks after the extractor may reject or join its rows, so the files have the last word."""
    folder, files = Path(summary["out_dir"]), summary.get("files", ())
    counts = {name: _written_rows(summary, name) for name in ("targets", "jammers")}
    targets = found["targets"] if counts["targets"] is None else counts["targets"]
    frames = radar_frames(summary) or 0
    rate = f", or {targets / frames:.3g} a frame" if frames > 1 else ""
    jammers = "" if found["jammers"] or counts["jammers"] else ", and no jammer"
    say(f"{targets:,} target(s) in {frames:,} radar frame(s){rate}{jammers}.")
    for name, shortened in ("targets", short_targets), ("jammers", short_jammers):
        path = folder / f"{name}.csv"
        if counts[name] and len(summary["detectors"]) <= 1 and path.name in files:
            caption, header, lines = shortened(path)
            if caption:
                say(caption)
            show_grid(header, lines, named=name == "jammers")
    if "platform.csv" in files and (folder / "platform.csv").exists():
        say(short_platform(folder / "platform.csv"))
    reasons: Counter[str] = Counter()
    for load in summary["blocks"].values():
        if isinstance(rejected := load["results"].get("rejected"), dict):
            reasons.update(rejected)
    if +reasons:
        counted = (f"{count:,} {reason}" for reason, count in (+reasons).most_common())
        say(f"Rejected echoes: {', '.join(counted)}.")


def _written_rows(summary: dict[str, Any], records: str) -> int | None:
    """How many rows went to RECORDS.csv, if the run wrote that file."""
    for name, entry in summary["flowgraph"]["blocks"].items():
        own = entry.get("records", "targets") == records and not entry.get("file")
        if entry["type"] == "csv" and own and name in summary["blocks"]:
            rows: int | None = summary["blocks"][name]["results"].get("rows")
            return rows
    return None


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
        for name, load in ranked[:_MOST_SHARES]
        if load["workers"]  # none of its own, if it ran on a cluster
    )
