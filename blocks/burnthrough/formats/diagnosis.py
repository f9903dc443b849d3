"""Noticing, from the start of a recording, that it is being misread or needs care."""

from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.decode import mended, numbers_in
from burnthrough.formats.opening import RAW_OPTIONS, opened
from burnthrough.formats.options import Mend, Reading, as_arguments, flag
from burnthrough.formats.recording import Recording
from burnthrough.formats.spectra import beat_spectra, lag_correlation, unexplained_power
from burnthrough.maths.arrays import Array
from burnthrough.maths.faulty_channels import describe_faults, faulty_channels

DC_OFFSET = "The samples have a DC offset. Give --remove-dc."

_WORD_BITS = (8, 10, 12, 14, 16, 32)
_FEWEST_VALUES = 64
_FEWEST_SAMPLES = 32  # in a pulse whose spectrum is judged
_UNEVEN_GAIN_DB = 10.0
_LEAKAGE_BINS = 5
_USUAL_VALUES = {
    "carrier_hz": (1e5, 1e16, "77e9"),
    "slope_hz_per_s": (1e4, 1e20, "21e12"),
    "sample_rate_hz": (1e3, 1e13, "4e6"),
    "pulse_interval_s": (0, 2, "120e-6"),
    "pulse_length_s": (0, 0.5, "3e-6"),
}
_MENDS: tuple[Mend, ...] = ("unsigned", "offset-binary")


def misreadings(path: Path, recording: Recording) -> list[str]:
    """Warnings of what would otherwise give plausible but wrong results."""
    if looks_like_other_numbers(recording):
        return [
            f"The values make no sense as {recording.variable.type_name}. "
            "Check --dtype, its byte order, and --header-bytes."
        ]
    if fault := unmended_integers(recording):
        bits = fault.get("bits", recording.encoding.bits)
        what = (
            f"signed integers stored as unsigned, from 0 to {2**bits - 1}"
            if fault["mend"] == "unsigned"
            else f"offset binary, with zero stored as {2 ** (bits - 1)}"
        )
        options = " ".join(as_arguments(fault))
        return [f"The values look like {what}. Give {options}, or --mend none if they are right."]
    found = _odd_units(recording.reading)
    if looks_transposed(recording):
        found.append(
            "The data repeats along the sample axis more than from pulse to pulse, so the two "
            "look swapped (if the scene is mostly still). Check the order of --axes."
        )
    if recording.stream.compressed and len(recording.encoding.parts(recording.stored_head)) == 1:
        found.append(
            "These range bins are real numbers, so they have no phase to steer with. If I and Q "
            "have an axis, name it iq; if the pulses are not compressed, name their axis sample."
        )
    if order := better_word_order(path, recording):
        found.append(
            "Echoes show at negative range too, so the word order looks wrong. They are much "
            f"cleaner as a DCA1000 capture with {' '.join(as_arguments(order))}."
        )
    elif looks_scrambled(recording):
        found.append(
            "Each echo has an image at negative range, so the word order looks wrong (if this is "
            "FMCW). Check how I and Q were paired."
        )
    elif looks_mirrored(recording):
        option = "--no-swap-iq" if recording.encoding.swap_iq else "--swap-iq"
        found.append(
            "Most of the energy is at negative range, so I and Q look swapped (if this is FMCW). "
            f"Give {option}."
        )
    return found


