"""Records: structured arrays with a row for each thing found, and a field for each column."""

from collections.abc import Mapping

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import snr_db


def coordinates(stream: Stream, pulses: Array, bins: Array) -> dict[str, Array]:
    """Those of frame, doppler_bin, time_s, range_m and velocity_mps that the stream knows."""
    known: dict[str, Array] = {}
    rows, interval_s = stream.pulses_per_frame, stream.pulse_interval_s
    if rows:
        known["frame"], row = np.divmod(pulses, rows)
        if stream.doppler:
            known["doppler_bin"] = row - rows // 2
        if frame_interval_s := stream.frame_interval_s or stream.dwell_s:
            within_s = 0 if stream.doppler else row * (interval_s or 0)
            known["time_s"] = known["frame"] * frame_interval_s + within_s
    elif interval_s:
        known["time_s"] = pulses * interval_s
    if stream.range_step_m:
        known["range_m"] = stream.range_start_m + bins * stream.range_step_m
    if stream.velocity_step_mps and "doppler_bin" in known:
        known["velocity_mps"] = known["doppler_bin"] * stream.velocity_step_mps + 0.0  # never -0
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
