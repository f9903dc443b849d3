"""Likely layouts of a file with no header, found from how its FMCW chirps repeat."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.errors import InputError
from burnthrough.formats.decode import mended
from burnthrough.formats.opening import opened
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from burnthrough.inspection.integers import integer_fault
from burnthrough.maths.arrays import Array
from burnthrough.maths.prediction import unexplained_power

Settings = dict[str, Any]

_HEAD_WORDS = 2**18
_SHORTEST_PULSE = 64  # in complex values
_CLOSE = 1.1  # a layout that leaves only this much more unexplained is shown too


def bare_layouts(path: Path, given: Settings) -> list[Settings]:
    """The best layout and any that is close to it, or none if nothing repeats."""
    words = np.fromfile(path, "<u2", _HEAD_WORDS, offset=given.get("header_bytes", 0))
    words = words[: len(words) // 16 * 16]
    mending: Settings = {}
    floats = _are_floats(words.view("<f4"))
    if floats:
        numbers = words.view("<f4").astype(float)
    else:
        mend, bits = integer_fault([words]) or ("unsigned", 16)
        mending = {"mend": mend} if mend == "offset-binary" or bits < 16 else {}
        mending |= {"bits": bits} if bits < 16 else {}
        numbers = mended(words, mend, bits).astype(float)
    lanes = numbers.reshape(-1, 8)  # each has its own offset
    length = lanes.size and _period((lanes - lanes.mean(axis=0)).reshape(-1).view(complex))
    if not length:
        return []
    scored = []
    for layout in _layouts(length, floats):
        # Interleaved channels fit about as well when taken for fewer, so a near tie goes to them.
        interleaved = layout["shape"][2] if layout.get("axes", [""])[-1] == "channel" else 1
        with suppress(InputError):
            reading = Reading(**mending | layout | given)
            with opened(path, reading) as contents:
                left = unexplained_power(Recording(contents, reading).first_pulses)
            scored.append((left / interleaved**0.15, layout | given))
    scored.sort(key=lambda each: each[0])
    close = [layout for left, layout in scored[:2] if left <= _CLOSE * scored[0][0]]
    return [layout for n, layout in enumerate(close) if layout not in close[:n]]


def _period(values: Array) -> int | None:
    """The shortest lag after which the values nearly repeat, or None if they do not."""
    count = len(values)
    if count < 4 * _SHORTEST_PULSE:
        return None
    spectrum = np.fft.fft(values - values.mean(), 2 * count)
    products = np.fft.ifft(np.abs(spectrum) ** 2).real[: count // 4]
    if not products[0] > 0:
        return None
    unlike = 1 - products / (count - np.arange(len(products))) / (products[0] / count)
    lags = np.arange(_SHORTEST_PULSE, len(products))
    if not len(lags) or (least := unlike[lags].min()) > 0.5:
        return None
    return int(lags[unlike[lags] <= 1.5 * max(least, 0) + 0.01][0])


def _are_floats(values: Array) -> bool:
    """Integers read as floats have exponents that are extreme, or as good as random."""
    sizes = np.abs(values[values.view("<u4") != 0])
    if not (sizes.size and np.isfinite(sizes).all()):
        return False
    low, high = np.percentile(sizes.astype(float), [10, 90])
    return bool(1e-20 < low <= high < min(1e20, 1e5 * low))


def _layouts(length: int, floats: bool) -> list[Settings]:
    """The usual ways to store `length` complex values for each pulse."""
    layouts: list[Settings] = []
    for transmitters in () if floats else (1, 2, 3):
        turns = {"transmitters": transmitters} if transmitters > 1 else {}
        for lanes, receivers in [(4, 4), (2, 4)] + [(2, 2), (2, 1)] * (transmitters == 1):
            samples, spare = divmod(length, transmitters * receivers)
            if not spare:
                layouts.append({"lanes": lanes, "receivers": receivers, "samples": samples} | turns)
    dtype = "cf32_le" if floats else "ci16_le"
    for channels in 1, 2, 4, 8:
        samples, spare = divmod(length, channels)
        orders = [([-1, samples, channels], ["pulse", "sample", "channel"])]
        orders += [([-1, channels, samples], ["pulse", "channel", "sample"])] * (channels > 1)
        layouts += [{"dtype": dtype, "shape": s, "axes": axes} for s, axes in orders if not spare]
    return layouts
