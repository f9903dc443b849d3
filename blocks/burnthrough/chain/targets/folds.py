"""Where ranges and speeds fold, and how a row changes when they are unfolded."""

import math

import numpy as np

from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.maths.arrays import Array


def fold_range_m(stream: Stream) -> float | None:
    """An echo from further than this comes back after the next pulse. None unless it is pulsed."""
    pulsed = stream.compression.kind == "matched-filter" if stream.compression else stream.pulsed
    interval_s = stream.pulse_interval_s
    return SPEED_OF_LIGHT_MPS * interval_s / 2 if pulsed and interval_s else None


def searched_m(stream: Stream) -> Array:
    """The nearest and the furthest range in a profile."""
    bins = np.array([0, stream.profile_bins - 1]) + stream.first_bin
    return np.sort(stream.range_start_m + bins * (stream.range_step_m or 0))


def away(stream: Stream) -> float:
    """The sign that turns `velocity_mps` into a range rate, and back."""
    return math.copysign(1, (stream.range_rate_step_mps or 1) * (stream.velocity_step_mps or 1))


def coupling_s(stream: Stream) -> float:
    """A chirp takes Doppler for range: an echo seems further by its range rate times this."""
    return (stream.carrier_hz or 0) / stream.slope_hz_per_s if stream.slope_hz_per_s else 0.0


def folded(values: Array, spans: Array | float) -> Array:
    """The values less whole spans, as near to zero as can be. Nothing folds in a span of zero."""
    rest: Array = values - spans * np.rint(values / np.where(spans, spans, np.inf))
    return rest


def unfolded(stream: Stream, rows: Array, rates_mps: Array, ranges_m: Array | None = None) -> Array:
    """A copy of the rows with other range rates, and these ranges or those that follow."""
    rows = rows.copy()
    if "range_m" in (names := rows.dtype.names or ()):
        if ranges_m is None:
            ranges_m = rows["range_m"] + (rows["range_rate_mps"] - rates_mps) * coupling_s(stream)
        for name in {"x_m", "y_m", "z_m"} & set(names):
            rows[name] *= ranges_m / np.where(rows["range_m"], rows["range_m"], np.inf)
        rows["range_m"] = ranges_m
    rows["range_rate_mps"], rows["velocity_mps"] = rates_mps, rates_mps * away(stream)
    return rows
