"""Where ranges and speeds fold, and how a row changes when its speed is unfolded."""

import numpy as np

from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.maths.arrays import Array


def is_fmcw(stream: Stream) -> bool:
    """A beat's phase grows with range, and a pulse's falls."""
    if stream.compression:
        return stream.compression.kind == "range-fft"
    return bool(stream.slope_hz_per_s) and not stream.pulse_length_s


def fold_range_m(stream: Stream) -> float | None:
    """An echo from further than this comes back after the next pulse. None unless it is pulsed."""
    pulsed = (stream.compression or stream.pulse_length_s) and not is_fmcw(stream)
    interval_s = stream.pulse_interval_s
    return SPEED_OF_LIGHT_MPS * interval_s / 2 if pulsed and interval_s else None


def coupling_s(stream: Stream) -> float:
    """A chirp takes Doppler for range: an echo seems further by its range rate times this."""
    return (stream.carrier_hz or 0) / stream.slope_hz_per_s if stream.slope_hz_per_s else 0.0


def folded(values: Array, span: float) -> Array:
    """The values less whole spans, as near to zero as can be. Nothing folds in a span of zero."""
    return values - span * np.rint(values / span) if span else values


def with_range_rates(stream: Stream, rows: Array, rates_mps: Array) -> Array:
    """A copy of the rows with other range rates, and the ranges that follow from those."""
    rows = rows.copy()
    shift_m = (rows["range_rate_mps"] - rates_mps) * coupling_s(stream)
    rows["range_m"] += shift_m
    rows["range_rate_mps"] = rates_mps
    rows["velocity_mps"] = rates_mps if is_fmcw(stream) else -rates_mps
    return rows
