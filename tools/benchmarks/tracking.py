"""What the tracker costs, on target lists that need no search."""

import time

import numpy as np

from burnthrough.chain.targets.tracker import Tracker
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.records import as_records
from burnthrough.core.stream import Stream

_INTERVAL_S, _WARM_UP_FRAMES = 0.1, 10
_STREAM = Stream(
    channels=8,
    bins=512,
    doppler=True,
    pulses_per_frame=32,
    frame_interval_s=_INTERVAL_S,
    range_step_m=30.0,
    velocity_step_mps=6.25,
    looks_deg=(0.0,),
)


def tracker_cost(targets: int, frames: int = 100) -> tuple[float, int]:
    """The processor seconds of a radar frame, and the tracks in the last, for so many targets."""
    tracked = run_chain({"tracker": Tracker(repeaters=True)}, _lists(targets, frames))
    for _ in range(_WARM_UP_FRAMES):
        next(tracked)
    began_s = time.process_time()
    *_, last = tracked
    return (time.process_time() - began_s) / frames, len(last["tracks"])


def _lists(targets: int, frames: int) -> list[Frame]:
    """Aircraft on straight lines. Places are complex numbers, with broadside real."""
    rng, ones = np.random.default_rng(0), np.ones(targets)
    starts_m = rng.uniform(3000, 14000, targets) * np.exp(1j * rng.uniform(-1, 1, targets))
    velocities_mps = rng.uniform(20, 95, targets) * np.exp(2j * np.pi * rng.random(targets))
    lists = []
    for frame in range(_WARM_UP_FRAMES + frames):
        places = starts_m + velocities_mps * frame * _INTERVAL_S
        true = {
            "range_m": (np.abs(places), 1.0),
            "bearing_deg": (np.angle(places, deg=True), 0.5),
            "velocity_mps": (-(velocities_mps * places.conj()).real / np.abs(places), 0.3),
        }
        columns = {"object": np.arange(targets), "snr_db": 24 * ones}
        for name, (values, sd) in true.items():
            columns |= {name: rng.normal(values, sd), name.replace("_", "_sd_"): sd * ones}
        lists.append(Frame(_STREAM, {"targets": as_records(columns)}, first_pulse=32 * frame))
    return lists
