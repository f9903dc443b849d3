"""Finding a step of phase, common to all channels, in one (pulse, range, channel) dwell."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from burnthrough.kernels.flaws import bin_power, jump_in_tone, principal_series
from burnthrough.maths.arrays import Array
from burnthrough.maths.fourier import kept_taper

FEWEST_PULSES = 8
_BINS = 6  # the strongest, which are all that is looked at
_MOST_SUMMED_PULSES = 128  # to find those
# A tone is sought within 1.5 Doppler bins of its strongest one, since a jump moves its peak.
_REACH_BINS, _STEPS_A_BIN = 1.5, 12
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
    tapered = series * kept_taper("hann", series.shape[1])
    spectra = scipy.fft.fft(tapered)
    sizes = np.abs(spectra)
    purest = (sizes.max(axis=1) ** 2 / np.einsum("bf,bf->b", sizes, sizes)).argmax()
    guesses = [
        (_in_a_tone(series[purest], sizes[purest].argmax()), _SKIRT_NATS),
        (_as_a_click(series, spectra * (1 / (sizes + 1e-300))), _CLICK_NATS),
    ]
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
    profiles = np.ascontiguousarray(profiles, np.complex64)
    pulses, count, channels = profiles.shape
    parts, power = profiles.view(np.float32).reshape(pulses, -1), np.empty(count)
    bin_power(power, np.empty(parts.shape[1], np.float32), parts, -(-pulses // _MOST_SUMMED_PULSES))
    bins = power.argsort()[-_BINS:]
    series = np.empty((len(bins), pulses), complex)
    principal_series(series, np.empty(channels, complex), profiles, bins)
    return series.compress(np.abs(series.sum(axis=1)) > 0, axis=0)  # blank bins go, and NaN


def _in_a_tone(series: Array, strongest_bin: int) -> Jump | None:
    """A likelihood-ratio test of one tone with a jump, against one without."""
    pulses = len(series)
    sums = np.empty((round(2 * _REACH_BINS * _STEPS_A_BIN) + 1, pulses), complex)
    grid = (strongest_bin - _REACH_BINS) / pulses, 1 / (_STEPS_A_BIN * pulses)
    nats, pulse, radians = jump_in_tone(sums, series, *grid)
    return Jump(pulse, radians) if nats > _TONE_NATS else None


def _as_a_click(series: Array, flattened: Array) -> Jump | None:
    """Where bins hold several echoes: with flattened spectra, a jump is a click in all of them."""
    sizes = np.abs(scipy.fft.ifft(flattened, norm="ortho", overwrite_x=True))
    clicks = np.einsum("bp,bp->p", sizes, sizes) / len(sizes)
    pulse = int((clicks[:-1] + clicks[1:]).argmax()) + 1
    inside = 0.1 < pulse / len(clicks) < 0.9  # the taper's own ends click too
    if not inside or clicks[pulse - 1] + clicks[pulse] < 2 * _CLICK:
        return None
    steps = series[:, 1:] * series[:, :-1].conj()
    return Jump(pulse, float(np.angle(np.vdot(steps.mean(axis=1), steps[:, pulse - 1]))))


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
