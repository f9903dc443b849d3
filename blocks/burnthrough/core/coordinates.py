"""Where a cell lies in the radar's own terms: frame, time, range and speed."""

import numpy as np

from burnthrough.core.frame import Stream
from burnthrough.maths.arrays import Array


def coordinates(stream: Stream, pulses: Array, bins: Array) -> dict[str, Array]:
    """Those of frame, doppler_bin, time_s, range_m and velocity_mps that the stream knows."""
    known: dict[str, Array] = {}
    rows, interval_s = stream.pulses_per_frame, stream.pulse_interval_s
    if rows:
        known["frame"], row = np.divmod(pulses, rows)
        if stream.doppler:
            known["doppler_bin"] = row - rows // 2
        if frame_interval_s := stream.frame_interval_s or rows * (interval_s or 0):
            within_s = 0 if stream.doppler else row * (interval_s or 0)
            known["time_s"] = known["frame"] * frame_interval_s + within_s
    elif interval_s:
        known["time_s"] = pulses * interval_s
    if stream.range_step_m:
        known["range_m"] = stream.range_start_m + bins * stream.range_step_m
    if stream.velocity_step_mps and "doppler_bin" in known:
        known["velocity_mps"] = known["doppler_bin"] * stream.velocity_step_mps + 0.0  # never -0
    return known
