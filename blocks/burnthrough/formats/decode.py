"""Turning stored numbers into complex64 samples."""

import math
from dataclasses import dataclass

import numpy as np

from burnthrough.errors import InputError
from burnthrough.formats.axes import Axes
from burnthrough.formats.contents import part_names
from burnthrough.formats.options import Mend
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array

_FLOAT32 = np.finfo(np.float32)
_COMFORTABLE = (1e-25, 1e25)  # leaves room for the gain of the FFTs and for weak cells


@dataclass(frozen=True)
class Decoder:
    """How to get from a box of stored values to a chunk."""

    axes: Axes
    swap_iq: bool = False
    mend: Mend = "none"
    bits: int = 16
    scale: float = 1.0

    def parts(self, stored: Array) -> list[Array]:
        """Views of I and Q as they are stored, in the stream's order; one if values are real."""
        values = stored.transpose(self.axes.order)
        if "iq" in self.axes.names:
            return [values[..., 0], values[..., 1]]
        if names := part_names(values.dtype):
            return [values[name] for name in names]
        return [values.real, values.imag] if values.dtype.kind == "c" else [values]

    def chunk(self, stored: Array) -> Array:
        """(sample, channel). No copy is made if the file holds just that."""
        as_stored = not self.swap_iq and self.mend == "none" and self.scale == 1
        if as_stored and stored.dtype == np.complex64:
            values = stored.transpose(self.axes.order)
            if values.flags.c_contiguous and values.flags.aligned:
                return values.reshape(-1, self.axes.channels)
            return buffers.copy_of(values).reshape(-1, self.axes.channels)
        parts = self.parts(stored)[:: -1 if self.swap_iq else 1]
        out = buffers.empty(parts[0].shape, np.complex64)
        if len(parts) == 1:
            out.imag = 0
        with np.errstate(over="raise", under="call", call=self._underflow, invalid="ignore"):
            try:
                for target, part in zip((out.real, out.imag), parts, strict=False):
                    target[...] = self._values(part)
            except FloatingPointError:
                self._fit(out, parts)
        return out.reshape(-1, self.axes.channels)

    def _values(self, part: Array) -> Array:
        part = part if self.mend == "none" else mended(part, self.mend, self.bits)
        return part if self.scale == 1 else part * np.float64(self.scale)

    @staticmethod
    def _underflow(*_: object) -> None:
        raise FloatingPointError

    def _fit(self, out: Array, parts: list[Array]) -> None:
        """Fill `out` although some value left float32's range, unless a whole cell is lost."""
        with np.errstate(all="ignore"):
            values = [self._values(part) for part in parts]
            for target, part in zip((out.real, out.imag), values, strict=False):
                target[...] = part
            sizes = np.abs(parts).reshape(len(parts), -1, self.axes.channels).max(axis=(0, 2))
            sizes = sizes[np.isfinite(sizes) & (sizes > 0)].astype(np.longdouble)
            scaled = sizes * self.scale
        lost = sizes[(scaled > _FLOAT32.max) | (scaled < _FLOAT32.smallest_normal)]
        if lost.size:
            raise InputError(
                f"Some samples are near {float(lost[0]):.0e}, which float32 cannot hold at a scale "
                f"of {self.scale:.3g}. Check the number type and byte order, or give --scale."
            )


def mended(values: Array, mend: Mend, bits: int) -> Array:
    """Signed values from `bits`-bit words, whether those were read as signed or not."""
    half = 2 ** (bits - 1)
    shift = half if mend == "unsigned" else 0
    if values.dtype.kind == "f":
        words = (values.astype(np.float64) + shift) % (2 * half)
    else:
        words = (values.astype(np.int32 if bits < 31 else np.int64) + shift) & (2 * half - 1)
    signed: Array = words - half
    return signed


def numbers_in(parts: list[Array]) -> Array:
    """The values as one float64 vector, without NaN, infinity and zero, which may be padding."""
    with np.errstate(all="ignore"):
        values = np.asarray(parts, np.float64)
    numbers: Array = values[np.isfinite(values) & (values != 0)]
    return numbers


def fitting_scale(parts: list[Array]) -> float:
    """1, or the power of two that brings extreme values near 1 and changes no digit."""
    sizes = np.abs(numbers_in(parts))
    if not sizes.size or _COMFORTABLE[0] < (typical := np.median(sizes)) < _COMFORTABLE[1]:
        return 1.0
    return math.ldexp(1.0, min(-math.frexp(typical)[1], 1023))
