"""Draw docs/images/cover-pulse.png: an ordinary detector and `search` on one jammed dwell."""

import base64
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image

from burnthrough import search
from burnthrough.results.found import Found
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.world import RadarScene

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "cover-pulse.png"
RADAR = {
    "carrier_hz": 3e9,
    "sample_rate_hz": 5e6,
    "pulse_length_s": 10e-6,
    "slope_hz_per_s": 4e11,
    "pulse_interval_s": 250e-6,
}
RANGE_M, BEARING_DEG, SNR_DB, JNR_DB, JAMMER_DEG = 6000, -5, 25, 40, 35
SCENE = RadarScene(
    **RADAR,
    channels=8,
    samples=560,
    pulses_per_frame=32,
    targets=[
        {"range_m": RANGE_M, "bearing_deg": BEARING_DEG, "range_rate_mps": -45, "snr_db": SNR_DB}
    ],
    jammers=[{"follows": 0, "length_m": 900, "jnr_db": JNR_DB, "bearing_deg": JAMMER_DEG}],
)
ORDINARY = {"detector": "beam", "settings": {"detector.look_deg": BEARING_DEG}}
SIDES = {  # for each side: its title, its options, and the highest level of its map
    "before": ("A plain beam with cell-averaging CFAR", ORDINARY, 45),
    "after": ("burnthrough search", {}, 15),
}
SHOWN_KM = 4, 8
POWER = LinearSegmentedColormap.from_list("", ["#090e20", "#1e3a70", "#468cb9", "#afdce1", "ivory"])
HIT, LINE, INK = "#ff8c00", "#1f5fbf", "#16202e"


def values(axis: dict) -> np.ndarray:
    return axis["start"] + axis["step"] * np.arange(axis["count"])


def mark_detections(axes: Axes, found: Found) -> str:
    cells = found.detections
    axes.plot(cells["range_m"] / 1e3, cells["velocity_mps"], ".", color=HIT, markersize=4)
    return f"is blinded: it flags {len(cells):,} cells"


def mark_target(axes: Axes, found: Found) -> str:
    [(range_m, speed_mps, bearing_deg)] = found.targets[["range_m", "velocity_mps", "bearing_deg"]]
    axes.plot(range_m / 1e3, speed_mps, "o", color=HIT, fillstyle="none", markersize=24, mew=2)
    place = f"{range_m:,.0f} m, {speed_mps:.0f} m/s, {bearing_deg:.1f}°".replace("-", "−")
    return f"lists one target: {place}"


def draw() -> Figure:
    cube, _ = emulate(SCENE, 0, 0, 0.0)
    results = {
        side: search(cube, axes="pulse,sample,channel", **RADAR, **options)
        for side, (_, options, _) in SIDES.items()
    }
    [dwell] = results["after"]._pictures[0]["dwells"]  # the same maps and cuts as in the report
    maps, [cut] = dwell["maps"], dwell["cuts"]
    ranges_km, speeds_mps = values(maps["x"]) / 1e3, values(maps["y"])
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[5, 3])
    for (above, below), (side, (title, _, top_db)) in zip(panels.T, SIDES.items(), strict=True):
        codes = np.frombuffer(base64.b64decode(maps[side]), np.uint8).reshape(len(speeds_mps), -1)
        levels_db = maps["scale_db"][0] + (codes - 0.5) * maps["scale_db"][1]
        mesh = above.pcolormesh(ranges_km, speeds_mps, levels_db, cmap=POWER, vmin=-3, vmax=top_db)
        figure.colorbar(mesh, ax=above, format="{x:.0f} dB", pad=0.015, aspect=28)
        mark = mark_detections if side == "before" else mark_target
        above.set_title(title, loc="left", weight="bold", color=INK, pad=22)
        verdict = mark(above, results[side])
        above.text(0, 1.04, verdict, transform=above.transAxes, color=INK, size=11)
        below.plot(ranges_km, np.frombuffer(base64.b64decode(cut[side]), "<i2") / 100, color=LINE)
        below.set(xlim=SHOWN_KM, ylim=(-10, 42), xlabel="Range (km)")
        below.spines[["top", "right"]].set_visible(False)
    panels[0, 0].set_ylabel("Speed (m/s)")
    panels[1, 0].set_ylabel("In the target's\nbeam (dB)")
    scene = f"a {SNR_DB} dB target under a {JNR_DB} dB noise cover pulse from {JAMMER_DEG}°"
    figure.supxlabel(f"One simulated dwell of 8 channels: {scene}", size=10, color="#5a6678")
    return figure


if __name__ == "__main__":
    draw().savefig(PICTURE, dpi=120)
    Image.open(PICTURE).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
        PICTURE, optimize=True
    )
