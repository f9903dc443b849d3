"""Array geometry."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from burnthrough.maths.arrays import Array

# Each element's place in wavelengths: along the array's line, then towards broadside.
Positions: TypeAlias = tuple[tuple[float, float], ...]


def line_array(channels: int, spacing_wavelengths: float = 0.5) -> Positions:
    return tuple((n * spacing_wavelengths, 0.0) for n in range(channels))


def placed(given: Sequence[float | tuple[float, float]]) -> Positions:
    """From places along the line, or pairs."""
    return tuple(each if isinstance(each, tuple) else (each, 0.0) for each in given)


def steering_vectors(positions: Positions, bearings_deg: Sequence[float] | Array) -> Array:
    """Unit vectors (bearing, channel); exp(jπ·n·sin θ)/√N for a half-wavelength line."""
    bearings = np.deg2rad(np.asarray(bearings_deg, float))
    directions = np.stack([np.sin(bearings), np.cos(bearings)], axis=-1)
    vectors: Array = np.exp(2j * np.pi * directions @ np.transpose(positions))
    vectors /= np.sqrt(len(positions))
    return vectors
