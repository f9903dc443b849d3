"""The image files of curves and maps, and the style that all image files share.

A PNG file is for the screen. SVG and PDF files are for a two-column paper: they have its widths and
small type, and no title, since a caption will stand under them.
"""

import io
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from burnthrough.core.whole_files import write_whole
from burnthrough.display.curves import Chart, Heat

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
_PAPER_STYLE = {
    "font.size": 8,
    "lines.linewidth": 1,
    "lines.markersize": 3,
    "lines.markeredgewidth": 0.7,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "burnthrough",
}
_NO_DATE = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
COLUMN_IN, PAGE_IN = 3.5, 7.16
_LEGEND_LETTERS = 56  # that fit across a column, counting 7 for each entry's line
_MOST_TICKS = 6


def for_paper(path: Path) -> bool:
    return path.suffix != ".png"


@contextmanager
def figure(path: Path, width_in: float = 7.5, height_in: float = 4.2) -> Iterator[Figure]:
    """A figure that is saved when the block ends, in the format that its suffix names."""
    style, kind = _STYLE | (_PAPER_STYLE if for_paper(path) else {}), path.suffix[1:]
    with mpl.rc_context(style):  # type: ignore[arg-type]
        drawing = Figure((width_in, height_in), dpi=120, layout="constrained")
        yield drawing
        image = io.BytesIO()
        drawing.savefig(image, format=kind, metadata=_NO_DATE[kind])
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


def plot_charts(path: Path, charts: Sequence[Chart], title: str) -> None:
    """Charts with one x axis, one under another. Those after the first are half as tall."""
    paper, heights = for_paper(path), [2] + [1] * (len(charts) - 1)
    size = (COLUMN_IN, 0.75 + 0.9 * sum(heights)) if paper else (7.5, 1 + 1.6 * sum(heights))
    with figure(path, *size) as drawing:
        panels = drawing.subplots(len(charts), sharex=True, height_ratios=heights, squeeze=False)
        legend, *_ = [_draw(axes, chart) for axes, chart in zip(panels[:, 0], charts, strict=True)]
        panels[-1, 0].set(xlabel=charts[0].x_title)
        if paper:
            columns = max(min(_LEGEND_LETTERS // (7 + max(map(len, legend[1]))), 4), 1)
            drawing.legend(*legend, loc="outside upper center", ncols=columns, columnspacing=1)
        else:
            panels[0, 0].set(title=title)
            panels[0, 0].legend(*legend, loc="center left", bbox_to_anchor=(1, 0.5))


def _draw(axes: Axes, chart: Chart) -> tuple[list[Line2D], list[str]]:
    """A line for each detector, in a band of 95% confidence. Returns the legend's entries."""
    drawn, labels = [], [line.label[:40] for line in chart.lines]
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
    for name, place in chart.marks:
        drawn.append(axes.axvline(place, color="black", linestyle=":", linewidth=1))
        labels.append(name)
    axes.set_ylim(chart.bottom, None if chart.design_pfa else chart.top)
    if chart.x_log:
        log_scale(axes, "x")
    axes.set(ylabel=chart.y_title)
    return drawn, labels


def plot_maps(path: Path, maps: Sequence[Heat], title: str) -> None:
    """A panel for each detector, all on one scale of colours."""
    across = min(len(maps), 3)
    down, first = -(-len(maps) // across), maps[0]
    width_in = (PAGE_IN if across > 1 else COLUMN_IN) if for_paper(path) else 1.5 + 3.2 * across
    with figure(path, width_in, 0.6 + down * 0.7 * width_in / across) as drawing:
        panels = drawing.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, heat in zip(panels, maps, strict=False):
            rates = np.array(heat.rates, float)
            edges = (np.arange(count + 1) - 0.5 for count in rates.shape[::-1])
            mesh = axes.pcolormesh(*edges, rates, vmin=0, vmax=heat.top, edgecolors="face")
            for axis, names in (axes.xaxis, heat.x_names), (axes.yaxis, heat.y_names):
                step = -(-len(names) // _MOST_TICKS)
                axis.set_ticks(range(0, len(names), step), names[::step])
            axes.set(title=heat.label[:40])
            axes.grid(False)
        for axes in panels[len(maps) :]:
            axes.set_visible(False)
        drawing.colorbar(mesh, ax=panels, label=first.rate_title)
        drawing.supxlabel(first.x_title, size="medium")
        drawing.supylabel(first.y_title, size="medium")
        if not for_paper(path):
            drawing.suptitle(title)
