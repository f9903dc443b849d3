"""Checking that a capture's chirps and frames begin where its layout says.

A beat signal runs smoothly within a chirp and breaks at its end. A mover's phase advances evenly
within a frame and jumps at its end.
"""

import numpy as np

from burnthrough.formats.stores import Store, without_first
from burnthrough.formats.ti.words import WordLayout
from burnthrough.maths.arrays import Array
from burnthrough.maths.prediction import prediction_errors

_ORDER = 4  # of the predictor
_JUDGED_BYTES = 2**19
_MOST_JUDGED_PULSES = 64  # on either side of a frame's end
_SIGMAS = 6.0


def starts_late(data: Store, size: int, layout: WordLayout) -> bool:
    """Whether a capture that is no whole number of frames lacks its start, and not its end."""
    skipped = size % layout.frame_bytes
    offsets = 0, skipped % layout.pulse_bytes
    as_is, moved = (_breaks(without_first(data, n), size - n, layout)[0] for n in offsets)
    if max(as_is, moved) > _SIGMAS and max(as_is, moved) > 2 * min(as_is, moved):
        return bool(moved > as_is)
    as_is, moved = (_jump(data, size, layout, end) for end in (layout.frame_bytes, skipped))
    return moved > max(_SIGMAS, 2 * as_is)


def break_inside_chirps(data: Store, size: int, layout: WordLayout) -> int | None:
    """The sample at which every chirp breaks off, if that is not its end."""
    breaks = _breaks(data, size, layout)
    # A real chirp takes a while to settle, so its first samples are hard to predict too.
    settled = max(2 * _ORDER, len(breaks) // 16)
    if len(breaks) <= 2 * settled:
        return None
    sample = settled + int(breaks[settled:].argmax())
    return sample if breaks[sample] > max(_SIGMAS, 0.7 * breaks[:settled].max()) else None


def _breaks(data: Store, size: int, layout: WordLayout) -> Array:
    """How much worse than usual each sample of a chirp is predicted, in standard deviations."""
    samples = layout.stream.profile_bins
    pulses = layout.pulses_in(min(size, max(_JUDGED_BYTES, layout.pulse_bytes + 8)))
    if not pulses or samples <= 2 * _ORDER:
        return np.zeros(1)
    chirps = layout.chirps(data, pulses)
    series = (chirps.swapaxes(0, 1) if layout.interleaved else chirps).reshape(-1)
    errors = np.abs(prediction_errors(series, _ORDER))
    errors = errors[: len(errors) // samples * samples].reshape(-1, samples)
    errors = errors[errors.all(axis=1)]  # zeros that stand for lost bytes say nothing
    if len(errors) < 8:
        return np.zeros(1)
    levels = np.median(errors, axis=0)  # a median, so that another radar's bursts do not count
    spread = np.subtract(*np.percentile(levels, [75, 25])) / 1.35
    # A still scene repeats its errors in every chirp, so more chirps do not always help.
    spread = max(spread, 0.72 * np.median(levels) / np.sqrt(len(errors)))
    excess: Array = (levels - np.median(levels)) / spread
    return excess


def _jump(data: Store, size: int, layout: WordLayout, end: int) -> float:
    """How far the phase step across byte `end` lies from the others, in standard deviations."""
    step = layout.pulse_bytes
    reach = min(_MOST_JUDGED_PULSES, layout.frame_bytes // step, max(8 * _JUDGED_BYTES // step, 4))
    before = min(end // step, reach)
    after = min(layout.pulses_in(max(size - end, 0)), reach)
    if not (before and after and before + after > 8):
        return 0.0
    pulses = layout.pulses_in(min((before + after) * step + 7, size - end + before * step))
    chirps = layout.chirps(without_first(data, end - before * step), pulses)
    spectra = np.fft.fft(chirps).reshape(pulses, -1, chirps.shape[-1])
    spectra -= spectra.mean(axis=0)
    echo = spectra[..., (np.abs(spectra) ** 2).sum(axis=(0, 1)).argmax()]
    steps = (echo[1:] * echo[:-1].conj()).sum(axis=1)
    others = np.delete(steps, before - 1)
    return float(abs(steps[before - 1] - others.mean()) / (others.std() or np.inf))
