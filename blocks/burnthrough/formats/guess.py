"""Likely layouts, for `inspect` to suggest. No reader acts on a guess."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.errors import InputError
from burnthrough.formats.axes import choices
from burnthrough.formats.contents import Contents
from burnthrough.formats.decode import mended
from burnthrough.formats.diagnosis import integer_fault, unmended_integers
from burnthrough.formats.opening import opened
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording, chosen_variable
from burnthrough.formats.spectra import (
    lag_correlation,
    profile_flatness,
    spectral_flatness,
    unexplained_power,
)
from burnthrough.maths.arrays import Array

Settings = dict[str, Any]

_HEAD_WORDS = 2**18
_SHORTEST_PULSE_WORDS = 128
_STILL_SCENE = 0.7  # a correlation that no range window gives to neighbouring bins


def guess_words(path: Path, given: Settings) -> Settings | None:
    """A layout for a file of 16-bit FMCW chirps, found from how they repeat."""
    words = np.fromfile(path, "<u2", _HEAD_WORDS, offset=given.get("header_bytes", 0))
    fault = integer_fault([words])
    mend, bits = fault or ("unsigned", 16)
    period = _period(mended(words, mend, bits).astype(float))
    if period is None:
        return None
    mending: Settings = {"mend": mend} if mend == "offset-binary" or bits < 16 else {}
    mending |= {"bits": bits} if bits < 16 else {}
    layouts: list[Settings] = [{"lanes": 4, "receivers": 4, "samples": period // 8}]
    for channels in (4, 2, 1):
        samples = period // (2 * channels)
        if samples * 2 * channels == period:
            layouts.append({"lanes": 2, "receivers": channels, "samples": samples})
            for shape, axes in (
                ([-1, samples, channels], ["pulse", "sample", "channel"]),
                ([-1, channels, samples], ["pulse", "channel", "sample"]),
            ):
                layouts.append({"dtype": "ci16_le", "shape": shape, "axes": axes})

    def unexplained(layout: Settings) -> float:
        reading = Reading(**mending | layout)
        with opened(path, reading) as contents:
            return unexplained_power(Recording(contents, reading).first_pulses)

    scored = []
    for layout in layouts:
        # Interleaved channels fit about as well when taken for fewer, so a near tie goes to them.
        interleaved = layout["shape"][2] if layout.get("axes", [""])[-1] == "channel" else 1
        with suppress(InputError):
            scored.append((unexplained(layout | given) / interleaved**0.15, layout | given))
    return min(scored, key=lambda each: each[0])[1] if scored else None


def guess_axes(contents: Contents, given: Settings) -> list[str] | None:
    """The order under which pulses repeat best, and whether they are compressed."""

    def recording(axes: list[str]) -> Recording:
        as_stored = Recording(contents, Reading(**given, axes=axes))
        mending = unmended_integers(as_stored)
        return Recording(contents, Reading(**given | mending, axes=axes)) if mending else as_stored

    variable = chosen_variable(contents, Reading(**given))
    if sum(size > 1 for size in variable.shape) < 2 or not (orders := choices(variable)):
        return None
    best = orders[0]
    if "pulse" in best:  # only pulse and range are in doubt: the sizes tell the channels
        other = [{"pulse": "range", "range": "pulse"}.get(name, name) for name in best]
        usual, rival = (
            lag_correlation(recording(axes).first_pulses).real for axes in (best, other)
        )
        best = other if rival > max(usual, _STILL_SCENE) else best
    raw = given.get("slope_hz_per_s") or looks_uncompressed(recording(best))
    return ["sample" if name == "range" and raw else name for name in best]


def looks_uncompressed(recording: Recording) -> bool:
    first_pulses = recording.first_pulses
    return recording.stream.real or (
        spectral_flatness(first_pulses) < 0.5 and profile_flatness(first_pulses) > 0.75
    )


def _period(words: Array) -> int | None:
    """The shortest lag after which the words nearly repeat, or None if they do not."""
    count = len(words) // 8 * 8
    if count < 4 * _SHORTEST_PULSE_WORDS:
        return None
    rows = words[:count].reshape(-1, 8)
    centred = (rows - rows.mean(axis=0)).reshape(-1)  # each lane has its own offset
    products = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * count)) ** 2)[: count // 4]
    if not products[0]:
        return None
    unlike = 1 - products / (count - np.arange(len(products))) / (products[0] / count)
    lags = np.arange(_SHORTEST_PULSE_WORDS, len(products), 2)
    if not len(lags) or (least := unlike[lags].min()) > 0.5:
        return None
    return int(lags[unlike[lags] <= 1.5 * max(least, 0) + 0.01][0])
