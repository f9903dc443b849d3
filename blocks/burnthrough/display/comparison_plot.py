"""The picture of a comparison: a row for each detector, and a panel for each measure."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes

from burnthrough.display.plots import COLOURS, PAGE_IN, figure, for_paper, log_scale

Rows: TypeAlias = Sequence[Mapping[str, Any]]  # as in compare.csv


def plot_comparison(path: Path, rows: Rows) -> None:
    panels = [_pd, _pfa] if "pd" in rows[0] else [_detections]
    if "target_pd" in rows[0]:
        panels = [_target_pd, _false_targets]
    if f"agreement_with_{rows[0]['detector']}" in rows[0]:
        panels.append(_agreement)
    panels.append(_speed)
    size = (PAGE_IN, 1.1 + 0.25 * len(rows)) if for_paper(path) else (11, 1.7 + 0.42 * len(rows))
    with figure(path, *size) as drawing:
        for panel, axes in zip(panels, drawing.subplots(1, len(panels), sharey=True), strict=True):
            panel(axes, rows)
            axes.set_yticks(range(len(rows)), [row["detector"][:40] for row in rows])
            axes.set_ylim(len(rows) - 0.5, -0.5)
            axes.grid(False, axis="y")


def _pd(axes: Axes, rows: Rows) -> None:
    _estimates(axes, rows, "pd", "pd")
    axes.set(title="Pd, with 95% intervals", xlim=(-0.03, 1.03))


def _target_pd(axes: Axes, rows: Rows) -> None:
    _estimates(axes, rows, "target_pd", "target_pd")
    axes.set(title="Pd by target, with 95% intervals", xlim=(-0.03, 1.03))


def _false_targets(axes: Axes, rows: Rows) -> None:
    _bars(axes, [row["false_targets_per_frame"] or 0 for row in rows], "{:.3g}")
    axes.set(title="False targets a frame")
    axes.set_xlim(left=0)


def _pfa(axes: Axes, rows: Rows) -> None:
    _estimates(axes, rows, "measured_pfa", "pfa")
    designs = np.array(
        [row["design_pfa"] for row in rows], float
    )  # a fixed threshold may have none
    places = np.arange(len(rows))
    axes.vlines(designs, places - 0.5, places + 0.5, "black", "--", label="design", linewidth=1)
    log_scale(axes, "x")
    known = [row[key] for row in rows for key in ("design_pfa", "measured_pfa") if row[key]]
    axes.set(title="Measured Pfa, with 95% intervals")
    if known:
        axes.set_xlim(min(known) / 12, min(max(axes.get_xlim()[1], 12 * max(known)), 1.5))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=2, ncols=3)


def _estimates(axes: Axes, rows: Rows, rate: str, stem: str) -> None:
    for prefix, name, shift, colour in (
        ("", "all cells", -0.13, COLOURS[0]),
        ("jammed_", "jammed cells", 0.13, COLOURS[3]),
    ):
        columns = (prefix + rate, f"{prefix}{stem}_low", f"{prefix}{stem}_high")
        value, low, high = (np.array([row.get(key) for row in rows], float) for key in columns)
        if not np.isnan(value).all():
            places = np.arange(len(rows)) + shift
            axes.hlines(places, low, high, colour)
            axes.plot(value, places, "o", color=colour, label=name)


def _detections(axes: Axes, rows: Rows) -> None:
    _bars(axes, [row["detections"] for row in rows], "{:,.0f}")
    expected = [row["expected_false_alarms"] for row in rows]
    axes.plot(expected, range(len(rows)), "|", color="black", markersize=16)
    axes.set(title="Detections (| expected false alarms)")


def _agreement(axes: Axes, rows: Rows) -> None:
    labels = [row["detector"] for row in rows]
    shares = np.array([[row.get(f"agreement_with_{b}") for b in labels] for row in rows], float)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1.6, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        if not np.isnan(share):
            axes.text(column, row, f"{share:.0%}", ha="center", va="center", size="small")
    axes.set_xticks(range(len(rows)), [label[:20] for label in labels], rotation=30, ha="right")
    axes.set(title="Agreement")
    axes.grid(False)


def _speed(axes: Axes, rows: Rows) -> None:
    _bars(axes, [(row["cells_per_s"] or 0) / 1e6 for row in rows], "{:.3g}")
    axes.set(title="The detector alone: M cells/s a core")


def _bars(axes: Axes, values: list[float], style: str) -> None:
    bars = axes.barh(range(len(values)), values, 0.55, color=COLOURS[-1])
    axes.bar_label(bars, fmt=style, padding=4)
    axes.margins(x=0.2)
