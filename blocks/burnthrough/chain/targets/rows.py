"""The columns of the target list, from a dwell's echoes."""

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.targets.echoes import Echoes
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
    rows = dwell_rows(stream)
    span = rows * len(nearest_folds(stream.delays))
    folded: Array = (echoes.rows - rows // 2 + echoes.row_offsets + span / 2) % span - span / 2
    return folded


def _is_fmcw(stream: Stream) -> bool:
    """A beat's phase grows with range, and a pulse's falls."""
    if stream.compression:
        return stream.compression.kind == "range-fft"
    return bool(stream.slope_hz_per_s) and not stream.pulse_length_s
