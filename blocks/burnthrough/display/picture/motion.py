"""What a moving radar sees of the ground in one dwell."""

from typing import Any

import numpy as np

from burnthrough.chain.covariance.space_time import LOSS, RECEIVED
from burnthrough.core.frame import Frame
from burnthrough.display.picture.grid import MAX_ROWS, axis, decibel_codes, packed
from burnthrough.maths.grid import nearest_folds
from burnthrough.maths.steering import places_3d, steering_vectors

GROUND = RECEIVED, LOSS  # the arrays of a dwell whose ground was cancelled
_BEARINGS_DEG = np.linspace(-90, 90, 91)
_SCALE_DB, _LOSS_SCALE_DB = (-20.0, 0.5), (-3.0, 0.25)


def angle_doppler(dwell: Frame) -> dict[str, Any]:
    """A plain beam's power at each bearing and Doppler row, over all ranges and over its median.

    Transmitters that take turns tell several folds of speed apart, and the rows span them all.
    """
    delays, period = dwell.stream.delays, len(dwell["samples"])
    rows = period * len(nearest_folds(delays))
    folds, own = np.divmod(np.arange(rows) - rows // 2 + period // 2, period)
    received = dwell.arrays.get(RECEIVED, dwell["samples"])
    samples = np.nan_to_num(received, posinf=0, neginf=0).astype(np.complex128)
    covariances = samples.swapaxes(1, 2) @ samples.conj()
    # Without a taper, the sidelobes of the ground would fill the picture.
    positions = places_3d(dwell.stream.element_positions)
    along = positions[:, 0] - (positions[:, 0].max() + positions[:, 0].min()) / 2
    taper = np.cos(np.pi * along / (np.ptp(along) + 1))
    beams = taper * steering_vectors(dwell.stream.element_positions, _BEARINGS_DEG)
    beams = beams * np.exp(2j * np.pi * folds[:, None, None] * delays)
    power = np.vecdot(beams, beams @ covariances[own].swapaxes(1, 2)).real
    pooled = -(-rows // MAX_ROWS)
    power = np.fmax.reduceat(power, np.arange(0, rows, pooled)) / np.median(power)
    origin = dwell.first_pulse, dwell.first_bin
    y = axis(dwell.stream, origin, rows, pooled, "velocity_mps", "doppler_bin")
    y["start"] += y["step"] * (period // 2 - rows // 2)
    return {
        "power": packed(decibel_codes(power, *_SCALE_DB)),
        "scale_db": _SCALE_DB,
        "x": _bearing_axis(len(_BEARINGS_DEG)),
        "y": y,
    }


def loss_against_speed(dwell: Frame) -> dict[str, Any]:
    """What the ground costs a target in each Doppler row, at each of some bearings."""
    rows, bearings = dwell[LOSS].shape
    origin = dwell.first_pulse, dwell.first_bin
    return {
        "db": packed(decibel_codes(10 ** (dwell[LOSS].clip(max=100) / 10), *_LOSS_SCALE_DB)),
        "scale_db": _LOSS_SCALE_DB,
        "x": _bearing_axis(bearings),
        "y": axis(dwell.stream, origin, rows, 1, "velocity_mps", "doppler_bin"),
    }


def _bearing_axis(count: int) -> dict[str, Any]:
    spacing = {"start": -90, "step": 180 / (count - 1)}
    return {"title": "Bearing (°)", "count": count, "pooled": 1} | spacing
