"""The image file of a study, and the style that all image files share."""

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
from burnthrough.display.curves import chart_of
from burnthrough.studies.design import Study
from burnthrough.studies.measure import Curves

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#222222", "#56b4e9")
_MARKERS = "osD^vP<X>"
_DASHES = ("-", "-", "--", "-", "--", "-")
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
    chart = chart_of(study, curves)
    labels = [line.label for line in chart.lines]
    with figure(path) as drawing:
        axes, drawn = drawing.subplots(), []
        for line, style in zip(chart.lines, line_styles(), strict=False):
            drawn += axes.plot(line.places, [max(r, chart.floor) for r in line.rates], **style)
            band = line.places, line.lows, line.highs
            if chart.names:
                axes.vlines(*band, color=style["color"])
                drawn[-1].set_linestyle("none")
            else:
                axes.fill_between(*band, color=style["color"], alpha=0.15, linewidth=0)
        if chart.names:
            axes.set_xticks(range(len(chart.names)), chart.names)
            axes.set_xlim(-0.5, len(chart.names) - 0.5)
        if chart.design_pfa:
            log_scale(axes, "y")
            drawn.append(axes.axhline(chart.design_pfa, color="black", linestyle="--", linewidth=1))
            labels.append("design Pfa")
        axes.set_ylim(chart.bottom, None if chart.design_pfa else 1.02)
        if chart.x_log:
            log_scale(axes, "x")
        axes.set(title=title, xlabel=chart.x_title, ylabel=chart.y_title)
        axes.legend(drawn, labels, loc="center left", bbox_to_anchor=(1, 0.5))
