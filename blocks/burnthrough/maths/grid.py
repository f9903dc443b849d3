"""Grids of directions that are fine enough for an array, and how many tests such a grid makes."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import Positions, places_3d, steering_vectors

Limits: TypeAlias = tuple[float, float]

# Adjacent looks differ by this RMS phase over the elements. Half-way between two, 0.27 dB is lost.
_STEP_RAD = 0.5
_GRATING_LOBE = 0.9  # of the main lobe's power; calibration errors could make up the rest
_FLAT_WAVELENGTHS = 0.05
_MOST = 4096  # directions in a grid of them all


@lru_cache(maxsize=16)
def extents(positions: Positions) -> tuple[bool, bool, bool]:
    """Whether the array has width, depth and height."""
    width, depth, height = np.ptp(places_3d(positions), axis=0) > _FLAT_WAVELENGTHS
    return bool(width), bool(depth), bool(height)


@lru_cache(maxsize=16)
def unambiguous_deg(positions: Positions, axis: int) -> float:
    """How far from broadside grating lobes begin, in bearing (axis 0) or elevation (axis 2)."""
    places = places_3d(positions)[:, axis]
    if not extents(positions)[axis] or (axis == 0 and extents(positions)[1]):
        return 90.0
    sines = np.linspace(0, 2, min(round(100 * np.ptp(places)), 20_000) + 201)
    pattern = np.abs(np.exp(2j * np.pi * np.outer(sines, places)).mean(axis=1)) ** 2
    peaks = (pattern[1:-1] > _GRATING_LOBE) & (np.diff(np.sign(np.diff(pattern))) < 0)
    return float(np.rad2deg(np.arcsin(sines[1:-1][peaks].min(initial=2) / 2)))


def direction_grid(
    positions: Positions, field_deg: Limits, elevation_deg: Limits, most: int
) -> tuple[Array, Array]:
    """Bearings and elevations, in rows of one elevation. They thin out to stay within `most`."""
    bearings_deg, elevations_deg = _grid(positions, *field_deg, *elevation_deg, most).copy()
    return bearings_deg, elevations_deg


@lru_cache(maxsize=16)  # several blocks and each worker ask, and a large array takes 0.1 s
def _grid(
    positions: Positions, left: float, right: float, low: float, high: float, most: int
) -> Array:
    step_rad = _STEP_RAD
    while True:
        middle_deg = float(np.clip(0, left, right))
        elevations = _evenly(positions, middle_deg, np.linspace(low, high, 361), step_rad)
        bearings = np.linspace(left, right, 721)
        rows = [_evenly(positions, bearings, each, step_rad) for each in elevations]
        if sum(map(len, rows)) <= most:
            return np.array([np.concatenate(rows), np.repeat(elevations, list(map(len, rows)))])
        step_rad *= 1.1


def every_direction(positions: Positions, folds: int = 1) -> tuple[Array, Array]:
    """A grid of all the directions that an array can tell apart, to be repeated for each fold."""
    _, depth, height = extents(positions)
    side_deg, up_deg = 180 if depth else 90, 80 * height
    return direction_grid(positions, (-side_deg, side_deg), (-up_deg, up_deg), _MOST // folds)


def surrounds(positions: Positions) -> bool:
    """Whether the array is about as deep as it is wide, as a circle is, and so has no front."""
    least, most = np.linalg.eigvalsh(np.cov(places_3d(positions)[:, :2].T, bias=True))
    return extents(positions)[1] and bool(4 * least > most)


def _evenly(
    positions: Positions, bearings_deg: Array | float, elevations_deg: Array | float, step: float
) -> Array:
    """Angles along a sweep of one of the two, equally far apart in phase across the array."""
    swept = np.asarray(bearings_deg if np.ndim(bearings_deg) else elevations_deg)
    vectors = steering_vectors(positions, bearings_deg, elevations_deg)
    phase = np.r_[0, np.angle(vectors[1:] * vectors[:-1].conj()).std(axis=1).cumsum()]
    if phase[-1] < step / 4:
        return np.array([(swept[0] + swept[-1]) / 2])
    count = 2 * math.ceil(phase[-1] / step / 2) + 1  # odd, so that a fan has a look in its middle
    angles: Array = np.interp(np.linspace(0, phase[-1], count), phase, swept).round(2) + 0.0
    return angles


def nearest_folds(delays: Array) -> list[int]:
    """0, 1, -1, 2, ...: the folds of speed that transmitters with these delays can tell apart."""
    distinct = sorted(set(delays.tolist()))
    turns = min(
        round(1 / min((b - a for a, b in pairwise(distinct)), default=1)), len(distinct) + 1
    )
    return [(n + 1) // 2 * (1 if n % 2 else -1) for n in range(turns)]


def with_folds(vectors: Array, delays: Array, folds: Iterable[int]) -> Array:
    """The vectors again for each fold of speed, which turns a channel by its `delays` in cycles."""
    return np.concatenate([vectors * np.exp(2j * np.pi * fold * delays) for fold in folds])


def new_share(correlation: Array | float, level: float) -> Array:
    """The chance that a test which passes a high `level` is not its neighbour's peak again.

    This is the rate at which a sampled Rayleigh process crosses that level upwards.
    """
    apart = np.sqrt(-2 * np.log(np.clip(correlation, 1e-9, 1)) * level) / 2
    shares: Array = np.vectorize(math.erf, otypes=[float])(apart)
    return shares


def independent_looks(vectors: Array, bearings_deg: Array, level: float) -> float:
    """How many separate chances noise has to pass `level`, in rows of rising bearing."""
    rows = np.split(vectors, np.flatnonzero(np.diff(bearings_deg) <= 0) + 1)
    along = [1 + new_share(np.abs(np.vecdot(row[1:], row[:-1])), level).sum() for row in rows]
    middles = np.array([row[len(row) // 2] for row in rows])
    across = new_share(np.abs(np.vecdot(middles[1:], middles[:-1])), level)
    return float(np.dot(along, np.r_[1, across]))
