"""Array geometry: where the elements are, and the phases that a direction gives them."""

from collections.abc import Sequence
from typing import Annotated, TypeAlias

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from burnthrough.maths.arrays import Array

# Each element's place in wavelengths: along the array's line, towards broadside, and up.
# An array with no height has pairs.
Positions: TypeAlias = tuple[Annotated[tuple[float, ...], Meta(min_length=2, max_length=3)], ...]
Place: TypeAlias = float | tuple[float, float] | tuple[float, float, float]  # as a user gives it

_CLOSEST_WAVELENGTHS = 0.15


def line_array(channels: int, spacing_wavelengths: float = 0.5) -> Positions:
    return tuple((n * spacing_wavelengths, 0.0) for n in range(channels))


def places_3d(given: Sequence[float | Sequence[float]]) -> Array:
    """The places as (element, 3). A coordinate that is left out is zero."""
    rows = (tuple(place) if np.iterable(place) else (place,) for place in given)
    return np.array([(*row, 0, 0)[:3] for row in rows], float)


def placed(given: Sequence[float | Sequence[float]]) -> Positions:
    """Positions from places along the line, pairs or triples."""
    places = places_3d(given)
    return tuple(map(tuple, places[:, : 3 if places[:, 2].any() else 2].tolist()))


def spacing_doubts(places: Positions) -> list[str]:
    """A warning if every element lies so near another that the unit is likely to be wrong."""
    points = places_3d(places)
    gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)
    if not 0 < (widest := gaps[:, 1:2].max(initial=0)) < _CLOSEST_WAVELENGTHS:
        return []
    return [
        f"The elements are only {widest:.2g} wavelengths apart. If their places are in metres, "
        "divide them by the wavelength."
    ]


def channel_weights(gains_db: ArrayLike, phases_deg: ArrayLike) -> Array:
    """The complex64 factors that give channels these gains and phases."""
    weights: Array = 10 ** (np.asarray(gains_db) / 20) * np.exp(1j * np.deg2rad(phases_deg))
    return weights.astype(np.complex64)


def direction(bearings_deg: ArrayLike, elevations_deg: ArrayLike) -> Array:
    """Unit vectors (..., 3): along the array, towards broadside, and up. The angles broadcast."""
    b, e = np.deg2rad(np.array(np.broadcast_arrays(bearings_deg, elevations_deg), float))
    return np.stack([np.sin(b) * np.cos(e), np.cos(b) * np.cos(e), np.sin(e)], axis=-1)


def steering_vectors(
    positions: Positions, bearings_deg: ArrayLike, elevations_deg: ArrayLike = 0.0
) -> Array:
    """Unit vectors (direction, channel); exp(jπ·n·sin b)/√N for a half-wavelength line."""
    directions = direction(bearings_deg, elevations_deg)
    vectors: Array = np.exp(2j * np.pi * directions @ places_3d(positions).T)
    vectors /= np.sqrt(len(positions))
    return vectors
