"""An interference as the kernels read it."""

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.interference import DERIVED, Interference
from burnthrough.errors import InputError
from burnthrough.kernels.whitening import Whitened, powers_of, whiten_cells
from burnthrough.maths.arrays import Array


def whitened(dwell: Frame) -> Whitened:
    """From a dwell's interference. What its estimator has worked out already is not redone."""
    samples, covariance, training, slots, level = (
        _read_only(dwell[name]) for name in ("samples", *Interference.arrays)
    )
    # The kernels trust these indices, and they may have come over a link.
    if slots.view(np.uint32).max() >= len(covariance):
        raise InputError("The interference has slots for which it has no covariance.")
    whiteners, energy = (dwell.arrays.get(name) for name in DERIVED)
    if whiteners is None or energy is None:
        whiteners, energy = np.empty_like(covariance), np.empty_like(level)
        work = np.empty(samples.shape[2], complex)
        whiten_cells(whiteners, energy, work, samples, covariance, slots)
    derived = _read_only(whiteners), _read_only(energy)
    return Whitened(samples, covariance, training, slots, level, *derived)


def slot_powers(dwell: Whitened) -> tuple[Array, Array]:
    """For each slot, the receiver's noise on one channel, and the power on all channels."""
    noise, total = np.empty((2, len(dwell.training)))
    powers_of(noise, total, dwell.covariance, dwell.whiteners, dwell.training)
    return noise, total


def _read_only(array: Array) -> Array:
    """A kernel is compiled for one type, and arrays from a link are read-only."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
