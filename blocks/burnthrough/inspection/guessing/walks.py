"""The path that a mover draws through the range bins of many frames."""

from dataclasses import replace

import numpy as np
import scipy.fft

from burnthrough.inspection.guessing.signals import Signal
from burnthrough.maths.arrays import Array

_FEWEST_STEPS = 16
_FEWEST_BINS = 3  # from one end of a path to the other
_OVER_NOISE = 4.0


def walking_axes(samples: Array) -> set[int]:
    """The axes along which an echo wanders through another's bins, and is always in view."""
    long = [axis for axis, length in enumerate(samples.shape) if length >= _FEWEST_STEPS]
    for transformed in (False, True) if len(long) > 1 else ():
        found = set()
        for other in long:
            power = np.abs(scipy.fft.fft(samples, axis=other) if transformed else samples) ** 2
            for axis in set(long) - {other}:
                plane = power.sum(axis=tuple(set(range(samples.ndim)) - {axis, other}))
                if _has_path(plane if axis < other else plane.T):
                    found.add((axis, other))
        if axes := {axis for axis, other in found if (other, axis) not in found}:
            return axes
    return set()


def with_drifts(signal: Signal, walking: set[int]) -> Signal:
    """A mover passes each bin in a few frames, which looks like a spike or a burst among them."""
    return tuple(
        replace(trace, form="drift") if n in walking and trace.form in ("spike", "burst") else trace
        for n, trace in enumerate(signal)
    )


def _has_path(power: Array) -> bool:
    """Whether nearly every row has a mover, which is close to that of the row before."""
    still = np.quantile(power, 0.25, axis=0)
    moving = power - 2 * still
    places = moving.argmax(axis=1)
    seen = moving.max(axis=1) > _OVER_NOISE * np.quantile(still, 0.25)
    steps = np.abs(np.diff(places))
    small = (steps <= 2) & seen[1:] & seen[:-1]
    # Separate echoes, as in the rows of a Doppler map, are left by jumps and not by steps.
    visited = np.unique(np.r_[places[1:][small & (steps > 0)], places[:-1][small & (steps > 0)]])
    walked = np.count_nonzero(small & (steps > 0))
    return bool(small.mean() > 0.7 and len(visited) > _FEWEST_BINS and walked > (~small).sum())
