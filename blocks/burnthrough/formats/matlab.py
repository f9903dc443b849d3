"""MATLAB's v5 format (also called v6 and v7), read without loading any array.

SciPy's reader takes a whole variable into memory, and trusts the sizes in its header.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import numpy as np

from burnthrough.errors import InputError
from burnthrough.formats.archives import MAX_DEFLATE_RATIO
from burnthrough.formats.contents import Contents, Variable, check_entries
from burnthrough.formats.stores import PIECE_BYTES, Flat, Planes, Region, Shape, unpacked_region

HEADER_BYTES = 128

_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_NUMBER_CLASSES = range(6, 16)
_OTHER_CLASSES = {_CELL: "cell array", _STRUCT: "struct", 4: "text", 5: "sparse", 16: "function"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_LONGEST_NAMES_BYTES = 2**20
_MOST_ELEMENTS = 1000  # of a cell or struct array that are listed one by one


def read_matlab(whole: Region, files: ExitStack) -> Contents:
    header = whole.read(0, HEADER_BYTES)
    order = "<" if header[126:] == b"IM" else ">"
    description = header[:116].decode("latin-1").strip(" \0")
    contents = Contents("MATLAB v5", [], {"header": description})
    top = _Parser(_Cursor(whole), order, contents.variables)
    top.cursor.skip(HEADER_BYTES)
    while top.cursor.left >= 8:
        kind, size = top.tag()
        body = whole.part(top.cursor.place, size)
        top.cursor.skip(size)
        if kind == _MATRIX:
            _Parser(_Cursor(body), order, contents.variables).matrix(size)
        elif kind == _COMPRESSED:
            (inner_size,) = struct.unpack(order + "4xI", next(_inflated(body, 8), b""))
            if inner_size > MAX_DEFLATE_RATIO * size:
                raise _damaged(f"{size:,} bytes cannot unpack to {inner_size:,}")
            region = unpacked_region(partial(_inflated, body), inner_size + 8, files)
            parser = _Parser(_InflatingCursor(region, body), order, contents.variables)
            parser.matrix(parser.tag()[1])
        else:
            raise _damaged(f"it has an element of unknown type {kind}")
    # An array with no name is MATLAB's own store for objects.
    contents.variables = [each for each in contents.variables if each.name]
    return contents


class _Cursor:
    """Reads forwards through a region."""

    def __init__(self, region: Region) -> None:
        self.region, self.place = region, 0

    @property
    def left(self) -> int:
        return self.region.size - self.place

    def skip(self, count: int) -> None:
        if not 0 <= count <= self.left:
            raise _damaged(f"an element promises {count:,} bytes, but {self.left:,} are left")
        self.place += count

    def read(self, count: int) -> bytes:
        self.skip(count)
        return self._fetch(self.place - count, count)

    def _fetch(self, start: int, count: int) -> bytes:
        return self.region.read(start, count)


class _InflatingCursor(_Cursor):
    """Inflates only as far as it is asked to read, and keeps nothing."""

    def __init__(self, region: Region, packed: Region) -> None:
        super().__init__(region)
        self.pieces = _inflated(packed, 2**16)
        self.piece, self.piece_end = b"", 0

    def _fetch(self, start: int, count: int) -> bytes:
        data = b""
        while len(data) < count:
            if start + len(data) >= self.piece_end:
                self.piece = next(self.pieces, b"")
                if not self.piece:
                    raise _damaged("a compressed array ends early")
                self.piece_end += len(self.piece)
            else:
                data += self.piece[start + len(data) - self.piece_end :][: count - len(data)]
        return data


class _Parser:
    """Adds the arrays of one top-level variable to `found`."""

    def __init__(self, cursor: _Cursor, order: str, found: list[Variable]) -> None:
        self.cursor, self.order, self.found = cursor, order, found

    def tag(self) -> tuple[int, int]:
        """An element's type and size. A small one packs both into four bytes."""
        (word,) = struct.unpack(self.order + "I", self.cursor.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16
        return word, struct.unpack(self.order + "I", self.cursor.read(4))[0]

    def matrix(self, size: int, name: str | None = None, depth: int = 0) -> None:
        check_entries(len(self.found), depth)
        end = self.cursor.place + size
        if not size:
            self.found.append(Variable(name or "", (0, 0), remark="empty"))
            return
        (flags,) = struct.unpack_from(self.order + "I", self._bytes())
        kind = flags & 0xFF
        shape = () if kind == _OPAQUE else self._integers()
        own_name = self._bytes().decode("utf-8", "replace")
        name = own_name if name is None else name
        remark = "logical" if flags & _LOGICAL else _OTHER_CLASSES.get(kind, "object")
        listed = Variable(name, shape, remark=remark)
        if kind in _NUMBER_CLASSES and not flags & _LOGICAL:
            real = self._numbers(listed.size)
            store = Planes(real, self._numbers(listed.size)) if flags & _COMPLEX else real
            self.found.append(Variable(name, shape, store, column_major=True, matlab=True))
        elif kind in (_CELL, _STRUCT) and (children := self._children(name, shape, kind)):
            for child in children:
                self.matrix(self.tag()[1], child, depth + 1)
        else:
            self.found.append(listed)
        self.cursor.skip(end - self.cursor.place)

    def _children(self, name: str, shape: Shape, kind: int) -> list[str]:
        """Their names as MATLAB writes them, such as `scans(2).iq` or `cubes{1}`."""
        count = math.prod(shape)
        if count > _MOST_ELEMENTS:
            return []
        if kind == _CELL:
            return [f"{name}{{{index + 1}}}" for index in range(count)]
        width, names = max(sum(self._integers()), 1), self._bytes()
        check_entries(count * len(names) // width)
        return [
            f"{name}{f'({index + 1})' * (count > 1)}."
            + names[start : start + width].partition(b"\0")[0].decode("utf-8", "replace")
            for index in range(count)
            for start in range(0, len(names), width)
        ]

    def _numbers(self, count: int) -> Flat:
        kind, size = self.tag()
        if kind not in _NUMBER_TYPES:
            raise _damaged(f"an array has numbers of unknown type {kind}")
        dtype = np.dtype(self.order + _NUMBER_TYPES[kind])  # often narrower than the class
        if size != count * dtype.itemsize:
            raise _damaged(f"an array's shape needs {count * dtype.itemsize:,} bytes, not {size:,}")
        region = self.cursor.region.part(self.cursor.place, size)
        self.cursor.skip(size)
        self._pad()
        return Flat(region, dtype)

    def _bytes(self) -> bytes:
        size = self.tag()[1]
        if size > _LONGEST_NAMES_BYTES:
            raise _damaged(f"a name or a shape takes {size:,} bytes")
        data = self.cursor.read(size)
        self._pad()
        return data

    def _integers(self) -> Shape:
        data = self._bytes()
        return struct.unpack_from(f"{self.order}{len(data) // 4}i", data)

    def _pad(self) -> None:
        self.cursor.skip(min(-self.cursor.place % 8, self.cursor.left))


def _inflated(packed: Region, piece_bytes: int = PIECE_BYTES) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for start in range(0, packed.size, 2**16):
        data = packed.read(start, 2**16)
        while not inflater.eof and (piece := inflater.decompress(data, piece_bytes)):
            yield piece
            data = inflater.unconsumed_tail


def _damaged(reason: str) -> InputError:
    return InputError(f"The file is cut short or damaged: {reason}. Copy or save it again.")
