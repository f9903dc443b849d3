"""Reading any part of a stored array in bounded memory."""

import math
import os
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from burnthrough.errors import InputError
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array

Shape = tuple[int, ...]
Box = tuple[slice, ...]  # with a start and a stop on every axis

BYTE = np.dtype("u1")
PIECE_BYTES = 2**20  # of a compressed stream, unpacked at a time
_WINDOW_BYTES = 2**22  # of a file, read at a time to gather scattered values
_SKIPPED_BYTES = 2**16  # a longer gap between wanted values costs more than another read
_LAST_BYTES = 4096


@dataclass(frozen=True)
class Region:
    """A run of bytes in a file, which is opened or unpacked when first read.

    Files are read and never mapped, because a mapped file that is cut short kills the process.
    """

    descriptor: Callable[[], int]  # raises an error once the file has been saved again
    size: int
    offset: int = 0

    def part(self, start: int, size: int | None = None) -> "Region":
        size = self.size - start if size is None else size
        return replace(self, offset=self.offset + start, size=size)

    def read(self, start: int, count: int) -> bytes:
        """Up to `count` bytes."""
        count = max(min(count, self.size - start), 0)
        return _read_at(self.descriptor(), count, self.offset + min(start, self.size))

    def fill(self, out: Array, start: int) -> None:
        """Fill a vector from the bytes at `start`."""
        rest, place = out.view(BYTE).data, self.offset + start
        while rest and (count := _read_into(self.descriptor(), rest, place)):
            rest, place = rest[count:], place + count
        self.descriptor()  # the file may have changed during the read
        if rest:
            raise InputError("The file is shorter than it was or than it says. Copy it again.")


def _read_into(descriptor: int, out: memoryview, place: int) -> int:
    if hasattr(os, "preadv"):
        return os.preadv(descriptor, [out], place)
    with open(descriptor, "rb", buffering=0, closefd=False) as file:  # as on Windows
        file.seek(place)
        return file.readinto(out)


def _read_at(descriptor: int, count: int, place: int) -> bytes:
    out = memoryview(bytearray(count))
    return bytes(out[: _read_into(descriptor, out, place)])


def file_region(path: Path, files: ExitStack) -> Region:
    if not path.is_file():
        raise InputError(f"There is no file {path}. It belongs to this recording: put it back.")
    first = path.stat()

    @cache
    def opened() -> tuple[int, bytes]:
        number = files.enter_context(path.open("rb", buffering=0)).fileno()
        return number, last_bytes(number)

    def last_bytes(number: int) -> bytes:
        return _read_at(
            number, min(_LAST_BYTES, first.st_size), max(first.st_size - _LAST_BYTES, 0)
        )

    def descriptor() -> int:
        number, last = opened()
        now = os.fstat(number)
        if (now.st_size, now.st_mtime_ns) == (first.st_size, first.st_mtime_ns):
            return number
        if now.st_size > first.st_size and last_bytes(number) == last:
            return number  # a recorder is still adding to it
        raise InputError("The file changed while it was being read. Run again once it is saved.")

    return Region(descriptor, first.st_size)


def unpacked_region(pieces: Callable[[], Iterable[bytes]], size: int, files: ExitStack) -> Region:
    """Compressed bytes cannot be read out of order, so they go through a temporary file."""

    @cache
    def unpack() -> int:
        region = spooled_region(pieces(), files, size)
        if region.size != size:
            raise InputError(
                f"The header promises {size:,} bytes, which is not what unpacks. Copy it again."
            )
        return region.descriptor()

    return Region(unpack, size)


def spooled_region(pieces: Iterable[bytes], files: ExitStack, most: float = math.inf) -> Region:
    """The pieces in a temporary file, up to the first that takes it past `most` bytes."""
    file = files.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
    for piece in pieces:
        try:
            rest = memoryview(piece)
            while rest:
                rest = rest[file.write(rest) :]
        except OSError as error:
            raise InputError(
                f"Cannot unpack it in {tempfile.gettempdir()}: {error.strerror}. "
                "Point TMPDIR at a larger disk, or save it as a plain .npy file."
            ) from None
        if file.tell() > most:
            break
    return Region(file.fileno, file.tell())


