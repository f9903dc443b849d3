"""Measure `search --repeaters` on false targets, and `search` on a cycle of PRFs.

python tools/deception.py --frames 300
python tools/deception.py --scenes sampling --no-repeaters

The radar is the s-band, with channel errors. A repeater is 15° to 60° from the 24 dB target. The
scene `three-prfs` has four 24 dB targets, out to 150 km and ±400 m/s.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from burnthrough.maths.arrays import Array
from burnthrough.simulation.draws import generator
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.scoring import Gates, TargetTally
from burnthrough.simulation.world import RadarScene
from tools.measuring import (
    Table,
    keywords_of,
    ratio,
    searched_dwells,
    show_scores,
    some_of,
    tally_for,
)
from tools.search_scenes import CHANNEL_ERRORS, LAYOUT, Layout

_SNR_DB = 24
_RADAR = EmulatedRadar(**CHANNEL_ERRORS)
_COPIES = {"snr_db": 40, "spread_db": 5}
TRICKS: dict[str, Callable[[Layout, float], Table]] = {
    "12-false": lambda at, deg: {"repeaters": [_COPIES | {"bearing_deg": deg, "copies": 12}]},
    "60-false-covered": lambda at, deg: {
        "repeaters": [_COPIES | {"bearing_deg": deg, "copies": 60}],
        "jammers": [at.cover(30, deg)],
    },
    "comb-covered": lambda at, deg: {
        "repeaters": [_COPIES | {"bearing_deg": deg, "trick": "comb", "follows": 0}],
        "jammers": [at.cover(30, deg)],
    },
    "sampling": lambda at, deg: {
        "repeaters": [{"bearing_deg": deg, "trick": "sampling", "follows": 0, "snr_db": 55}]
    },
}
CYCLE: Table = {"prfs_hz": [4000, 3550, 3200], "max_range_m": 150e3, "max_speed_mps": 400}


def scene_of(name: str, frame: int = 0, seed: int = 0) -> RadarScene:
    at = Layout(_RADAR, generator(seed, LAYOUT, frame), _SNR_DB)
    if name in TRICKS:
        target = at.target()
        bearing_deg = target["bearing_deg"] + at.rng.choice([-1, 1]) * at.rng.uniform(15, 60)
        return RadarScene(**CHANNEL_ERRORS, targets=[target], **TRICKS[name](at, bearing_deg))
    draws = at.rng.uniform((1e3, -400, -60), (150e3, 400, 60), (4, 3))
    targets = [
        {"range_m": m, "range_rate_mps": mps, "bearing_deg": deg, "snr_db": _SNR_DB}
        for m, mps, deg in draws
    ]
    return RadarScene(**CHANNEL_ERRORS, **CYCLE, targets=targets)


def dwell(name: str, frame: int = 0, seed: int = 0) -> tuple[Array, Array]:
    """One frame's raw samples (pulse, sample, channel), and its true targets."""
    return emulate(scene_of(name, frame, seed), seed, frame, time_s=0.0)


def measure_trick(name: str, frames: int, seed: int = 0, **options: Any) -> Table:
    """Pd, false targets a frame, and the share of frames with a `repeater` row within 1°."""
    dwells = (dwell(name, frame, seed) for frame in range(frames))
    searched = searched_dwells(dwells, keywords_of(_RADAR) | {"repeaters": True} | options)
    tally, placed = tally_for(_RADAR), 0
    for frame, (found, truth) in enumerate(searched):
        tally.add(found.targets, truth)
        if "kind" in (found.jammers.dtype.names or ()):
            bearings_deg = found.jammers["bearing_deg"][found.jammers["kind"] == "repeater"]
            true_deg = scene_of(name, frame, seed).repeaters[0].bearing_deg
            placed += any(abs(bearings_deg - true_deg) <= 1)
    return {
        "pd": tally.found / frames,
        "false_targets": tally.false_targets / frames,
        "repeater_placed": placed / frames,
    }


def measure_cycle(frames: int, seed: int = 0, **options: Any) -> Table:
    """The share that is unfolded rightly of the targets that two PRFs see, and ghosts a frame."""
    keywords = keywords_of(_RADAR) | CYCLE | {"axes": "dwell,pulse,sample,channel"} | options
    keywords["prf_hz"] = keywords.pop("prfs_hz")
    del keywords["pulse_interval_s"]
    cycles = (dwell("three-prfs", frame, seed) for frame in range(frames))
    by_dwell = ((np.stack(np.split(samples, 3)), truth) for samples, truth in cycles)
    step_mps = _RADAR.fold_mps / _RADAR.pulses_per_frame
    tally, seen, right = TargetTally(Gates(), _RADAR.range_step_m, step_mps, None), 0, 0
    for found, truth in searched_dwells(by_dwell, keywords):
        _, targets = tally.add(found.targets, truth)
        seen, right = seen + sum(truth["dwells"] >= 2), right + sum(truth["dwells"][targets] >= 2)
    false_targets = tally.false_targets / frames
    return {"pd": ratio(right, seen), "false_targets": false_targets, "repeater_placed": np.nan}


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, scenes = parser.add_argument, [*TRICKS, "three-prfs"]
    add("--frames", type=int, default=20, help="of each scene")
    add("--scenes", type=partial(some_of, scenes), default=scenes, help=", ".join(scenes))
    add("--seed", type=int, default=0)
    add("--no-repeaters", action="store_true", help="search without that flag")
    add("--set", action="append", default=[], help="as for search")
    given = parser.parse_args(words)

    def row(name: str) -> Table:
        how = {"frames": given.frames, "seed": given.seed, "set": given.set}
        if name in TRICKS:
            return {"scene": name} | measure_trick(name, repeaters=not given.no_repeaters, **how)
        return {"scene": name} | measure_cycle(**how)

    show_scores(f"Over {given.frames:,} frames:", map(row, given.scenes))


if __name__ == "__main__":
    main()
