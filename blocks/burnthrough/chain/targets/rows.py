"""The columns of the target list, from a dwell's echoes."""

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.targets.echoes import Echoes
from burnthrough.chain.targets.folds import away, coupling_s
from burnthrough.chain.targets.objects import objects
from burnthrough.chain.targets.reasons import REASONS
from burnthrough.core.frame import DETECTION, Frame
from burnthrough.core.records import as_records, detection_columns
from burnthrough.core.stream import Stream
from burnthrough.kernels.constants import LEAST_SD_BINS
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import extents, nearest_folds


def measured_columns(stream: Stream, echoes: Echoes) -> dict[str, Array]:
    """All that is measured between cells, as far as the stream gives it units."""
    columns = {"snr_db": 10 * np.log10(np.maximum(echoes.snr, 1e-30))}
    sds = np.sqrt(echoes.variances + np.square([LEAST_SD_BINS, LEAST_SD_BINS, 0, 0]))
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
        rate_mps = columns["velocity_mps"] * away(stream)
        errors["range_rate_mps"] = rate_mps
        shift_m = rate_mps * coupling_s(stream)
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


def best_detections(
    stream: Stream, dwell: Frame, echoes: Echoes, parents: Array, owners: Array, count: int
) -> tuple[Array, Array]:
    """How many detections each of the first `count` has, and the statistic nearest to its peak."""
    detections, size = dwell["detections"], len(parents)
    counts, statistics = (
        np.bincount(owners + 1, minlength=size + 1)[1:],
        np.full(size, np.nan, "f4"),
    )
    rows, bins = detections["pulse"] - dwell.first_pulse, detections["bin"] - dwell.first_bin
    owned = np.flatnonzero(owners >= 0)
    mine = owners[owned]
    apart = np.abs(rows[owned] - echoes.rows[mine]) + np.abs(bins[owned] - echoes.bins[mine])
    aim = np.abs(np.vecdot(stream.looks.vectors[detections["look"][owned]], echoes.vectors[mine]))
    order = np.argsort(aim - 2 * apart, kind="stable")
    statistics[mine[order]] = detections["statistic"][owned[order]]
    # An echo that shares its cell with another has no detection to itself.
    for echo in np.flatnonzero((counts[:count] == 0) & (parents[:count] == np.arange(count))):
        if (shared := (rows == echoes.rows[echo]) & (bins == echoes.bins[echo])).any():
            counts[echo], statistics[echo] = 1, detections["statistic"][shared].max()
    return counts, statistics


def listed(
    stream: Stream,
    dwell: Frame,
    samples: Array,
    echoes: Echoes,
    counts: Array,
    statistics: Array,
    jammed: Array,
) -> tuple[Array, Array]:
    """The rows of the targets, which come first, and of the rejected echoes.

    They have the columns of detections.csv at the nearest cell and look, then those of a target.
    """
    looks, peaks = stream.looks.vectors, np.empty(len(counts), DETECTION)
    peaks["pulse"], peaks["bin"] = echoes.rows + dwell.first_pulse, echoes.bins + dwell.first_bin
    peaks["look"] = np.abs(echoes.vectors.conj() @ looks.T).argmax(axis=1)
    peaks["statistic"] = statistics
    beam = np.vecdot(looks[peaks["look"]], samples[echoes.rows, echoes.bins])
    columns = detection_columns(stream, peaks, dwell["threshold"])
    measured = measured_columns(stream, echoes)
    which_look = {
        name: columns.pop(name) for name in ("look_elevation_deg", "look") if name in columns
    }
    columns["snr_db"] = measured["snr_db"]
    columns |= {"power_db": 20 * np.log10(np.abs(beam) + 1e-150), "detections": counts}
    places: dict[str, Array] = {}
    if "range_m" in measured and "bearing_deg" in measured:
        level_m = measured["range_m"] * np.cos(echoes.elevations_rad)
        places["x_m"] = level_m * np.sin(echoes.bearings_rad)
        places["y_m"] = level_m * np.cos(echoes.bearings_rad)
        places["z_m"] = measured["range_m"] * np.sin(echoes.elevations_rad)
    own, groups = slice(np.count_nonzero(echoes.reasons == 0)), np.zeros(len(counts), int)
    groups[own.stop :] = -1
    if own.stop > 1:
        targets, theirs = (
            echoes.only(own),
            {n: each[own] for n, each in (measured | places).items()},
        )
        groups[own] = objects(targets, theirs, doppler_bins(stream, targets), dwell_rows(stream))
    columns |= which_look | measured | {"jammed": jammed, "object": groups} | places
    rest = {name: each[own.stop :] for name, each in columns.items()}
    rejected = as_records(rest | {"reason": REASONS[echoes.reasons[own.stop :]]})
    return as_records({name: each[own] for name, each in columns.items()}), rejected
