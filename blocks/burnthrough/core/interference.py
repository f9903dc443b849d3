"""What to expect in each cell of a dwell when no target is there."""

from functools import cached_property, lru_cache
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from burnthrough.core.frame import Frame
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array

_PARTS = ("covariance", "training", "slots", "level")
# These follow from the parts. An estimator that has them already may pass them on.
DERIVED = ("interference.whiteners", "interference.energy")
# The covariance before a repeater was added to it, if one was. Noise jammers are sought in this.
MEASURED = "interference.measured"


class Interference:
    """A cell's noise, jamming and clutter have the covariance `level` × `covariance[slots]`.

    `covariance` is (slot, channel, channel), and `training` counts the independent cells behind
    each. `slots` and `level` are (row, bin). Left out, each range bin has its own slot, and every
    level is 1. None of it depends on the threshold.

    Where groups of n channels are independent, as the turns of transmitters are, `covariance` may
    be (slot, channel, n): the blocks on the diagonal, one under another.
    """

    arrays: ClassVar[tuple[str, ...]] = tuple(f"interference.{name}" for name in _PARTS)

    def __init__(
        self,
        covariance: ArrayLike,
        training: ArrayLike,
        slots: ArrayLike | None = None,
        level: ArrayLike = 1.0,
    ) -> None:
        self.covariance: Array = np.ascontiguousarray(covariance, complex)
        self.training: Array = np.asarray(training, float)
        self.slots: Array = np.arange(len(self.covariance)) if slots is None else np.asarray(slots)
        self.level: Array = np.asarray(level, np.float32)

    @classmethod
    def of(cls, frame: Frame) -> Self:
        """The one that an estimator has put on a dwell."""
        if not set(cls.arrays) <= set(frame.arrays):
            raise InputError("It needs the interference. Put robust-covariance before it.")
        covariance, training, slots, level = (frame[name] for name in cls.arrays)
        return cls(covariance, training, slots.T, level.T)

    def onto(self, frame: Frame) -> Frame:
        """The dwell with this in place of any that it had. Frames hold the maps bin by bin."""
        rows, bins, channels = frame["samples"].shape
        shape = self.covariance.shape
        if len(shape) != 3 or shape[1] != channels or not shape[2] or channels % shape[2]:
            raise InputError(
                f"The interference's covariance has the shape {shape}. For {channels} channels, "
                f"make it (slot, {channels}, {channels})."
            )
        training = _spread("training", self.training, shape[:1], float)
        slots = _spread("slots", self.slots, (rows, bins), np.int32)
        level = _spread("level", self.level, (rows, bins), np.float32)
        if slots.min() < 0 or slots.max() >= len(training):
            raise InputError(f"The interference's slots must be from 0 to {len(training) - 1}.")
        if not (level.min() > 0 and training.min() >= 0 and np.isfinite(self.covariance).all()):
            raise InputError(
                "The interference needs finite covariances, positive levels and no negative "
                "training. Leave out the cells that are NaN."
            )
        parts = dict(zip(self.arrays, (self.covariance, training, slots, level), strict=True))
        dwell = frame.adding(None, **parts)
        for name in DERIVED:
            dwell.arrays.pop(name, None)
        return dwell

    def adding(self, signature: Array, power: ArrayLike) -> "Interference":
        """With one more source, which gives each slot `power` times its signature's square."""
        groups = signature.reshape(-1, self.covariance.shape[2])
        outer = (groups[:, :, None] * groups[:, None].conj()).reshape(self.covariance.shape[1:])
        covariance = self.covariance + np.reshape(power, (-1, 1, 1)) * outer
        return Interference(covariance, self.training, self.slots, self.level)

    @cached_property
    def whiteners(self) -> Array:
        """(slot, channel, channel): the W for which W R W† is the identity."""
        slots, channels, size = self.covariance.shape
        blocks = self.covariance.reshape(slots, -1, size, size)
        # The least loading that double precision sees keeps a copied channel from being singular.
        load = 1e-13 * np.trace(blocks, axis1=2, axis2=3).real + 1e-300
        roots = np.linalg.cholesky(blocks + load[..., None, None] * np.eye(size))
        placed = np.einsum("stij,tu->stiuj", np.linalg.inv(roots), np.eye(channels // size))
        whiteners: Array = placed.reshape(slots, channels, channels)
        return whiteners

    def whiten(self, samples: Array) -> Array:
        """A dwell's (row, bin, channel) samples, with the interference made white, of power 1."""
        slots = np.broadcast_to(self.slots, samples.shape[:2])
        if (slots == slots[0]).all():
            white = (samples.swapaxes(0, 1) @ self.whiteners[slots[0]].mT).swapaxes(0, 1)
        else:
            rows = zip(slots, samples[..., None], strict=True)
            white = np.array([self.whiteners[its] @ cells for its, cells in rows])[..., 0]
        scaled: Array = white / np.sqrt(self.level)[..., None]
        return scaled


@lru_cache(maxsize=4)
def slots_by_bin(rows: int, bins: int) -> Array:
    """The (row, bin) slots where each range bin has its own, laid out as frames hold them."""
    slots = np.repeat(np.arange(bins, dtype=np.int32), rows).reshape(bins, rows)
    slots.flags.writeable = False
    return slots.T


def _spread(name: str, values: Array, shape: tuple[int, ...], dtype: type) -> Array:
    try:
        return np.ascontiguousarray(np.broadcast_to(values, shape).T, dtype)
    except ValueError:
        raise InputError(
            f"The interference's {name} has the shape {values.shape}, which does not fit {shape}."
        ) from None
