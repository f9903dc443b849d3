"""Measure tracks against repeaters that pull them off, and on a road between guard rails.

python tools/tracks.py --runs 100
python tools/tracks.py --scenes road --runs 10

A pull-off is a copy 15 dB over a 24 dB echo on the s-band radar, which leaves it at 15 m/s² after
one second. A run is right if after ten seconds one track is left, on the target. On the road, a run
is right if each of three movers has had one track, and nothing else any.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from burnthrough.maths.arrays import Array
from burnthrough.simulation.draws import generator
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.world import RadarScene
from tools.measuring import Table, keywords_of, searched_dwells, show_scores, some_of
from tools.roads import CAR_RADAR
from tools.search_scenes import CHANNEL_ERRORS, LAYOUT

SCENES = ("range-pull-off", "speed-pull-off", "road")


def _searched(
    scene: RadarScene, seed: int, frames: int, **flags: bool
) -> Iterator[tuple[Any, Array]]:
    dwells = (emulate(scene, seed, frame, frame * scene.period_s) for frame in range(frames))
    options = {"frame_interval_s": scene.period_s, "track": True, **flags}
    return searched_dwells(dwells, keywords_of(scene) | options)


def holds_its_track(trick: str, seed: int) -> bool:
    uniform = generator(seed, LAYOUT).uniform
    target = {"range_m": uniform(3e3, 9e3), "bearing_deg": uniform(-40, 40), "snr_db": 24}
    target |= {"range_rate_mps": uniform(-90, 90), "crossing_mps": uniform(-100, 100)}
    repeater = {"trick": trick, "follows": 0, "snr_db": 39, "start_s": 1}
    radar = CHANNEL_ERRORS | {"errors_every": None, "samples": 400, "frame_interval_s": 0.2}
    scene = RadarScene(**radar, targets=[target], repeaters=[repeater])
    *_, (found, (true,)) = _searched(scene, seed, 50, repeaters=True)
    live = found.tracks
    off = [abs(live[name] - true[name]) for name in ("range_m", "range_rate_mps")]
    return len(live) == 1 and off[0][0] < scene.range_step_m and off[1][0] < 15


def gives_three_tracks(seed: int) -> bool:
    uniform = generator(seed, LAYOUT).uniform
    speed_mps = uniform(5, 30)
    targets = [
        {"range_m": uniform(30, 45), "range_rate_mps": 0.7 * speed_mps, "snr_db": 45},
        {"range_m": uniform(60, 80), "bearing_deg": -2, "range_rate_mps": -8, "snr_db": 38},
        {"range_m": uniform(45, 55), "bearing_deg": 12, "range_rate_mps": -1.5, "snr_db": 30},
    ]
    radar = CAR_RADAR | {"errors_every": None, "frame_interval_s": 0.05}
    road = {"along_m": uniform(0, 1e4)}
    scene = RadarScene(**radar, platform={"speed_mps": speed_mps}, road=road, targets=targets)
    results = list(_searched(scene, seed, 15, moving=True))
    last, truth = results[-1]
    numbers = {number for found, _ in results for number in found.tracks["track"]}
    ranges_m = np.sort(last.tracks["range_m"]), np.sort(truth["range_m"][truth["moving"] == 1])
    return len(numbers) == len(last.tracks) == 3 and np.allclose(*ranges_m, atol=1)


def measure(scene: str, runs: int, seed: int = 0) -> Table:
    is_right = gives_three_tracks if scene == "road" else partial(holds_its_track, scene)
    wrong = [str(each) for each in range(seed, seed + runs) if not is_right(each)]
    return {"scene": scene, "right": runs - len(wrong), "wrong_seeds": " ".join(wrong)}


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--runs", type=int, default=10, help="of each scene")
    add("--scenes", type=partial(some_of, SCENES), default=SCENES, help=", ".join(SCENES))
    add("--seed", type=int, default=0, help="of the first run")
    given = parser.parse_args(words)
    scores = (measure(scene, given.runs, given.seed) for scene in given.scenes)
    show_scores(f"Of {given.runs:,} runs:", scores)


if __name__ == "__main__":
    main()
