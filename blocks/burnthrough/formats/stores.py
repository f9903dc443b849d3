"""Reading any part of a stored array in bounded memory."""

import math
import mmap
import os
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from burnthrough.errors import InputError
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array

Shape = tuple[int, ...]
Box = tuple[slice, ...]  # with a start and a stop on every axis

BYTE = np.dtype("u1")
PIECE_BYTES = 2**20  # of a compressed stream, unpacked at a time
_WINDOW_BYTES = 16 * 2**20  # of a file, mapped at a time to gather scattered values


@dataclass(frozen=True)
class Region:
    """A run of bytes in a file, which is opened or unpacked when first read."""

    file: Callable[[], IO[bytes]]
    size: int
    offset: int = 0

    def part(self, start: int, size: int | None = None) -> "Region":
        size = self.size - start if size is None else size
        return replace(self, offset=self.offset + start, size=size)

    def read(self, start: int, count: int) -> bytes:
        """Up to `count` bytes."""
        file = self.file()
        file.seek(self.offset + min(start, self.size))
        return file.read(max(min(count, self.size - start), 0))

    def mapped(self, start: int, count: int, dense: bool) -> memoryview:
        """`count` bytes with no copy. They are unmapped when their last view dies."""
        first = self.offset + start
        lead = first % mmap.ALLOCATIONGRANULARITY
        how: dict[str, Any] = {"access": mmap.ACCESS_READ}
        if dense and hasattr(mmap, "MAP_POPULATE"):  # one call, not a fault for every page
            how = {"flags": mmap.MAP_SHARED | mmap.MAP_POPULATE, "prot": mmap.PROT_READ}
        number = self.file().fileno()
        if os.fstat(number).st_size < first + count:
            raise InputError("The file is shorter than it was or than it says. Copy it again.")
        try:
            return memoryview(mmap.mmap(number, lead + count, offset=first - lead, **how))[lead:]
        except OSError:  # some network and virtual file systems cannot be mapped
            return memoryview(self.read(start, count))


def file_region(path: Path, files: ExitStack) -> Region:
    if not path.is_file():
        raise InputError(f"There is no file {path}. It belongs to this recording: put it back.")
    return Region(cache(lambda: files.enter_context(path.open("rb"))), path.stat().st_size)


def unpacked_region(pieces: Callable[[], Iterable[bytes]], size: int, files: ExitStack) -> Region:
    """Compressed bytes cannot be read out of order, so they go through a temporary file."""

    @cache
    def unpack() -> IO[bytes]:
        region = spooled_region(pieces(), files, size)
        if region.size != size:
            raise InputError(
                f"The header promises {size:,} bytes, which is not what unpacks. Copy it again."
            )
        return region.file()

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
    return Region(lambda: file, file.tell())


class Store:
    """An array's values, in the order in which the file keeps them."""

    dtype: np.dtype[Any]  # complex integers are pairs, with the fields `real` and `imag`

    def span(self, start: int, count: int, dense: bool = True) -> Array:
        """Consecutive values. Without `dense`, only a few of them will be looked at."""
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
        if extent * out.itemsize <= _WINDOW_BYTES:
            values = self.span(start, extent, dense=4 * out.size > extent)
            out[...] = as_strided(values, out.shape, [step * values.strides[0] for step in steps])
            return
        axis = next(axis for axis, size in enumerate(out.shape) if size > 1)
        half = out.shape[axis] // 2
        first, second = np.split(out, [half], axis)
        self._gather(first, start, steps)
        self._gather(second, start + half * steps[axis], steps)


class Flat(Store):
    """Values that lie one after another."""

    def __init__(self, region: Region, dtype: np.dtype[Any]) -> None:
        self.region, self.dtype = region, dtype

    def span(self, start: int, count: int, dense: bool = True) -> Array:
        size = self.dtype.itemsize
        return np.frombuffer(self.region.mapped(start * size, count * size, dense), self.dtype)


class InMemory(Store):
    """An array with any strides. Its parts are handed out read-only, so it is never changed."""

    def __init__(self, values: Array) -> None:
        self.values, self.dtype = values.view(), values.dtype
        self.values.flags.writeable = False

    def span(self, start: int, count: int, dense: bool = True) -> Array:
        flat = self.values.reshape(-1) if self.values.flags.c_contiguous else self.values.flat
        return flat[start : start + count]

    def box(self, shape: Shape, box: Box) -> Array:
        if [size for size in shape if size != 1] != list(self.values.squeeze().shape):
            return super().box(shape, box)
        return self.values.reshape(shape)[box]


class Offset(Store):
    """Another store's values, without its first few."""

    def __init__(self, store: Store, skipped: int) -> None:
        self.store, self.skipped, self.dtype = store, skipped, store.dtype

    def span(self, start: int, count: int, dense: bool = True) -> Array:
        return self.store.span(self.skipped + start, count, dense)


class Joined(Store):
    """The values of several stores, one store after another."""

    def __init__(self, stores: Sequence[Store], sizes: Sequence[int]) -> None:
        self.stores, self.starts, self.dtype = stores, [0, *accumulate(sizes)], stores[0].dtype

    def span(self, start: int, count: int, dense: bool = True) -> Array:
        out, done = np.empty(count, self.dtype), 0
        while done < count:
            index = bisect_right(self.starts, start + done) - 1
            taken = min(self.starts[index + 1] - start - done, count - done)
            piece = self.stores[index].span(start + done - self.starts[index], taken, dense)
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
