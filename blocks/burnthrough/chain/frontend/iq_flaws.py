"""Measuring a receiver's DC offset and its I/Q imbalance on one (pulse, sample, channel) dwell."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from burnthrough.kernels.flaws import most_lopsided
from burnthrough.kernels.fourier import Fft
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import blank_pulses
from burnthrough.maths.channel_levels import ChannelLevels
from burnthrough.maths.fourier import kept_taper, tapered_fft

_MOST_MEANS = 1024
_FALSE_FINDINGS = 1e-6  # in a dwell of a sound receiver
# Mirrors are looked for 15 to 50 dB under their source. A stronger one cannot be told from an
# echo, nor a weaker one from the taper's sidelobes.
_STRONGEST_MIRROR, _WEAKEST_MIRROR = 10**-1.5, 1e-5
_UNEXPLAINED = 0.1  # the share of a mirror's energy that one ratio may leave
_TAPER_BINS, _LOBE_BINS = 1.73, 3  # the Blackman taper's noise bandwidth, and its first null


def offsets(samples: Array, *, raw: bool) -> Array | None:
    """Each channel's offset, if there is one: the median along range of the means over pulses."""
    heard = np.flatnonzero(~blank_pulses(samples))
    if not len(heard):
        return None
    parts = np.ascontiguousarray(samples if len(heard) == len(samples) else samples[heard])
    weights = kept_taper("blackman", len(samples))[heard]
    means = (weights / weights.sum()) @ parts.view(np.float32).reshape(len(heard), -1)
    means = means.view(np.complex64).reshape(samples.shape[1:])
    means = means[np.isfinite(means).all(axis=1) & means.any(axis=1)]
    means = means[:: len(means) // _MOST_MEANS + 1].copy()
    count, channels = means.shape
    if count < 8:
        return None
    middle: Array = _median(means.view(np.float32)).astype(float).view(complex)
    spread = _median(np.abs(means - middle) ** 2) / np.log(2)
    # A median has π/2 of a mean's variance. Few samples give the spread poorly, so an offset
    # must also be half of it. Range bins are not independent, and there it must be twice.
    limit = gammainccinv(channels, _FALSE_FINDINGS) * np.pi / count + channels * (0.5 if raw else 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return middle if np.nansum(np.abs(middle) ** 2 / spread) > limit else None


class Mirror(NamedTuple):
    """Each channel holds `ratios` times its own conjugate."""

    ratios: Array
    reversed: bool  # along range, as in range bins that were made from FMCW beats

    def of(self, samples: Array) -> Array:
        return (_negated(samples, 1) if self.reversed else samples).conj()


def mirror(samples: Array, *, beats: bool, raw: bool) -> Mirror | None:
    """Fits the cells opposite a strong echo to its conjugate. One channel finds that echo.

    `beats` says that the samples are those of an FMCW radar.
    """
    cells = samples[..., :1]
    for axis in range(1 + beats):
        length = cells.shape[axis]
        cells = _fft(length)(cells, axis, kept_taper("blackman", length))
    if not np.isfinite(cells[0]).all():
        known = np.nan_to_num(samples, posinf=0, neginf=0)
        return None if np.isfinite(samples).all() else mirror(known, beats=beats, raw=raw)
    pulses, bins, _ = cells.shape
    parts = cells.view(np.float32).reshape(pulses, -1)
    power = buffers.empty((pulses, bins), np.float32)
    sizes = np.abs(cells.ravel()[:: cells.size // 256 | 1])
    if not (floor := max(float(_median(sizes)) / np.log(2) ** 0.5, 1e-6 * float(sizes.max()))):
        return None
    # Range bins from elsewhere may be both tapered and oversampled.
    alike = _TAPER_BINS ** (1 + beats if raw else 3)
    for opposite_bins in [beats] if raw else [False, True]:
        sign = -1 if opposite_bins else 1
        cell = most_lopsided(power, parts, 1 / floor, _STRONGEST_MIRROR, sign)
        row, place = divmod(cell, bins)
        column = power[:, sign * place]
        source, image = power[row, place], column[-row]
        if raw and not beats:  # a pulse fills many samples, and one of them may be in a fade
            image = power[row] @ power[-row] / power[row].sum()
        if not max(1, _WEAKEST_MIRROR * source / 2) < image < _STRONGEST_MIRROR * source:
            continue
        # A jammer or an echo's skirt in the mirror's own bin goes on to each side in Doppler.
        beside = min(column[(side * _LOBE_BINS - row) % pulses] for side in (-1, 1))
        if (skirt := max(_median(column) / np.log(2), beside)) >= image:
            continue
        noise = ChannelLevels(samples, raw=raw).mean_noise  # of all channels, and not only one
        sources, images = (
            tapered_fft(rows, *[1] * beats).astype(complex) / np.sqrt(noise)
            for rows in _opposite_rows(samples, row + np.arange(-1, 2))
        )
        images = _negated(images, 1) if opposite_bins else images
        ratios = _fitted(sources, images, skirt * floor**2 / noise, alike)
        if ratios is not None:
            return Mirror(ratios, opposite_bins and not raw)
    return None


_fft = lru_cache(maxsize=8)(Fft)


def _fitted(sources: Array, images: Array, skirt: float, alike: float) -> Array | None:
    """The ratios, if they explain the images, and more of them than chance would.

    Powers are over the noise, and through the taper `alike` cells share theirs.
    """
    channels = sources.shape[-1]
    strength, opposite = (np.sum(np.abs(each) ** 2, axis=-1) for each in (sources, images))
    lopsided = _STRONGEST_MIRROR * strength > np.maximum(opposite, channels)
    if not lopsided.any():
        return None
    sources, images = sources[lopsided], images[lopsided]
    energies = np.sum(np.abs(sources) ** 2, axis=0)
    ratios: Array = np.sum(sources * images, axis=0) / np.maximum(energies, 1e-300)
    explained = np.abs(ratios) ** 2 @ energies
    # A skirt has its echo's own signature, and then even one as faint as the noise may be all.
    along = np.sum(np.abs(np.sum(sources.conj() * images, axis=1)) ** 2 / strength[lopsided])
    wave = max(skirt - 2, skirt * along / max(opposite[lopsided].sum(), 1))
    chance = gammainccinv(channels, _FALSE_FINDINGS) - wave * channels * np.log(_FALSE_FINDINGS)
    left = opposite[lopsided].sum() - explained - 2 * images.size
    least = max(alike * chance, left / _UNEXPLAINED, _WEAKEST_MIRROR * energies.sum())
    return ratios if explained > least else None


def _opposite_rows(samples: Array, rows: Array) -> tuple[Array, Array]:
    """Those rows of the tapered Doppler FFT, and their negatives, from one real product."""
    pulses = len(samples)
    angles = 2 * np.pi / pulses * np.outer(rows, np.arange(pulses))
    waves = np.vstack([np.cos(angles), np.sin(angles)]) * kept_taper("blackman", pulses)
    parts = np.ascontiguousarray(samples).view(np.float32).reshape(pulses, -1)
    sums = (waves.astype(np.float32) @ parts).view(np.complex64)
    even, odd = sums.reshape(2, len(rows), *samples.shape[1:])
    return even - 1j * odd, even + 1j * odd


def _negated(values: Array, axis: int) -> Array:
    """Index n holds what index -n did."""
    return values.take(-np.arange(values.shape[axis]), axis)


def _median(values: Array) -> Array:
    """Along the first axis, without the checks that make NumPy's slow."""
    middle: Array = np.partition(values, len(values) // 2, axis=0)[len(values) // 2]
    return middle
