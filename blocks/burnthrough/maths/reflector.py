"""Measuring the echo of one still reflector in each channel."""

from typing import NamedTuple

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.maths.responses import Response

_NOISE_ALLOWANCE = 3  # times the mean power of noise, which a few cells seldom pass


class Reflection(NamedTuple):
    """The strongest echo among some range bins. Its ratios are of powers."""

    bin: float
    signature: Array  # its complex amplitude in each channel
    contrast: float  # over the median bin, in a single dwell
    snr: Array  # of each channel, over the noise and clutter that the dwells' sum leaves
    residue: float  # the most in its main lobe that has another signature, over its own power
    rival: float  # the strongest other echo among those bins, over its own power
    rival_bin: int


def strongest_reflection(profiles: Array, bins: range, response: Response) -> Reflection:
    """`profiles` are (dwell, range, channel), of all that stands still."""
    profiles = profiles.astype(complex) / np.abs(profiles).max()
    tiny = np.finfo(np.float32).eps ** 2
    mean_power = (np.abs(profiles) ** 2).sum(axis=2).mean(axis=0)
    peak = bins[mean_power[bins].argmax()]
    # The radar's phase may drift between dwells, so they are added in the reflector's own phase.
    dwell_weights = np.linalg.svd(profiles[:, peak], full_matrices=False)[0][:, 0]
    profile = np.tensordot(dwell_weights.conj(), profiles, 1)
    signature = profile[peak]
    power = max(np.vdot(signature, signature).real, tiny)
    beam = profile @ signature.conj() / power  # 1 at the peak

    # Taking the signature out removes the reflector's own sidelobes, and a known share of noise.
    alone = len(signature) == 1
    rest = np.abs(profile if alone else profile - np.outer(beam, signature)) ** 2
    kept_share = 1 if alone else np.maximum(1 - np.abs(signature) ** 2 / power, tiny)
    floor = np.maximum(np.median(rest, axis=0) / np.log(2) / kept_share, tiny)
    lobe = slice(max(peak - response.lobe_bins - 1, 0), peak + response.lobe_bins + 2)
    residue = 0 if alone else rest[lobe].sum(axis=1).max() - _NOISE_ALLOWANCE * floor.sum()

    sidelobes = response.envelope(len(profile))[np.abs(np.subtract(bins, peak))]
    excess = np.linalg.norm(profile[bins], axis=1) / np.sqrt(power) - np.sqrt(sidelobes)
    (offset,), _, _ = response.locate(np.pad(beam, 1)[None, peak : peak + 3])
    return Reflection(
        bin=peak + float(offset),
        signature=signature,
        contrast=float(mean_power[peak] / max(np.median(mean_power), tiny)),
        snr=np.abs(signature) ** 2 / floor,
        residue=float(max(residue, 0) / power),
        rival=float(max(excess.max(), 0) ** 2),
        rival_bin=bins[excess.argmax()],
    )
