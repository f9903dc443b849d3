"""The messages of GNU Radio's ZeroMQ stream blocks: raw items, perhaps behind a tag header."""

import struct
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from burnthrough.formats import gnuradio_pmt as pmt
from burnthrough.formats.gnuradio_pmt import MalformedError
from burnthrough.maths.arrays import Array

VALUE = np.dtype(np.complex64)  # gr_complex
_MAGIC, _VERSION = 0x5FF0, 1
_HEADER = "<HBQQ"  # magic, version, index of the first item, tag count
_MARK = struct.pack("<H", _MAGIC)
_MAX_VALUE_INDEX = 2**60


class TagsMismatchError(MalformedError):
    """A message is sound, but its sender and we disagree on `pass_tags`."""


class Message(NamedTuple):
    values: Array  # complex and flat: a view of the message
    first_item: int | None = None  # None without tags
    tags: tuple[tuple[int, str | None], ...] = ()  # each one's item and key


def decode(data: memoryview, vlen: int, *, tags: bool) -> Message:
    """Check a message whose items are `vlen` complex values each."""
    if tags:
        if data and data[:2] != _MARK and len(data) % (vlen * VALUE.itemsize) == 0:
            raise TagsMismatchError("it has no tag header, but tags is true")
        return _tagged(data, vlen)
    if data[:2] == _MARK and _is_tagged(data, vlen):  # samples can start with the mark too
        raise TagsMismatchError("it has a tag header, but tags is false")
    return Message(_items(data, vlen))


def tag_header(first_item: int, key: str, numbers: Mapping[int, int]) -> bytes:
    """What goes before the items, with a tag on each item in `numbers` that holds its number."""
    name, sender = pmt.symbol(key), pmt.symbol("burnthrough")
    return struct.pack(_HEADER, _MAGIC, _VERSION, first_item, len(numbers)) + b"".join(
        struct.pack("<Q", item) + name + pmt.unsigned(number) + sender
        for item, number in numbers.items()
    )


def _is_tagged(data: memoryview, vlen: int) -> bool:
    try:
        _tagged(data, vlen)
    except MalformedError:
        return False
    return True


def _tagged(data: memoryview, vlen: int) -> Message:
    reader = pmt.Reader(data)
    magic, version, first_item, count = reader.numbers(_HEADER)
    if magic != _MAGIC:
        raise MalformedError("it does not start with a tag header")
    if version != _VERSION:
        raise MalformedError(f"its tag header is not of version {_VERSION}")
    if first_item * vlen > _MAX_VALUE_INDEX:
        raise MalformedError("its item index is beyond any real stream")
    tags = []
    for _ in range(count):
        (item,) = reader.numbers("<Q")
        key, _value, _sender = reader.value(), reader.value(), reader.value()
        tags.append((item, key))
    return Message(_items(data[reader.place :], vlen), first_item, tuple(tags))


def _items(data: memoryview, vlen: int) -> Array:
    if len(data) % (vlen * VALUE.itemsize):
        raise MalformedError(
            f"it is not a whole number of items of {vlen:,} complex values (check vlen)"
        )
    return np.frombuffer(data, VALUE)
