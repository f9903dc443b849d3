"""The columns of the target list, from a dwell's echoes."""

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.targets.echoes import Echoes
from burnthrough.chain.targets.objects import objects
from burnthrough.core.frame import Frame
from burnthrough.core.records import as_records, detection_columns
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import extents, nearest_folds

_LEAST_SD_BINS = 0.01  # the point response is known no better


def measured_columns(stream: Stream, echoes: Echoes) -> dict[str, Array]:
    """All that is measured between cells, as far as the stream gives it units."""
    columns = {"snr_db": 10 * np.log10(np.maximum(echoes.snr, 1e-30))}
    sds = np.sqrt(echoes.variances + np.square([_LEAST_SD_BINS, _LEAST_SD_BINS, 0, 0]))
    errors = {}
    width, depth, height = extents(stream.element_positions)
    if None not in stream.looks_deg:
        if width or depth:
            columns["bearing_deg"] = np.rad2deg(echoes.bearings_rad)
            errors["bearing_sd_deg"] = np.rad2deg(sds[:, 2])
        if height:
            columns["elevation_deg"] = np.rad2deg(echoes.elevations_rad)
            errors["elevation_sd_deg"] = np.rad2deg(sds[:, 3])
    shift_m: Array | float = 0.0
    if stream.doppler and (step_mps := stream.velocity_step_mps):
        columns["velocity_mps"] = doppler_bins(stream, echoes) * step_mps
        errors = {"velocity_sd_mps": sds[:, 1] * step_mps} | errors
        rate_mps = columns["velocity_mps"] * (1 if _is_fmcw(stream) else -1)
        errors["range_rate_mps"] = rate_mps
        if stream.slope_hz_per_s and stream.carrier_hz:  # a chirp takes Doppler for range
            shift_m = rate_mps * stream.carrier_hz / stream.slope_hz_per_s
    if step_m := stream.range_step_m:
        bins = stream.first_bin + echoes.bins + echoes.bin_offsets
        columns["range_m"] = stream.range_start_m + bins * step_m - shift_m
        errors = {"range_sd_m": sds[:, 0] * abs(step_m)} | errors
    return columns | errors


def doppler_bins(stream: Stream, echoes: Echoes) -> Array:
    """Speeds in Doppler bins, folded into the span that the radar can tell apart."""
    rows, span = dwell_rows(stream), _span_bins(stream)
    folded: Array = (echoes.rows - rows // 2 + echoes.row_offsets + span / 2) % span - span / 2
    return folded


def fold_speed_mps(stream: Stream) -> float | None:
    """A target that is faster than this is listed with a lower speed, or the opposite sign."""
    return stream.velocity_step_mps * _span_bins(stream) / 2 if stream.velocity_step_mps else None


def _span_bins(stream: Stream) -> int:
    return dwell_rows(stream) * len(nearest_folds(stream.delays))


def _is_fmcw(stream: Stream) -> bool:
    """A beat's phase grows with range, and a pulse's falls."""
    if stream.compression:
        return stream.compression.kind == "range-fft"
    return bool(stream.slope_hz_per_s) and not stream.pulse_length_s


def cell_keys(dwell: Frame, detections: Array) -> Array:
    rows, bins = detections["pulse"] - dwell.first_pulse, detections["bin"] - dwell.first_bin
    keys: Array = rows * dwell["samples"].shape[1] + bins
    return keys


def best_detections(
    stream: Stream, dwell: Frame, echoes: Echoes, parents: Array, owners: Array
) -> tuple[Array, Array, Array]:
    """Which echoes are targets, how many detections each has, and the one nearest to its peak."""
    detections, count = dwell["detections"], len(parents)
    counts, best = np.bincount(owners + 1, minlength=count + 1)[1:], np.zeros(count, int)
    owned = np.flatnonzero(owners >= 0)
    mine, rows = owners[owned], detections["pulse"][owned] - dwell.first_pulse
    apart = np.abs(rows - echoes.rows[mine])
    apart += np.abs(detections["bin"][owned] - dwell.first_bin - echoes.bins[mine])
    aim = np.abs(np.vecdot(stream.looks.vectors[detections["look"][owned]], echoes.vectors[mine]))
    order = np.argsort(aim - 2 * apart, kind="stable")
    best[mine[order]] = owned[order]
    # An echo that shares its cell with another has no detection to itself.
    keys = cell_keys(dwell, detections)
    peaks = echoes.rows * dwell["samples"].shape[1] + echoes.bins
    for echo in np.flatnonzero((counts == 0) & (parents == np.arange(count))):
        if len(shared := np.flatnonzero(keys == peaks[echo])):
            counts[echo], best[echo] = 1, shared[detections["statistic"][shared].argmax()]
    return counts > 0, counts, best


def target_records(
    stream: Stream, dwell: Frame, echoes: Echoes, peaks: Array, counts: Array, jammed: Array
) -> Array:
    """The columns of detections.csv at each target's nearest cell, then those of a target."""
    looks = stream.looks.vectors
    peaks["pulse"], peaks["bin"] = echoes.rows + dwell.first_pulse, echoes.bins + dwell.first_bin
    peaks["look"] = np.abs(echoes.vectors.conj() @ looks.T).argmax(axis=1)
    beam = np.vecdot(looks[peaks["look"]], dwell["samples"][echoes.rows, echoes.bins])
    columns = detection_columns(stream, peaks, dwell["threshold"])
    measured = measured_columns(stream, echoes)
    which_look = {
        name: columns.pop(name) for name in ("look_elevation_deg", "look") if name in columns
    }
    columns["snr_db"] = measured["snr_db"]
    columns |= {"power_db": 20 * np.log10(np.abs(beam) + 1e-150), "detections": counts}
    groups = objects(echoes, measured, doppler_bins(stream, echoes), dwell_rows(stream))
    return as_records(columns | which_look | measured | {"jammed": jammed, "object": groups})
