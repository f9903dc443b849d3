"""An extended Kalman filter at nearly constant velocity, for all tracks at once.

A state is a place and then a velocity, each with two or three axes: along the array, towards
broadside, and up. A measurement is a range, a bearing and perhaps an elevation, in radians.
"""

from typing import NamedTuple

import numpy as np

from burnthrough.chain.targets.folds import folded
from burnthrough.maths.arrays import Array

_LEAST_RANGE_M = 1e-3  # a bearing means nothing at the array itself


class Measured(NamedTuple):
    values: Array  # (row, quantity)
    variances: Array


class Expected(NamedTuple):
    """What each track should measure, before the measurement's own error is added."""

    values: Array  # (track, quantity)
    covariances: Array  # (track, quantity, quantity)
    cross: Array  # (track, state, quantity)


def measured(targets: Array, axes: int, wander_m: float) -> Measured:
    ranges_m = np.maximum(targets["range_m"], _LEAST_RANGE_M)
    values, variances = [ranges_m], [targets["range_sd_m"] ** 2 + wander_m**2]
    for angle in ("bearing", "elevation")[: axes - 1]:
        values.append(np.deg2rad(targets[f"{angle}_deg"]))
        variances.append(np.deg2rad(targets[f"{angle}_sd_deg"]) ** 2 + (wander_m / ranges_m) ** 2)
    return Measured(np.stack(values, axis=1), np.stack(variances, axis=1))


def as_seen(places: Array) -> Array:
    """The measurements that places (track, axis) give."""
    x, y, *up = places.T
    ranges_m = np.maximum(np.linalg.norm(places, axis=1), _LEAST_RANGE_M)
    elevations = [np.arctan2(z, np.hypot(x, y)) for z in up]
    return np.stack([ranges_m, np.arctan2(x, y), *elevations], axis=1)


def _tangents(values: Array) -> Array:
    """How a place moves with each quantity, as (row, quantity, axis). They are perpendicular."""
    axes = values.shape[1]
    ranges_m, bearings = values[:, 0], values[:, 1]
    elevations = values[:, 2] if axes == 3 else np.zeros(len(values))
    sin_b, cos_b = np.sin(bearings), np.cos(bearings)
    sin_e, cos_e = np.sin(elevations), np.cos(elevations)
    tangents = np.array(
        [
            [sin_b * cos_e, cos_b * cos_e, sin_e],
            ranges_m * cos_e * [cos_b, -sin_b, 0 * sin_b],
            ranges_m * [-sin_b * sin_e, -cos_b * sin_e, cos_e],
        ]
    )
    return tangents[:axes, :axes].transpose(2, 0, 1)


def started(rows: Measured, speed_mps: float) -> tuple[Array, Array]:
    """The states and covariances of new tracks, which are at rest until more is known."""
    count, axes = rows.values.shape
    tangents = _tangents(rows.values)
    states, covariances = np.zeros((count, 2 * axes)), np.zeros((count, 2 * axes, 2 * axes))
    states[:, :axes] = tangents[:, 0] * rows.values[:, :1]
    covariances[:, :axes, :axes] = (tangents * rows.variances[..., None]).mT @ tangents
    covariances[:, axes:, axes:] = speed_mps**2 * np.eye(axes)
    return states, covariances


def motion_model(axes: int, interval_s: float, density: float) -> tuple[Array, Array]:
    """The transition and its noise, for a white acceleration whose `density` is in m²/s³."""
    t, each_axis = interval_s, np.eye(axes)
    noise = density * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
    return np.kron([[1, t], [0, 1]], each_axis), np.kron(noise, each_axis)


def expected(states: Array, covariances: Array) -> Expected:
    axes = states.shape[1] // 2
    values = as_seen(states[:, :axes])
    tangents = _tangents(values)
    jacobians = tangents / np.square(tangents).sum(axis=2, keepdims=True)
    cross = covariances[:, :, :axes] @ jacobians.mT
    spread = jacobians @ cross[:, :axes]
    # An error across the beam bends into range, which a linear filter leaves out. The second
    # order term for an angle's variance s at range r has the variance (r s)² / 2.
    angles = spread.diagonal(axis1=1, axis2=2)[:, 1:]
    spread[:, 0, 0] += np.square(values[:, :1] * angles).sum(axis=1) / 2
    return Expected(values, spread, cross)


def innovations(tracks: Expected, rows: Measured, pairs: Array) -> tuple[Array, Array, Array]:
    """For pairs (track, row): the difference, its inverse covariance, and the squared distance."""
    track, row = pairs
    differences = rows.values[row] - tracks.values[track]
    differences[:, 1] = folded(differences[:, 1], 2 * np.pi)
    noise = rows.variances[row, :, None] * np.eye(differences.shape[1])
    inverses = np.linalg.inv(tracks.covariances[track] + noise)
    return differences, inverses, np.einsum("pa,pab,pb->p", differences, inverses, differences)


def corrections(tracks: Expected, rows: Measured, pairs: Array) -> tuple[Array, Array, Array]:
    """What each pair adds to its state and takes from its covariance, and its squared distance."""
    differences, inverses, distances = innovations(tracks, rows, pairs)
    cross = tracks.cross[pairs[0]]
    gains = cross @ inverses
    learned = gains @ cross.mT
    return (gains @ differences[..., None])[..., 0], (learned + learned.mT) / 2, distances


def range_rates(states: Array, covariances: Array) -> tuple[Array, Array]:
    """Each track's range rate, and its standard error."""
    axes = states.shape[1] // 2
    towards = _tangents(as_seen(states[:, :axes]))[:, 0]
    variances = np.einsum("ta,tab,tb->t", towards, covariances[:, axes:, axes:], towards)
    return np.vecdot(towards, states[:, axes:]), np.sqrt(np.maximum(variances, 0))
