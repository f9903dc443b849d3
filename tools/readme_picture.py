"""Draw docs/images/cover-pulse.png: a measured street, with a cover pulse added over its car.

Usage: python tools/readme_picture.py STREET.mat

The recording is data/0000000012/000012.mat of github.com/changxu-zhang/PyRadar (Apache-2.0).
"""

import base64
import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image
from scipy.io import loadmat
from scipy.ndimage import maximum_filter

from burnthrough import search

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "cover-pulse.png"
RADAR = {
    "axes": "sample,pulse,rx,tx",
    "carrier_hz": 77e9,
    "slope_hz_per_s": 21e12,
    "sample_rate_hz": 4e6,
    "pulse_interval_s": 120e-6,
    "remove_clutter": True,
}
JNR_DB, JAMMER_DEG, JAMMED_BINS = 35, 35, slice(72, 100)
PLAIN_DB = 20  # over the median, for a peak of the plain chain
POWER = LinearSegmentedColormap.from_list("", ["#090e20", "#1e3a70", "#468cb9", "#afdce1", "ivory"])
HIT, JAMMER, INK, SOFT = "#ff8c00", "#e0409a", "#16202e", "#5a6678"
OBJECTS = "#6741d9", "#009e73", "#0072b2"


def with_cover_pulse(cube: np.ndarray) -> np.ndarray:
    """Noise in some range bins, drawn afresh for each chirp of each transmitter."""
    samples, pulses, receivers, transmitters = cube.shape
    cells = np.fft.fft2(cube, axes=(0, 1))[JAMMED_BINS] / np.sqrt(pulses)
    floor = np.median(np.abs(cells) ** 2) / np.log(2)
    rng = np.random.default_rng(0)
    noise = np.zeros((samples, pulses, 1, transmitters), complex)
    noise[JAMMED_BINS] = rng.normal(size=(*noise[JAMMED_BINS].shape, 2)) @ [1, 1j] / np.sqrt(2)
    wave = np.exp(1j * np.pi * np.arange(receivers) * np.sin(np.deg2rad(JAMMER_DEG)))
    return cube + np.sqrt(floor * 10 ** (JNR_DB / 10)) * np.fft.ifft(noise, axis=0) * wave[:, None]


def values(axis: dict) -> np.ndarray:
    return axis["start"] + axis["step"] * np.arange(axis["count"])


def headed(axes: Axes, title: str, verdict: str) -> None:
    axes.set_title(title, loc="left", weight="bold", color=INK, pad=22)
    axes.text(0, 1.03, verdict, transform=axes.transAxes, color=INK, size=10.5)


def draw_map(axes: Axes, maps: dict, side: str) -> np.ndarray:
    """The same map as in the report. Gives its levels."""
    ranges_m, rates_mps = values(maps["x"]), values(maps["y"])
    codes = np.frombuffer(base64.b64decode(maps[side]), np.uint8).reshape(len(rates_mps), -1)
    levels_db = maps["scale_db"][0] + (codes - 0.5) * maps["scale_db"][1]
    top_db = JNR_DB + 5 if side == "before" else 20
    mesh = axes.pcolormesh(ranges_m, rates_mps, levels_db, cmap=POWER, vmin=-3, vmax=top_db)
    axes.figure.colorbar(mesh, ax=axes, format="{x:.0f} dB", pad=0.02, aspect=32)
    axes.set(xlabel="Range (m)", xlim=(0, 26))
    return levels_db


def draw_plan(axes: Axes, objects: list[np.ndarray], jammer_deg: float) -> None:
    towards = np.array([np.sin(np.deg2rad(jammer_deg)), np.cos(np.deg2rad(jammer_deg))])
    axes.plot(*np.outer(towards, [0, 30]), ":", color=JAMMER)
    axes.text(*15 * towards, "jammer  ", color=JAMMER, ha="right")
    for number, rows in enumerate(objects):
        x, y = rows["x_m"], rows["y_m"]
        colour = OBJECTS[number] if number < len(OBJECTS) else SOFT
        axes.scatter(x, y, (rows["snr_db"] / 8) ** 2, colour, edgecolors="white", linewidths=0.4)
        if number < len(OBJECTS):
            words = f"{rows[0]['range_m']:.1f} m\n{rows[0]['range_rate_mps']:+.1f} m/s"
            side = np.sign(x[0]) if y[0] < 10 else 1
            align = {"ha": "left" if side > 0 else "right", "va": "center"}
            axes.text(x[0] + 3.2 * side, y[0], words.replace("-", "−"), color=colour, **align)
    side_m = max(13, *(np.abs(rows["x_m"]).max() + 1 for rows in objects))  # so that none is hidden
    axes.set(xlim=(-side_m, side_m), ylim=(0, 26), xlabel="Along the array (m)", ylabel="Ahead (m)")
    axes.spines[["top", "right"]].set_visible(False)


def draw(recording: Path) -> Figure:
    found = search(with_cover_pulse(loadmat(recording)["adcData"]), **RADAR)
    maps = found._pictures[0]["dwells"][0]["maps"]
    targets = found.targets[np.argsort(-found.targets["snr_db"])]
    objects = [targets[targets["object"] == each] for each in dict.fromkeys(targets["object"])]
    figure = Figure(figsize=(11, 4.1), layout="constrained")
    plain, ours, plan = figure.subplots(1, 3)

    levels_db = draw_map(plain, maps, "before")
    peaks = levels_db == maximum_filter(levels_db, 3)
    rows, bins = np.nonzero(peaks & (levels_db > np.median(levels_db) + PLAIN_DB))
    plain.plot(values(maps["x"])[bins], values(maps["y"])[rows], ".", color=HIT, markersize=3)
    plain.set_ylabel("Range rate (m/s)")
    headed(plain, "A plain chain", f"loses the car among {len(rows):,} peaks")

    draw_map(ours, maps, "after")
    firsts = np.array([rows[0] for rows in objects[: len(OBJECTS)]])
    ring = {"color": HIT, "fillstyle": "none", "markersize": 17, "mew": 1.5}
    ours.plot(firsts["range_m"], firsts["range_rate_mps"], "o", **ring)
    jammer_deg = found.jammers["bearing_deg"][found.jammers["jnr_db"].argmax()]
    headed(ours, "burnthrough search", f"nulls the jammer at {jammer_deg:.0f}°")

    draw_plan(plan, objects, jammer_deg)
    headed(plan, "Its list, from above", "a cyclist, a pedestrian and the car")
    source = "A measured 77 GHz frame (changxu-zhang/PyRadar, Apache-2.0)"
    added = f"with a simulated {JNR_DB} dB noise cover pulse over the car"
    figure.supxlabel(f"{source}, {added}", size=10, color=SOFT)
    return figure


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    draw(Path(sys.argv[1])).savefig(PICTURE, dpi=120)
    Image.open(PICTURE).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        PICTURE, optimize=True
    )
