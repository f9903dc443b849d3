"""`burnthrough.calibrate`: gains, phases and the range bias, from a recording of one reflector."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from burnthrough.chain.frontend.channels import Channels
from burnthrough.chain.frontend.radar_checks import radar_faults
from burnthrough.chain.frontend.responses import dwell_rows, range_response
from burnthrough.core.block import Context, status
from burnthrough.core.driver import run_chain
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.errors import InputError
from burnthrough.jobs.chain_options import FrontEndOptions
from burnthrough.jobs.draft import Draft
from burnthrough.jobs.keywords import PathName, source_of, split_keywords, with_keywords
from burnthrough.jobs.progress import as_warnings
from burnthrough.jobs.radar_file import radar_in, write_radar
from burnthrough.jobs.reflector_options import Reflector
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import extents
from burnthrough.maths.reflector import Reflection, strongest_reflection
from burnthrough.maths.steering import steering_vectors
from burnthrough.runtime.values import Settings

_BLOCKS = ("source", "framer", "channels", "matched-filter", "range-fft", "doppler-fft")
_MOST_DWELLS = 64
_FEWEST_DOPPLER_PULSES = 4
# The reflector is sought this far to each side of its stated range, whichever is more.
_BIAS_BINS, _BIAS_SHARE = 8, 0.1
_LEAST_CONTRAST_DB = 10  # below it, noise chooses the bin
_LEAST_SNR_DB = 20  # gives a phase to 4° RMS
_MOST_RESIDUE_DB = -15  # an echo of this strength turns a phase by up to 10°
_MOST_RIVAL_DB = -10
_WIDEST_FADE_DB = 15


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` measured. Channels that were left out keep their gain and phase."""

    gains_db: list[float]  # to apply to each channel of the recording
    phases_deg: list[float]  # to add to each
    range_bias_m: float  # the measured range less the true one
    snr_db: float  # of the reflector in the weakest channel
    gain_sd_db: float  # the standard errors in that channel
    phase_sd_deg: float
    fit: float  # the share of the echo's main lobe that the gains and phases explain
    fit_before: float  # the share of the echo that was a plane wave from the reflector
    radar: dict[str, Any]  # the keywords of `search` for the calibrated radar


