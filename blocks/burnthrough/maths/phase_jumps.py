"""Finding a step of phase, common to all channels, in one (pulse, range, channel) dwell."""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from burnthrough.maths.arrays import Array
from burnthrough.maths.tapers import taper

FEWEST_PULSES = 8
_BINS = 6  # the strongest, which are all that is looked at
# A jump moves a tone's peak by under a Doppler bin.
_OFFSETS_BINS = np.linspace(-1, 1, 25)
_TONE_NATS = 16.0  # noise gains this much from its best jump in about one dwell of a million
_CLICK = 5.0  # times the mean: twice what the taper leaves of noise in the middle of a dwell
# The skirts need only agree with the tone's test. After a click they must decide, though the
# bins may all be of one echo.
_SKIRT_NATS, _CLICK_NATS = 4.0, 6.0 * _BINS
_SMALLEST_RADIANS = 0.05  # an echo that crosses half a range bin can mimic a third of this
_STEPS = 8


class Jump(NamedTuple):
    pulse: int  # the first one after it
    radians: float


def phase_jump(profiles: Array) -> Jump | None:
    """Two tests say where a jump would be, and the skirts of all strong bins whether it is one."""
    series = _strongest_series(profiles)
    if not len(series):
        return None
    tapered = series * taper("hann", series.shape[1])
    spectra = scipy.fft.fft(tapered)
    power = np.abs(spectra) ** 2
    purest = (power.max(axis=1) / power.sum(axis=1)).argmax()
    guesses = (_in_a_tone(series[purest]), _SKIRT_NATS), (_as_a_click(series, spectra), _CLICK_NATS)
    found, most = None, 0.0
    for guess, least in guesses:
        if guess:
            nats, jump = _by_its_skirts(tapered, guess)
            if nats > max(least, most) and abs(jump.radians) > _SMALLEST_RADIANS:
                found, most = jump, nats
    if found is None:
        return None
    beside = (found._replace(pulse=found.pulse + step) for step in (-1, 1))
    return max((most, found), *(_by_its_skirts(tapered, each) for each in beside))[1]


def _strongest_series(profiles: Array) -> Array:
    """(bin, pulse): the strongest bins, each through the beam that holds most of its power."""
    parts = np.ascontiguousarray(profiles).view(np.float32).reshape(len(profiles), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        power = np.einsum("pn,pn->n", parts, parts).reshape(profiles.shape[1], -1).sum(axis=1)
    power[~np.isfinite(power)] = 0
    bins = np.argsort(power)[-_BINS:]
    cells = profiles[:, bins[power[bins] > 0]].transpose(1, 0, 2).astype(complex)
    grams = cells.conj().transpose(0, 2, 1) @ cells
    # Three steps of the power method, from the strongest channel.
    strongest = grams.diagonal(0, 1, 2).real.argmax(axis=1)
    beams = grams @ (grams @ grams[np.arange(len(grams)), :, strongest, None])
    series: Array = (cells @ (beams / np.linalg.norm(beams, axis=1, keepdims=True)))[..., 0]
    return series


def _in_a_tone(series: Array) -> Jump | None:
    """A likelihood-ratio test of one tone with a jump, against one without."""
    pulses = len(series)
    times = np.arange(pulses) / pulses
    peak = np.abs(scipy.fft.fft(series, 8 * pulses)).argmax() / 8
    steady = series * np.exp(-2j * np.pi * peak * times)
    before = np.cumsum(_tones(pulses) * steady, axis=1)
    after = before[:, -1:] - before
    sums = np.abs(before) + np.abs(after)  # (frequency, last pulse before the jump)
    best = sums[1:-1].argmax(axis=0) + 1
    low, middle, high = (sums[best + side, np.arange(pulses)] for side in (-1, 0, 1))
    peaks = middle + (high - low) ** 2 / (
        8 * np.maximum(2 * middle - low - high, abs(high - low) + 1e-300)
    )
    energy = np.vdot(series, series).real
    misfits = np.maximum(energy - peaks**2 / pulses, 1e-5 * energy)  # the grid is no finer
    last = int(misfits.argmin())
    if pulses * np.log(misfits[-1] / misfits[last]) < _TONE_NATS:
        return None
    return Jump(
        last + 1, float(np.angle(after[best[last], last] * before[best[last], last].conj()))
    )


def _as_a_click(series: Array, spectra: Array) -> Jump | None:
    """Where bins hold several echoes: with flattened spectra, a jump is a click in all of them."""
    flat = np.abs(scipy.fft.ifft(spectra / (np.abs(spectra) + 1e-300), norm="ortho")) ** 2
    clicks = flat.mean(axis=0)
    pulse = int((clicks[:-1] + clicks[1:]).argmax()) + 1
    inside = 0.1 < pulse / len(clicks) < 0.9  # the taper's own ends click too
    if not inside or clicks[pulse - 1 : pulse + 1].mean() < _CLICK:
        return None
    steps = series[:, 1:] * series[:, :-1].conj()
    return Jump(pulse, float(np.angle(np.vdot(steps.mean(axis=1), steps[:, pulse - 1]))))


@cache
def _tones(pulses: int) -> Array:
    tones: Array = np.exp(-2j * np.pi * np.outer(_OFFSETS_BINS, np.arange(pulses) / pulses))
    return tones


def _by_its_skirts(tapered: Array, jump: Jump) -> tuple[float, Jump]:
    """How many nats a jump at that pulse gains, and the one that leaves the lowest skirts.

    The measure is the sum of the spectra's logarithms, which is Whittle's likelihood of a
    series of any spectrum. So several echoes may share a bin, and a beat between two, or an
    echo that speeds up, is not taken for a jump.
    """
    early = np.arange(tapered.shape[1]) < jump.pulse
    before, after = scipy.fft.fft(tapered * early), scipy.fft.fft(tapered * ~early)
    turn = np.exp(-1j * jump.radians)
    for _ in range(_STEPS):
        power = np.abs(before + turn * after) ** 2
        floor = np.median(power, axis=1, keepdims=True) + 1e-14 * power.max()
        turn = -np.exp(-1j * np.angle(np.sum(before.conj() * after / (power + floor))))
    power, unmended = (np.abs(before + each * after) ** 2 + floor for each in (turn, 1))
    return float(np.log(unmended / power).sum()), Jump(jump.pulse, float(-np.angle(turn)))
