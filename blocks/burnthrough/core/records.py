"""Records: structured arrays with a row for each thing found, and a field for each column."""

from collections.abc import Mapping

import numpy as np

from burnthrough.core.frame import Dwell, Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import snr_db


def coordinates(stream: Stream, pulses: Array, bins: Array) -> dict[str, Array]:
    """Those of frame, dwell, doppler_bin, time_s, range_m and velocity_mps that are known."""
    known: dict[str, Array] = {}
    dwell, rows = Dwell.holding(stream, pulses), stream.pulses_per_frame or 1
    if stream.pulses_per_frame:
        known["frame"] = dwell.frame
        if stream.prfs_hz:
            known["dwell"] = dwell.number % stream.dwells_per_frame
        if stream.doppler:
            known["doppler_bin"] = pulses % rows - rows // 2
    # With several PRFs, the stream's interval and speed step are those of the first.
    prf_ratio = dwell.prf_hz / stream.prfs_hz[0] if stream.prfs_hz else 1
    if dwell.time_s is not None:
        interval_s = 0 if stream.doppler else (stream.pulse_interval_s or 0) / prf_ratio
        known["time_s"] = dwell.time_s + pulses % rows * interval_s
    if stream.range_step_m:
        known["range_m"] = stream.range_start_m + bins * stream.range_step_m
    if stream.velocity_step_mps and "doppler_bin" in known:
        step_mps = stream.velocity_step_mps * prf_ratio
        known["velocity_mps"] = known["doppler_bin"] * step_mps + 0.0  # never -0
    return known


def detection_columns(stream: Stream, detections: Array, threshold: Array) -> dict[str, Array]:
    """The columns of detections.csv for these DETECTION rows, as far as the stream knows them."""
    look, statistic = detections["look"], detections["statistic"]
    columns = {
        "pulse": detections["pulse"],
        "bin": detections["bin"],
        "look_deg": stream.looks.bearings_deg[look],
        "statistic": statistic,
        "threshold": threshold[look],
    } | coordinates(stream, detections["pulse"], detections["bin"])
    if (snr := snr_db(stream.null, statistic)) is not None:
        columns["snr_db"] = snr
    if stream.elevations_deg:
        columns["look_elevation_deg"] = stream.looks.elevations_deg[look]
    if None in stream.looks_deg:  # a given steering vector has no angle to be known by
        columns["look"] = look
    return columns


def as_records(columns: Mapping[str, Array]) -> Array:
    """A structured array from columns of equal length."""
    fields = [(name, values.dtype) for name, values in columns.items()]
    records = np.empty(len(next(iter(columns.values()))), fields)
    for name, values in columns.items():
        records[name] = values
    return records


def array_name(records: str) -> str:
    """The frame array in which shipped blocks carry these records."""
    return f"targets.{records}" if records in ("rejected", "platform") else records


def arrays_for(records: str) -> dict[str, tuple[str, ...]]:
    """The `needs` and `wants` of a block that takes these records."""
    if array_name(records) != records:  # A user's own array may have the plain name.
        return {"needs": (), "wants": (records, array_name(records))}
    return {"needs": (records, "threshold") if records == "detections" else (records,)}


def rows_in(frame: Frame, records: str) -> Array:
    for name in records, array_name(records):
        if name in frame.arrays:
            return frame[name]
    raise InputError(f"no block before it adds '{array_name(records)}'. Take the block out.")
