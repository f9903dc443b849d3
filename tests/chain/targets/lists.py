"""Target lists as the extractor gives them, drawn from known paths with Gaussian errors."""

import numpy as np

from burnthrough.chain.targets.tracker import Tracker
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.records import as_records
from burnthrough.core.stream import Stream

INTERVAL_S = 0.1
LINE = Stream(
    channels=4,
    bins=500,
    doppler=True,
    pulses_per_frame=32,
    frame_interval_s=INTERVAL_S,
    range_step_m=30.0,
    velocity_step_mps=200 / 32,
    looks_deg=(0.0,),
)
PLANE = LINE.changed(positions=((0, 0, 0), (0.5, 0, 0), (0, 0, 0.5), (0.5, 0, 0.5)))
SDS = {"range_m": 3.0, "bearing_deg": 0.5, "elevation_deg": 0.5, "velocity_mps": 0.5}


def rows_of(stream, frame, rng, range_m, rate_mps, bearing_deg, up_deg=None, snr_db=24.0, sds=SDS):
    """One dwell's frame, for a pulsed radar, whose velocity is minus the range rate."""
    true = {"range_m": range_m, "velocity_mps": -np.array(rate_mps), "bearing_deg": bearing_deg}
    true |= {} if up_deg is None else {"elevation_deg": up_deg}
    ones = np.ones(np.size(range_m))
    columns = {"frame": np.full(len(ones), frame), "object": np.arange(len(ones))}
    columns |= {"snr_db": ones * snr_db, "time_s": ones * frame * (stream.frame_interval_s or 0)}
    for name, values in true.items():
        columns[name] = rng.normal(ones * values, sds[name])
        columns[name.replace("_", "_sd_")] = ones * sds[name]
    span_mps = stream.velocity_step_mps * stream.pulses_per_frame
    columns["velocity_mps"] = (columns["velocity_mps"] + span_mps / 2) % span_mps - span_mps / 2
    columns["range_rate_mps"] = -columns["velocity_mps"]
    columns["bin"] = np.rint(columns["range_m"] / (stream.range_step_m or 1)).astype(int)
    first_pulse = stream.pulses_per_frame * frame
    return Frame(stream, {"targets": as_records(columns)}, first_pulse=first_pulse)


def listed(stream, starts_m, velocities_mps, frames, seed=0, seen=lambda frame: True):
    """The frames for targets on straight lines."""
    rng, velocities = np.random.default_rng(seed), np.array(velocities_mps, float)
    for frame in range(frames):
        places = starts_m + velocities * frame * INTERVAL_S
        (x, y, z), ranges = places.T, np.linalg.norm(places, axis=1)
        rates, bearings = (places * velocities).sum(1) / ranges, np.rad2deg(np.arctan2(x, y))
        up_deg = np.rad2deg(np.arcsin(z / ranges)) if stream is PLANE else None
        rows = rows_of(stream, frame, rng, ranges, rates, bearings, up_deg)
        yield rows.adding(targets=rows["targets"][: None if seen(frame) else 0])


def tracked(frames, **parameters):
    return np.concatenate([f["tracks"] for f in run_chain({"t": Tracker(**parameters)}, frames)])