class Store:
    """An array's values, in the order in which the file keeps them."""

    dtype: np.dtype[Any]  # complex integers are pairs, with the fields `real` and `imag`

    def span(self, start: int, count: int) -> Array:
        """Consecutive values."""
        raise NotImplementedError

    def box(self, shape: Shape, box: Box) -> Array:
        """Part of the values, seen as a C-ordered array of `shape`."""
        steps = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        start = sum(part.start * step for part, step in zip(box, steps, strict=True))
        sizes = tuple(part.stop - part.start for part in box)
        if _extent(sizes, steps) == math.prod(sizes):
            return self.span(start, math.prod(sizes)).reshape(sizes)
        out = buffers.empty(sizes, self.dtype)
        self._gather(out, start, steps)
        return out

    def _gather(self, out: Array, start: int, steps: list[int]) -> None:
        extent = _extent(out.shape, steps)
        gaps = [
            step - _extent(out.shape[axis + 1 :], steps[axis + 1 :])
            for axis, step in enumerate(steps)
            if out.shape[axis] > 1
        ]
        dense = max(gaps, default=0) * out.itemsize <= _SKIPPED_BYTES
        if dense and extent * out.itemsize <= _WINDOW_BYTES:
            values = self.span(start, extent)
            out[...] = as_strided(values, out.shape, [step * values.strides[0] for step in steps])
        elif dense and (rows := _WINDOW_BYTES // (steps[0] * out.itemsize)):
            for row in range(0, len(out), rows):
                self._gather(out[row : row + rows], start + row * steps[0], steps)
        else:
            for row in range(len(out)):
                self._gather(out[row, ...], start + row * steps[0], steps[1:])


class Flat(Store):
    """Values that lie one after another."""

    def __init__(self, region: Region, dtype: np.dtype[Any]) -> None:
        self.region, self.dtype = region, dtype

    def span(self, start: int, count: int) -> Array:
        out = buffers.empty((count,), self.dtype)
        self.region.fill(out, start * self.dtype.itemsize)
        return out


class InMemory(Store):
    """An array with any strides. Its parts are handed out read-only, so it is never changed."""

    def __init__(self, values: Array) -> None:
        self.values, self.dtype = values.view(), values.dtype
        self.values.flags.writeable = False

    def span(self, start: int, count: int) -> Array:
        flat = self.values.reshape(-1) if self.values.flags.c_contiguous else self.values.flat
        return flat[start : start + count]

    def box(self, shape: Shape, box: Box) -> Array:
        if [size for size in shape if size != 1] != list(self.values.squeeze().shape):
            return super().box(shape, box)
        return self.values.reshape(shape)[box]


class Rows(Store):
    """Values that are worked out in rows of `width`, by `rows(first, count)`."""

    def __init__(self, dtype: np.dtype[Any], width: int, rows: Callable[[int, int], Array]) -> None:
        self.dtype, self.width, self.rows = dtype, width, rows

    def span(self, start: int, count: int) -> Array:
        first, lead = divmod(start, self.width)
        values = self.rows(first, -(-(lead + count) // self.width))
        return values.reshape(-1)[lead : lead + count]


def converted(
    store: Store, step: int, dtype: np.dtype[Any], width: int, convert: Callable[[Array], Array]
) -> Store:
    """`convert` turns rows of `step` stored values into rows of `width` new ones."""

    def rows(first: int, count: int) -> Array:
        return convert(store.span(first * step, count * step).reshape(count, step))

    return Rows(dtype, width, rows)


def without_first(store: Store, skipped: int) -> Store:
    return Rows(store.dtype, 1, lambda first, count: store.span(skipped + first, count))


class Joined(Store):
    """The values of several stores, one store after another."""

    def __init__(self, stores: Sequence[Store], sizes: Sequence[int]) -> None:
        self.stores, self.starts, self.dtype = stores, [0, *accumulate(sizes)], stores[0].dtype

    def span(self, start: int, count: int) -> Array:
        out, done = np.empty(count, self.dtype), 0
        while done < count:
            index = bisect_right(self.starts, start + done) - 1
            taken = min(self.starts[index + 1] - start - done, count - done)
            piece = self.stores[index].span(start + done - self.starts[index], taken)
            if taken == count:
                return piece
            out[done : done + taken] = piece
            done += taken
        return out


class Planes(Store):
    """Complex values whose real and imaginary parts are kept apart."""

    def __init__(self, real: Store, imag: Store) -> None:
        self.planes = {"real": real, "imag": imag}
        self.dtype = pair_of(np.result_type(real.dtype, imag.dtype))

    def box(self, shape: Shape, box: Box) -> Array:
        out = buffers.empty(tuple(part.stop - part.start for part in box), self.dtype)
        for name, plane in self.planes.items():
            out[name] = plane.box(shape, box)
        return out


def pair_of(part: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype([("real", part), ("imag", part)])


def _extent(sizes: Shape, steps: list[int]) -> int:
    return 1 + sum((size - 1) * step for size, step in zip(sizes, steps, strict=True))
