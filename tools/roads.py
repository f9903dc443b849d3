"""Measure `search` on a car's radar that drives between two rows of posts.

python tools/roads.py --frames 20
python tools/roads.py --speeds-mps 15 --spacings-m 4 --moving --cars 20

Besides the posts there is a stopped car in the lane, a slower car, and a walker who crosses.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from burnthrough.maths.arrays import Array
from burnthrough.simulation.draws import generator
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.world import RadarScene
from tools.measuring import (
    Table,
    keywords_of,
    numbers,
    ratio,
    searched_dwells,
    show_scores,
    tally_for,
)
from tools.search_scenes import CHANNEL_ERRORS, LAYOUT

CAR_RADAR: Table = {
    "waveform": "fmcw",
    "transmitters": 2,
    "carrier_hz": 77e9,
    "sample_rate_hz": 10e6,
    "slope_hz_per_s": 10e12,
    "samples": 256,
    "pulses_per_frame": 64,
    "pulse_interval_s": 80e-6,
    **CHANNEL_ERRORS,
}
_RADAR = EmulatedRadar(**CAR_RADAR)
_STOPPED_CAR = 0
_HANN_NULL_BINS = 2
_BEAMWIDTH = 0.886 / (_RADAR.channels / 2)  # at half power, in the sine of the bearing


def _road_user(
    across_m: float, ahead_m: float, velocity_mps: Sequence[float], snr_db: float
) -> Table:
    """From its place and its velocity, across the road and along it."""
    range_m = np.hypot(across_m, ahead_m)
    away, crossing = np.array([[across_m, ahead_m], [ahead_m, -across_m]]) / range_m @ velocity_mps
    return {
        "range_m": range_m,
        "bearing_deg": np.rad2deg(np.arctan2(across_m, ahead_m)),
        "range_rate_mps": away,
        "crossing_mps": crossing,
        "snr_db": snr_db,
    }


def dwell(
    speed_mps: float, spacing_m: float, frame: int = 0, seed: int = 0, cars: int = 0
) -> tuple[Array, Array]:
    """One frame's raw samples and truth. Each frame is a new road, with `cars` more that move."""
    uniform = generator(seed, LAYOUT, frame).uniform
    targets = [
        _road_user(uniform(-1, 1), uniform(45, 70), (0, 0), 42),
        _road_user(uniform(-1, 1), uniform(25, 42), (0, uniform(0.5, 0.8) * speed_mps), 45),
        _road_user(uniform(8, 13), uniform(20, 30), (-1.5, 0), 30),
    ]
    for _ in range(cars):
        velocity_mps = (0, uniform(0.4, 1.4) * speed_mps)
        targets.append(_road_user(uniform(-4, 4), uniform(10, 140), velocity_mps, uniform(28, 45)))
    road = {"spacing_m": spacing_m, "along_m": uniform(0, 1e4)}
    scene = RadarScene(**CAR_RADAR, platform={"speed_mps": speed_mps}, road=road, targets=targets)
    return emulate(scene, seed, frame, time_s=0.0)


def resolved(truth: Array) -> Array:
    """Marks the echoes that are two bins, two Doppler bins or a beamwidth from every other."""
    sines, rows = np.sin(np.deg2rad(truth["bearing_deg"])), _RADAR.pulses_per_frame
    doppler_bins = truth["velocity_mps"] / _RADAR.fold_mps * rows
    bins, doppler_bins, sines = (
        abs(np.subtract.outer(each, each))
        for each in (_RADAR.bin_at(truth["range_m"]), doppler_bins, sines)
    )
    near = np.maximum(bins, np.minimum(doppler_bins, rows - doppler_bins)) < _HANN_NULL_BINS
    alone: Array = (near & (sines < _BEAMWIDTH)).sum(axis=1) == 1
    return alone


def measure(
    speed_mps: float, spacing_m: float, frames: int, seed: int = 0, cars: int = 0, **options: Any
) -> Table:
    """Shares of the echoes, and the false rows a frame. `options` are keywords of `search`."""
    dwells = (dwell(speed_mps, spacing_m, frame, seed, cars) for frame in range(frames))
    tally, count, errors_mps = tally_for(_RADAR), Counter[str](), []
    for found, truth in searched_dwells(dwells, keywords_of(_RADAR) | options):
        rows, targets = tally.add(found.targets, truth)
        listed, true, alone = found.targets[rows], truth[targets], resolved(truth)
        wrong_mps = abs(listed["range_rate_mps"] - true["range_rate_mps"])
        count.update(resolved=alone.sum(), resolved_found=alone[targets].sum())
        count.update(stopped_car=(true["target"] == _STOPPED_CAR).sum())
        count.update(wrong_fold=(wrong_mps > _RADAR.fold_mps / 2).sum(), jammers=len(found.jammers))
        if options.get("moving"):
            still = true["moving"] == 0
            count.update(still=still.sum(), still_flagged=listed["moving"][still].sum())
            errors_mps += list(abs(found.platform["vy_mps"] - speed_mps))
    return {
        "resolved": count["resolved"] / tally.targets,
        "resolved_listed": ratio(count["resolved_found"], count["resolved"]),
        "all_listed": tally.found / tally.targets,
        "stopped_car": count["stopped_car"] / frames,
        "false_rows": tally.false_targets / frames,
        "wrong_fold": ratio(count["wrong_fold"], tally.found),
        "jammers": count["jammers"] / frames,
        "still_flagged": ratio(count["still_flagged"], count["still"]),
        "worst_speed_error_mps": np.max(errors_mps) if errors_mps else np.nan,
    }


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--frames", type=int, default=5, help="of each road")
    add("--speeds-mps", type=numbers, default=[5, 12, 20, 30])
    add("--spacings-m", type=numbers, default=[2, 4, 8], help="from post to post")
    add("--cars", type=int, default=0, help="more cars that move")
    add("--seed", type=int, default=0)
    add("--moving", action="store_true", help="as for search")
    add("--repeaters", action="store_true", help="as for search")
    given = parser.parse_args(words)
    flags = {name: True for name in ("moving", "repeaters") if getattr(given, name)}
    score = partial(measure, frames=given.frames, seed=given.seed, cars=given.cars, **flags)
    roads = product(given.speeds_mps, given.spacings_m)
    show_scores(
        f"Shares of the echoes, and rows a frame, over {given.frames:,} frames:",
        ({"speed_mps": v, "spacing_m": d} | score(v, d) for v, d in roads),
    )


if __name__ == "__main__":
    main()
