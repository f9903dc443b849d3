"""Noticing, from the start of a recording, that it is being misread or needs care."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft

from burnthrough.core.radar import flag
from burnthrough.errors import InputError
from burnthrough.formats.decode import numbers_in
from burnthrough.formats.opening import RAW_OPTIONS, opened
from burnthrough.formats.options import Reading, as_arguments
from burnthrough.formats.recording import Recording
from burnthrough.inspection.guessing.excerpt import Excerpt, unit_scaled
from burnthrough.inspection.guessing.roles import signal_score
from burnthrough.inspection.guessing.signals import strongest_signals
from burnthrough.inspection.integers import clipped_share, integer_fault
from burnthrough.inspection.spectra import FEWEST_PULSES, BeatMap
from burnthrough.inspection.sweeps import sweep_warning
from burnthrough.inspection.tuners import are_paired, late_starts
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import blank_cells
from burnthrough.maths.faulty_channels import describe_faults, faulty_channels
from burnthrough.maths.prediction import unexplained_power

DC_OFFSET = "The samples have a DC offset. Give --remove-dc."

_TWINS = "Each echo has a twin at another speed"
_FEWEST_VALUES = 64
_FEWEST_SAMPLES = 32  # in a pulse whose spectrum is judged
_UNEVEN_GAIN_DB = 10.0
_PIECE_VALUES = 2**15
_PIECE_CHANNELS = 4
_SWAPPED_ODDS = 100
_USUAL_VALUES = {
    "carrier_hz": (1e5, 1e16, "77e9"),
    "slope_hz_per_s": (1e4, 1e20, "21e12"),
    "sample_rate_hz": (1e3, 1e13, "4e6"),
    "pulse_interval_s": (0, 2, "120e-6"),
    "pulse_length_s": (0, 0.5, "3e-6"),
    "bandwidth_hz": (1e3, 1e13, "4e6"),
    "pulse_centre_hz": (500, 1e13, "2e6"),
    "prf_hz": (20, 1e9, "4000"),
}


def misreadings(path: Path, recording: Recording) -> list[str]:
    """Warnings of what would otherwise give plausible but wrong results."""
    if recording.receivers:
        found = misreadings(path, recording.receivers)
        return [text for text in found if not text.startswith(_TWINS)]
    if not looks_like_other_numbers(recording) and (fault := unmended_integers(recording)):
        bits = fault.get("bits", recording.encoding.bits)
        what = (
            f"signed integers stored as unsigned, from 0 to {2**bits - 1}"
            if fault["mend"] == "unsigned"
            else f"offset binary, with zero stored as {2 ** (bits - 1)}"
        )
        options = " ".join(as_arguments(fault))
        return [f"The values look like {what}. Give {options}, or --mend none if they are right."]
    return Checks(path, recording).warnings()


@dataclass
class Checks:
    """The checks of a recording whose integers are sound. Each is made at most once."""

    path: Path
    recording: Recording
    fmcw: bool = True  # whether raw samples may be FMCW
    axes: bool = True  # whether to doubt the axes

    def warnings(self) -> list[str]:
        recording = self.recording
        if looks_like_other_numbers(recording):
            return [
                f"The values make no sense as {recording.variable.type_name}. "
                "Check --dtype, its byte order, and --header-bytes."
            ]
        found = _odd_units(recording.reading) or self._narrow_ramp()
        decoded = recording.first_pulses
        if share := clipped_share(decoded.real if recording.stream.real else decoded):
            found.append(
                f"The samples are clipped: {100 * share:.2g}% of the first values are at their "
                "limit. That makes false echoes and spoils the nulls on jammers. Lower the "
                "receiver's gain."
            )
        if (
            recording.stream.compressed
            and len(recording.encoding.parts(recording.stored_head)) == 1
        ):
            found.append(
                "These range bins are real numbers, so they have no phase to steer with. If I and "
                "Q have an axis, name it iq; if the pulses are not compressed, name their axis "
                "sample."
            )
        return found + (self._order_warnings() or self._channel_warnings())

    @property
    def _may_be_beats(self) -> bool:
        stream = self.recording.stream
        return self.fmcw and not (stream.compressed or stream.pulsed)

    def _narrow_ramp(self) -> list[str]:
        """No echo beats faster than its ramp is wide, so no FMCW radar need sample faster."""
        stream = self.recording.stream
        band_hz, rate_hz = abs(stream.bandwidth_hz or 0), stream.sample_rate_hz or 0
        if not (self._may_be_beats and 0 < band_hz < 1.001 * rate_hz):
            return []
        return [
            f"The samples are taken for FMCW, but the ramp sweeps only {band_hz:.3g} Hz, which is "
            "no more than the sample rate. For a pulsed radar, add --pulse-length-s. Otherwise "
            "check that the slope is in Hz a second, as in 21e12."
        ]

    def _order_warnings(self) -> list[str]:
        if self.axes and self._transposed():
            return [
                "The echoes make far more sense with pulses and samples exchanged, so the two "
                "axes look swapped. Check the order of --axes, or ask `burnthrough inspect`."
            ]
        if text := sweep_warning(self.recording):
            return [text]
        if self.word_order:
            return [
                "Echoes show at negative range too, so the word order looks wrong. They are much "
                f"cleaner as a DCA1000 capture with {' '.join(as_arguments(self.word_order))}."
            ]
        if self.echoes and self.echoes.imaged():
            return [
                "Each echo has an image at negative range, so the word order looks wrong (if this "
                "is FMCW). Check how I and Q were paired."
            ]
        if self.echoes and self.echoes.mirrored():
            option = "--no-swap-iq" if self.recording.encoding.swap_iq else "--swap-iq"
            return [
                "The echoes crowd at the far end, which is also negative range, so I and Q look "
                f"swapped (if this is FMCW). Give {option}, unless they really are that far."
            ]
        return []

    @cached_property
    def echoes(self) -> BeatMap | None:
        """None where the samples cannot be complex FMCW beats."""
        stream = self.recording.stream
        if not self._may_be_beats or stream.real:
            return None
        if not stream.bins or self._piece.shape[1] < _FEWEST_SAMPLES:
            return None
        return BeatMap(self._piece.conj() if (stream.slope_hz_per_s or 0) < 0 else self._piece)

    def _channel_warnings(self) -> list[str]:
        recording, stream = self.recording, self.recording.stream
        if not stream.bins or min(self._piece.shape[:2]) < FEWEST_PULSES:
            return []
        if stream.real and recording.unbroken and are_paired(self._streams):
            return [
                "Each two channels are a quarter turn apart, as I and Q are. If they are that, "
                "give --axes sample,channel,iq."
            ]
        if self.late_tuners:
            return [
                "The channels' pulses do not start together, as when a tuner starts late, so "
                f"bearings are wrong. Give {' '.join(as_arguments(self.late_tuners))}."
            ]
        if (
            stream.doppler
            or stream.transmitters > 1
            or not (stream.compressed or self._may_be_beats)
        ):
            return []
        beats = scipy.fft.ifft(self._piece, axis=1) if stream.compressed else self._piece
        if step_deg := (self.echoes or BeatMap(beats)).twin_step_deg():
            return [
                f"{_TWINS}, as when transmitters send at once and "
                "step their phases. If they do, give the steps, as in --tx-phase-steps-deg "
                f"0,{step_deg:g}. If they take turns, name a tx axis."
            ]
        return []

    @cached_property
    def _streams(self) -> Array:
        return unit_scaled(self.recording.first_pulses[: self.recording.stream.pulses_per_frame])

    @cached_property
    def late_tuners(self) -> dict[str, Any] | None:
        """The option that lines up unbroken streams, if they start apart."""
        recording = self.recording
        if recording.axes.pulses > 1 or not (
            late := late_starts(self._streams, self._may_be_beats)
        ):
            return None
        return {"skip_samples": np.add(late, recording.reading.skip_samples or 0).tolist()}

    @cached_property
    def word_order(self) -> dict[str, Any] | None:
        """Options under which the same int16 words make much cleaner echoes."""
        recording, stream = self.recording, self.recording.stream
        if not (recording.contents.shaped and self.echoes):
            return None
        changes: dict[str, Any] = {"lanes": 2 if recording.contents.lanes != 2 else 4}
        if not recording.contents.lanes:
            if not (recording.variable.type_name.endswith("int16") and stream.channels <= 4):
                return None
            changes |= {"receivers": stream.channels, "samples": stream.bins}
        other = recording.reading.model_copy(update=dict.fromkeys(RAW_OPTIONS) | changes)
        pulses = max(_PIECE_VALUES // recording.first_pulses[0].size, 1)
        try:
            with opened(self.path, other) as contents:
                rival = Checks(self.path, Recording(contents, other))
                left = unexplained_power(rival.recording.first_pulses[:pulses])
                # Faint echoes explain little of the power, but they still lose their images.
                if self.echoes.imaged() and (cured := rival.echoes) and cured.peaks:
                    return None if cured.imaged() else changes
        except InputError:
            return None
        return changes if left < 0.5 * unexplained_power(recording.first_pulses[:pulses]) else None

    @cached_property
    def _piece(self) -> Array:
        """A few channels of a few pulses, all from one radar frame."""
        piece = self.recording.first_pulses[: self.recording.stream.pulses_per_frame]
        channels = _PIECE_VALUES // piece[..., 0].size
        piece = piece[:, :_PIECE_VALUES, : min(max(channels, 2), _PIECE_CHANNELS)]
        return unit_scaled(piece[: max(_PIECE_VALUES // piece[0].size, 1)])

    def _transposed(self) -> bool:
        """Whether the axis that was named for pulses is the one of fast time."""
        recording, stream = self.recording, self.recording.stream
        if (
            "pulse" not in (recording.reading.axes or ())
            or min(self._piece.shape[:2]) < FEWEST_PULSES
        ):
            return False
        if not stream.compressed and (self.echoes or BeatMap(self._piece)).transposed():
            return True
        piece = self._piece.squeeze()
        part, signals = (
            Excerpt(piece, (0, 0, 0)[: piece.ndim], piece.shape),
            strongest_signals(piece, 4),
        )
        kinds = ("range",) if stream.compressed else ("pulsed",) + ("beat",) * (not stream.pulsed)

        def score(turn: int) -> float:
            orders = [(*("pulse", kind)[::turn], "channel")[: piece.ndim] for kind in kinds]
            return max(signal_score(roles, signals, part, 0) for roles in orders)

        return score(-1) - score(1) > math.log(_SWAPPED_ODDS)


def _odd_units(reading: Reading) -> list[str]:
    return [
        f"{flag(name)} is {value:g}, odd for a radar. Give it with no prefix, as in {usual}."
        for name, (low, high, usual) in _USUAL_VALUES.items()
        for value in np.ravel(getattr(reading, name) or [])
        if not low < abs(value) < high
    ]


def blemishes(recording: Recording) -> list[str]:
    """What `inspect` adds: things that detection copes with, or that have an option."""
    first_pulses, found = recording.first_pulses, []
    if gaps := recording.contents.places:
        found.append(f"Samples are missing in {len(gaps):,} place(s). Broken pulses are left out.")
    faults = faulty_channels(first_pulses)
    if faults:
        found.append(f"In the first pulses, {describe_faults(faults)}. Detection uses the others.")
    finite = np.isfinite(first_pulses).all(axis=2)
    cells = first_pulses[finite & first_pulses.any(axis=2)].astype(np.complex128)
    blank = blank_cells(np.ascontiguousarray(first_pulses), raw=not recording.stream.compressed)
    if blank is not None:
        found.append(
            f"Of the first {finite.size:,} cells, {np.count_nonzero(~finite):,} hold NaN or "
            f"infinity and {np.count_nonzero(blank & finite):,} are all zero. "
            "They will be left out and counted."
        )
    cells = np.delete(cells, list(faults), axis=1)
    if cells.size < _FEWEST_VALUES:
        return found
    spread = cells.std(axis=0)
    if (np.abs(cells.mean(axis=0)) > 0.5 * spread).any():
        found.append(DC_OFFSET)
    levels = np.median(np.abs(cells - cells.mean(axis=0)), axis=0)
    if (
        levels.min() > 0
        and (gap_db := 20 * np.log10(levels.max() / levels.min())) > _UNEVEN_GAIN_DB
    ):
        found.append(
            f"The channels' levels differ by {gap_db:.0f} dB. To calibrate them, give "
            "--set channels.gains_db=[...] and channels.phases_deg=[...]."
        )
    return found


def looks_like_other_numbers(recording: Recording) -> bool:
    """Whether a raw file's words are of another type or byte order than was said."""
    if not recording.reading.dtype:
        return False
    parts = recording.encoding.parts(recording.stored_head)
    values = np.abs(numbers_in(parts))
    if len(values) < _FEWEST_VALUES:
        return False
    if parts[0].dtype.kind == "f":  # the exponents are then as good as random, or all zero
        low, high = np.log10(np.percentile(values, [10, 90]))
        return bool(high - low > 20 or low < np.log10(np.finfo(parts[0].dtype).smallest_normal))
    swapped = numbers_in([part.byteswap() for part in parts])
    # Left-justified samples of 8 bits or fewer shrink too, but have nothing in their low byte.
    return bool(values.std() > 4 * np.abs(swapped).std() and (values % 256).any())


def unmended_integers(recording: Recording) -> dict[str, Any] | None:
    """The options that mend the file's integers, if they need it and nothing was said."""
    encoding = recording.encoding
    if encoding.mend != "none" or recording.reading.mend:
        return None
    if not (fault := integer_fault(encoding.parts(recording.stored_head))):
        return None
    return {"mend": fault[0]} | ({"bits": fault[1]} if fault[1] != encoding.bits else {})
