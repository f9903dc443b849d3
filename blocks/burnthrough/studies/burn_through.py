"""The burn-through range of a plain beam, in closed form.

The beam points at the target, and a cell-averaging CFAR follows the level of noise and jamming.
The radar equation gives the SINR at each range. The SINR that Pd 0.9 needs allows for the tapers,
for an echo that straddles bins, for the CFAR's loss and for the target's fluctuation.
"""

import math
from collections.abc import Sequence

import numpy as np

from burnthrough.chain.frontend.responses import doppler_response, range_response
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null, threshold
from burnthrough.maths.responses import STEPS, Response
from burnthrough.simulation.world import RadarScene
from burnthrough.studies.vary import WANTED_PD, crossing_at

_FLUCTUATION_SHAPES = {1: 1, 3: 2}  # of the gamma distribution of power, by Swerling's case
_QUANTILES = (np.arange(200) + 0.5) / 200
_ANGLES = 32  # steps of an integral over the arcsine of a correlation
_BEYOND, _RANGES = 10, 400  # it is sought so many times beyond the given ranges, in so many steps


def plain_beam_range_m(
    scene: RadarScene, number: int, stream: Stream, around_m: Sequence[float]
) -> float | None:
    """Where the Pd of a target first falls to 0.9. `stream` is what leaves the beam's `cfar`."""
    target, point = scene.targets[number], scene.points(0)[number]

    def sinr_db(range_m: float) -> float:
        targets = list(scene.targets)
        targets[number] = target.model_copy(update={"range_m": range_m})
        return scene.model_copy(update={"targets": targets}).beam_sinr_db(number)

    range_rate_mps = (point.range_m(scene.dwell_s) - point.range_m(0)) / scene.dwell_s
    doppler_bins = range_rate_mps / (stream.velocity_step_mps or math.inf)
    ranges_m = np.geomspace(min(around_m) / _BEYOND, max(around_m) * _BEYOND, _RANGES).tolist()
    needed_db = needed_sinr_db(stream, doppler_bins, target.swerling)
    return crossing_at([(each, sinr_db(each)) for each in ranges_m], needed_db)


def needed_sinr_db(stream: Stream, doppler_bins: float, swerling: int) -> float:
    """The SINR after ideal integration that gives Pd 0.9, for an echo anywhere in a range bin."""
    from scipy import optimize, special  # slow to import

    assert stream.window and stream.pfa
    training = 2 * stream.window.training
    level = threshold(Null("ca", 1, training), stream.pfa)
    shape = _FLUCTUATION_SHAPES.get(swerling)
    powers = special.gammaincinv(shape, _QUANTILES) / shape if shape else np.ones(1)
    along_range, along_doppler = range_response(stream), doppler_response(stream)
    range_gains = _nearest_bins(along_range, np.arange(STEPS) / STEPS)
    row_gains = _nearest_bins(along_doppler, np.array(doppler_bins)) if stream.doppler else [1, 0]
    gains = np.multiply.outer(np.multiply.outer(powers, range_gains), row_gains)

    def pd(sinr_db: float) -> float:
        # A cell's power over the mean of the training cells has a non-central F distribution.
        misses = special.ncfdtr(2, 2 * training, 2 * 10 ** (sinr_db / 10) * gains, level)
        in_rows = _both_miss(np.nan_to_num(misses), along_doppler)  # (power, place, range bin)
        return 1 - float(_both_miss(in_rows, along_range).mean())

    return float(optimize.brentq(lambda sinr_db: pd(sinr_db) - WANTED_PD, -100, 60, xtol=1e-3))


def _nearest_bins(response: Response, places: Array) -> Array:
    """The gains (place, 2) of an echo in its two nearest bins."""
    nearest = np.rint(np.abs(places - np.rint(places)) * STEPS).astype(int)
    steps = np.stack([nearest, STEPS - nearest], axis=-1)
    gains: Array = response.gain * np.take(response.amplitude, steps, mode="clip") ** 2
    return gains


def _both_miss(misses: Array, response: Response) -> Array:
    """The chance that an echo is missed in two adjacent bins, from that (..., 2) in each.

    Near the threshold their amplitudes are nearly normal, and as correlated as their noise. The
    joint distribution's derivative with respect to that correlation is its density.
    """
    from scipy.special import ndtri

    a, b = np.moveaxis(ndtri(misses.clip(1e-12, 1 - 1e-12)), -1, 0)[..., None]
    last = math.asin(min(response.correlation[1:2].sum(), 1))
    angles = last * (np.arange(_ANGLES) + 0.5) / _ANGLES
    density = np.exp((2 * a * b * np.sin(angles) - a * a - b * b) / (2 * np.cos(angles) ** 2))
    both: Array = misses.prod(axis=-1) + last * density.mean(axis=-1) / (2 * np.pi)
    return both