def _odd_units(reading: Reading) -> list[str]:
    return [
        f"{flag(name)} is {value:g}, odd for a radar. Give it with no prefix, as in {usual}."
        for name, (low, high, usual) in _USUAL_VALUES.items()
        if (value := getattr(reading, name)) and not low < abs(value) < high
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
    if blank := finite.size - len(cells):
        found.append(
            f"Of the first {finite.size:,} cells, {np.count_nonzero(~finite):,} hold NaN or "
            f"infinity and {blank - np.count_nonzero(~finite):,} are all zero. "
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
    parts = recording.encoding.parts(recording.stored_head)
    values = np.abs(numbers_in(parts))
    if not recording.reading.dtype or len(values) < _FEWEST_VALUES:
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


def integer_fault(parts: list[Array]) -> tuple[Mend, int] | None:
    """The mend, and the word's bits, under which whole numbers gather round zero."""
    values = numbers_in(parts)
    if len(values) < _FEWEST_VALUES or (values % 1).any():
        return None
    signed = values.min() < 0
    span = 2 * max(-values.min(), values.max() + 1) if signed else values.max() + 1
    bits = next((bits for bits in _WORD_BITS if span <= 2**bits), None)
    if bits is None:
        return None
    fixes: dict[Mend, Array] = {mend: mended(values, mend, bits) for mend in _MENDS}
    mend = min(fixes, key=lambda mend: np.abs(fixes[mend]).mean())
    fixed = fixes[mend]
    centred = 0.02 < np.mean(fixed < 0) < 0.98 or abs(fixed.mean()) < 2**bits / 100
    # Signed values that fill their range are a third smaller when "mended", so ask for more.
    smaller = np.abs(values).mean() > (4 if signed else 1.5) * np.abs(fixed).mean()
    return (mend, bits) if centred and smaller else None


def looks_transposed(recording: Recording) -> bool:
    """Whether the pulses of a mostly still scene were named samples, and its samples pulses."""
    axes = recording.reading.axes or []
    if recording.contents.shaped or not {"pulse", "sample"} <= set(axes):
        return False
    if min(recording.first_pulses.shape[:2]) < 2:
        return False
    pulses, samples = (lag_correlation(recording.first_pulses, axis) for axis in (0, 1))
    return samples.real > 0.8 and 1 - abs(samples) < (1 - abs(pulses)) / 2


def looks_mirrored(recording: Recording) -> bool:
    """Whether the echoes lie at negative range, and near zero, where far ones would not wrap."""
    if (echoes := _echoes(recording)) is None:
        return False
    half, near = len(echoes) // 2, len(echoes) // 4
    one_sided = echoes[half:].sum() > 4 * echoes[:half].sum()
    return bool(one_sided and echoes[-near:].sum() > 0.2 * echoes.sum())


def looks_scrambled(recording: Recording) -> bool:
    """I and Q that do not belong together give each echo an image: mirrored, or half-way round."""
    if (echoes := _echoes(recording)) is None:
        return False
    images = np.roll(echoes[::-1], 1), np.roll(echoes, len(echoes) // 2)
    return any(np.minimum(echoes, each).sum() > 0.1 * echoes.sum() for each in images)


def better_word_order(path: Path, recording: Recording) -> dict[str, Any] | None:
    """Options under which the same int16 words make much cleaner echoes."""
    reading, stream = recording.reading, recording.stream
    if not (recording.contents.shaped and _may_be_fmcw(stream)):
        return None
    lanes = 2 if recording.contents.lanes != 2 else 4
    changes: dict[str, Any] = {"lanes": lanes}
    if not recording.contents.lanes:
        if not (recording.variable.type_name.endswith("int16") and stream.channels <= 4):
            return None
        changes |= {"receivers": stream.channels, "samples": stream.bins}
    other = reading.model_copy(update=dict.fromkeys(RAW_OPTIONS) | changes)
    try:
        with opened(path, other) as contents:
            rival = unexplained_power(Recording(contents, other).first_pulses)
    except InputError:
        return None
    return changes if rival < 0.5 * unexplained_power(recording.first_pulses) else None


def _may_be_fmcw(stream: Stream) -> bool:
    raw = not (stream.compressed or stream.real or stream.pulse_length_s)
    return raw and (stream.bins or 0) >= _FEWEST_SAMPLES


def _echoes(recording: Recording) -> Array | None:
    """The power in each range bin that stands out, without the leakage round zero."""
    if not _may_be_fmcw(recording.stream) or recording.first_pulses.shape[1] < _FEWEST_SAMPLES:
        return None
    power = beat_spectra(recording.first_pulses).sum(axis=1)
    echoes: Array = np.maximum(power - 10 * np.median(power), 0)
    echoes[:_LEAKAGE_BINS] = echoes[1 - _LEAKAGE_BINS :] = 0
    if echoes.sum() <= 1e-3 * power.sum():
        return None
    return np.roll(echoes[::-1], 1) if (recording.stream.slope_hz_per_s or 0) < 0 else echoes