@with_keywords(Reflector)
def calibrate(
    data: ArrayLike | PathName,
    *,
    save_radar: PathName | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Calibration:
    """Measure each channel's gain and phase, and the range bias, on one still reflector.

    `range_m` and `bearing_deg` must be given. Go on with `search(data, **result.radar)`.

    save_radar: Save the radar with its calibration as a .toml file, for `radar`.
    overwrite: Replace that file.
    """
    reading, reflector, settings = split_keywords(calibrate, options, Reflector)
    with as_warnings(), source_of(data, reading) as source:
        calibration = measure(source, reflector, settings)
    if save_radar:
        write_radar(calibration.radar, Path(save_radar), overwrite)
    return calibration


def measure(source: Mapping[str, Any], reflector: Reflector, settings: Settings) -> Calibration:
    """`source` holds the parameters of the `file` block."""
    draft = Draft("calibrate", {"source": "file"}, {"source": source}, FrontEndOptions(), settings)
    if unused := sorted(draft.asked - set(_BLOCKS)):
        raise InputError(f"calibrate has no block '{unused[0]}'. It has: {', '.join(_BLOCKS)}.")
    stream, profiles = _still_profiles(draft)
    reflection = _checked_reflection(stream, profiles, reflector.range_m)
    _check_far_field(stream, reflector.range_m)
    (wave,) = steering_vectors(
        stream.element_positions, [reflector.bearing_deg], reflector.elevation_deg
    )
    errors = reflection.signature / wave
    bias_m = _range_m(stream, reflection.bin) - reflector.range_m
    radar = radar_in(draft.graph) | _calibrated_antenna(draft, stream, errors)
    radar["range_start_m"] = float(f"{stream.range_start_m - bias_m:.6g}")
    sd_rad = 1 / math.sqrt(2 * reflection.snr.min())
    return Calibration(
        gains_db=radar["gains_db"],
        phases_deg=radar["phases_deg"],
        range_bias_m=bias_m,
        snr_db=_db(reflection.snr.min()),
        gain_sd_db=20 / math.log(10) * sd_rad,
        phase_sd_deg=math.degrees(sd_rad),
        fit=1 / (1 + reflection.residue),
        fit_before=float(abs(errors.mean()) ** 2 / np.mean(np.abs(errors) ** 2)),
        radar=radar,
    )


def _still_profiles(draft: Draft) -> tuple[Stream, Array]:
    """The zero-speed row of the first dwells, as (dwell, range, channel)."""
    stream = draft.first_frame().stream
    if fault := next(radar_faults(stream), None):
        raise InputError(fault)
    pulses = stream.pulses_per_frame or stream.pulses or _FEWEST_DOPPLER_PULSES
    draft.choose_front_end(stream, doppler=not stream.doppler and pulses >= _FEWEST_DOPPLER_PULSES)
    blocks = {name: draft.block(name) for name in _BLOCKS if draft.needs.get(name, True)}
    profiles: list[Array] = []
    context = Context(note=status.info, warn=status.warning)
    with closing(run_chain(blocks, context=context)) as frames:  # type: ignore[type-var]
        for frame in frames:
            stream, rows = frame.stream, dwell_rows(frame.stream)
            still = frame["samples"][(rows // 2 - frame.first_pulse) % rows :: rows]
            profiles += [row for row in np.where(np.isfinite(still), still, 0) if row.any()]
            if len(profiles) >= _MOST_DWELLS:
                break
    if not profiles:
        raise InputError("The recording holds no echo. Check it with `burnthrough inspect`.")
    if not stream.range_step_m:
        raise InputError(
            "Nothing says which bin lies at --range-m. Give the radar's sample rate and sweep, or "
            "for range bins, --range-step-m."
        )
    return stream, np.array(profiles[:_MOST_DWELLS])


def _checked_reflection(stream: Stream, profiles: Array, range_m: float) -> Reflection:
    assert stream.range_step_m
    stated = (range_m - _range_m(stream, 0)) / stream.range_step_m
    reach = max(_BIAS_BINS, _BIAS_SHARE * range_m / stream.range_step_m)
    bins = range(stream.profile_bins)[max(round(stated - reach), 0) : max(round(stated + reach), 0)]
    if not bins:
        raise InputError(
            f"--range-m is {range_m:g}, but the recording runs from {_range_m(stream, 0):.5g} to "
            f"{_range_m(stream, stream.profile_bins - 1):.5g} m. Check it, and the radar's options."
        )
    reflection = strongest_reflection(profiles, bins, range_response(stream))
    if not (fault := _fault(stream, reflection, range_m)):
        return reflection
    strongest = int(np.linalg.norm(profiles, axis=(0, 2)).argmax())
    if strongest not in bins:
        fault += (
            f" The strongest still echo is at {_range_m(stream, strongest):.5g} m. If that is the "
            "reflector, check --range-m, or shift the ranges with --range-start-m."
        )
    raise InputError(fault)


def _fault(stream: Stream, reflection: Reflection, range_m: float) -> str | None:
    snr_db, weakest = _db(reflection.snr.min()), int(reflection.snr.argmin())
    channel = (stream.kept_channels or range(stream.channels))[weakest]
    faint = f"The reflector at {range_m:g} m is too faint"
    crowded = f"The reflector at {range_m:g} m is not alone"
    cure = "Use a larger or nearer one, and keep it still."
    if _db(reflection.contrast) < _LEAST_CONTRAST_DB:
        return f"{faint}: no still echo near it is {_LEAST_CONTRAST_DB} dB over the rest. {cure}"
    powers = np.abs(reflection.signature) ** 2
    fade_db = _db(min(reflection.snr.max() / reflection.snr.min(), powers.max() / powers.min()))
    if fade_db > _WIDEST_FADE_DB and _db(reflection.snr.max()) > _LEAST_SNR_DB:
        return (
            f"{crowded}, or a channel is deaf: its echo fades by {fade_db:.0f} dB in channel "
            f"{channel}, as when a second echo at the same range cancels it. Move the reflector, "
            f"or give --set 'channels.leave_out=[{channel}]'."
        )
    if snr_db < _LEAST_SNR_DB:
        return (
            f"{faint}: it is {snr_db:.0f} dB over the noise and clutter in channel {channel}, and "
            f"needs {_LEAST_SNR_DB}. {cure}"
        )
    if (rival_db := _db(reflection.rival)) > _MOST_RIVAL_DB:
        ranges_m = [_range_m(stream, each) for each in (reflection.bin, reflection.rival_bin)]
        return (
            f"{crowded}: there are still echoes at {ranges_m[0]:.5g} and {ranges_m[1]:.5g} m, "
            f"within {math.ceil(-rival_db)} dB. Move it to a range where nothing else stands."
        )
    if (residue_db := _db(reflection.residue)) > _MOST_RESIDUE_DB:
        return (
            f"{crowded}: a signal from another direction overlaps it, {-residue_db:.0f} dB down. "
            "Move it to a range where nothing else stands or sends."
        )
    return None


def _check_far_field(stream: Stream, range_m: float) -> None:
    wavelength_m = SPEED_OF_LIGHT_MPS / (stream.carrier_hz or math.inf)
    far_m = 2 * max(extents(stream.element_positions)) ** 2 * wavelength_m
    if range_m < far_m:
        status.warning(
            f"The array's far field begins at {far_m:.3g} m. A nearer reflector's wave is curved, "
            "and the phases take on that curve."
        )


def _calibrated_antenna(draft: Draft, stream: Stream, errors: Array) -> dict[str, Any]:
    """The calibration that was in use, with the kept channels' `errors` taken out."""
    source, channels = next(draft.source_frames()).stream, draft.block("channels")
    assert isinstance(channels, Channels)
    numbers = list(source.kept_channels or range(source.channels))
    kept = [numbers.index(number) for number in stream.kept_channels or numbers]
    gains_db = np.zeros(source.channels) + (channels.gains_db or source.gains_db or 0)
    phases_deg = np.zeros(source.channels) + (channels.phases_deg or source.phases_deg or 0)
    gains_db[kept] -= 20 * np.log10(np.abs(errors))
    phases_deg[kept] -= np.angle(errors, deg=True)
    gains_db[kept] -= gains_db[kept].mean()
    phases_deg[kept] = (phases_deg[kept] - phases_deg[kept[0]] + 180) % 360 - 180
    antenna = {"gains_db": gains_db.round(3).tolist(), "phases_deg": phases_deg.round(2).tolist()}
    if channels.order or channels.spacing:
        antenna["positions"] = [list(place) for place in channels.places(source)]
    if channels.leave_out:
        status.warning("A radar file cannot hold channels.leave_out. Give --set with it again.")
    return antenna


def _range_m(stream: Stream, index: float) -> float:
    return stream.range_start_m + (stream.first_bin + index) * (stream.range_step_m or 0)


def _db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
