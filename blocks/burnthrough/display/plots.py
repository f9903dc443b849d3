"""Matplotlib plots of studies, and the style that all plots share."""

import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from burnthrough.core.whole_files import write_whole
from burnthrough.studies.design import Study
from burnthrough.studies.measure import Curves, excess_pfas

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#222222", "#56b4e9")
_MARKERS = "osD^vP<X>"
_DASHES = ("-", "-", "--", "-", "--", "-")
_AXIS_NAMES = {
    "scnr_db": "SCNR (dB)",
    "jnr_db": "JNR (dB)",
    "cnr_db": "CNR (dB)",
    "jammer_deg": "Jammer's bearing (degrees)",
    "target_deg": "Target's bearing (degrees)",
    "burst": "Cover pulse's length (bins)",
}
_STYLE = {
    "text.parse_math": False,  # labels are users' text
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.markersize": 4,
}


@contextmanager
def figure(path: Path, width_in: float = 7.5, height_in: float = 4.2) -> Iterator[Figure]:
    """A figure that is saved as a PNG file when the block ends."""
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        drawing = Figure((width_in, height_in), dpi=120, layout="constrained")
        yield drawing
        image = io.BytesIO()
        drawing.savefig(image, format="png", metadata={"Software": None})
        write_whole(path, image.getvalue())


def log_scale(axes: Axes, which: str) -> None:
    """Powers of ten are written out, because mathematical text is turned off."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(lambda value, _: f"{value:.0e}" if value < 0.1 else f"{value:g}")
    axis.set_minor_formatter(lambda value, _: "")


def line_styles() -> Iterator[dict[str, Any]]:
    """Open markers and some dashes, so that a line shows through one that lies on top of it."""
    for colour, marker, dashes in zip(
        *map(itertools.cycle, (COLOURS, _MARKERS, _DASHES)), strict=False
    ):
        yield {"color": colour, "marker": marker, "markerfacecolor": "none", "linestyle": dashes}


def plot_curves(path: Path, study: Study, curves: Curves, title: str) -> None:
    """A line for each detector, in a band of 95% confidence."""
    excess, values = excess_pfas(study, curves), study.values
    labels = [
        label + (f" (Pfa {excess[label]:.2g})" if label in excess else "") for label in curves
    ]
    if study.vary == "scnr_db":  # the point with no target has no place on the axis
        values = [value for value in values if value is not None]
        curves = {label: [p for p in curves[label] if p.value is not None] for label in curves}
    numeric = values and all(isinstance(value, int | float) for value in values)
    named = study.kind != "roc" and not numeric
    floor = min(study.pfa / 3, 0.5 / study.trials) if study.kind == "pfa" else 0.0
    with figure(path) as drawing:
        axes, lines = drawing.subplots(), []
        for points, style in zip(curves.values(), line_styles(), strict=False):
            places: list[Any] = [p.design_pfa if study.kind == "roc" else p.value for p in points]
            places = list(range(len(points))) if named else places
            low, high = zip(*(point.interval for point in points), strict=True)
            lines += axes.plot(places, [max(point.rate, floor) for point in points], **style)
            if named:
                axes.vlines(places, low, high, color=style["color"])
                lines[-1].set_linestyle("none")
            else:
                axes.fill_between(places, low, high, color=style["color"], alpha=0.15, linewidth=0)
        if named:
            names = ["none" if value is None else str(value) for value in values] or [""]
            axes.set_xticks(range(len(names)), names)
            axes.set_xlim(-0.5, len(names) - 0.5)
        if study.kind == "pfa":
            log_scale(axes, "y")
            lowest = min(study.pfa, *(point.rate for points in curves.values() for point in points))
            axes.set_ylim(bottom=max(floor, lowest / 12))
            lines.append(axes.axhline(study.pfa, color="black", linestyle="--", linewidth=1))
            labels.append("design Pfa")
        else:
            axes.set_ylim(-0.02, 1.02)
        if study.kind == "roc":
            log_scale(axes, "x")
        varied = "Pfa" if study.kind == "roc" else _AXIS_NAMES.get(study.vary or "", study.vary)
        axes.set(title=title, xlabel=varied, ylabel="Measured Pfa" if study.kind == "pfa" else "Pd")
        axes.legend(lines, labels, loc="center left", bbox_to_anchor=(1, 0.5))
