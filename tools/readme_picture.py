"""Draw docs/images/see-through.png: three detectors' sweeps of one emulated, jammed scene."""

from pathlib import Path

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from burnthrough import sweep
from burnthrough.core.frame import JAMMED, TARGET
from burnthrough.simulation.profiles import SceneSampler
from burnthrough.simulation.scene import Scene

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "see-through.png"
PULSES, PFA, JNR_DB, SCNR_DB = 100, 1e-4, 50, 20
MOVING = {"bin": 45, "bins_per_pulse": 0.6}
SCENE = Scene(
    bins=150,
    clutter={"cnr_db": 20},
    targets=[{"scnr_db": SCNR_DB, **MOVING}],
    jammers=[{"jnr_db": JNR_DB, **MOVING}],
)
TITLES = {"amf": "the textbook detector", "r-ncp": "the paper's", "pooled": "ours"}
BLUES = LinearSegmentedColormap.from_list("", ["#090e20", "#0e1a3a", "#163062", "#3a72b8"])
HIT, EDGE, INK = "#ffb020", "#e0409a", "#16202e"


def draw() -> Figure:
    cube, truth = SceneSampler(SCENE, seed=0).draw(0, PULSES)
    target, jammed = truth & TARGET > 0, truth & JAMMED > 0
    figure = Figure(figsize=(11, 4.3), layout="constrained")
    panels = figure.subplots(1, len(TITLES), sharey=True)
    for axes, (detector, title) in zip(panels, TITLES.items(), strict=True):
        result = sweep(cube, detector, pfa=PFA, inner_guard=0, stride=1)
        over_db = 10 * np.log10(np.maximum(result.statistic / result.threshold, 1e-9))
        colours = BLUES.with_extremes(over=HIT)
        axes.imshow(over_db, colours, vmin=-20, vmax=0, aspect="auto", interpolation="nearest")
        for edge in (jammed.argmax(axis=1) - 2, SCENE.bins - jammed[:, ::-1].argmax(axis=1) + 1):
            axes.plot(edge[[0, -1]], [0, PULSES - 1], color=EDGE, linewidth=1.2)
        found, false = result.detected[target].sum(), result.detected[~target].sum()
        axes.set_title(f"{detector}: {title}", loc="left", weight="bold", color=INK, pad=22)
        tally = f"target in {found} of {PULSES} pulses; false alarms: {false:,}"
        axes.text(0, 1.025, tally, transform=axes.transAxes, color=INK)
        axes.set_xlabel("Range bin")
    panels[0].set_ylabel("Pulse")
    keys = [
        Patch(color=HIT, label=f"detection, at a design Pfa of {PFA:.0e}".replace("e-0", "e-")),
        Patch(
            fill=False,
            color=EDGE,
            label=f"a {JNR_DB} dB noise cover pulse, over a {SCNR_DB} dB target",
        ),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


if __name__ == "__main__":
    draw().savefig(PICTURE, dpi=120)
    Image.open(PICTURE).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        PICTURE, optimize=True
    )
