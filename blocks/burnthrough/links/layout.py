"""Checking the arrays that a header describes, since compiled kernels trust their shapes."""

import math
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, TypeAlias

import msgspec
import numpy as np
from msgspec import Meta, Struct

from burnthrough.core.frame import ARRAYS, Stream
from burnthrough.maths.tiles import LANES, padded_width

MAX_ARRAYS = 64
MAX_FRAME_BYTES = 2**31
_NUMBERS = ("i2", "i4", "i8", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16")
_TYPES = {"|b1", "|i1", "|u1", *(f"<{code}" for code in _NUMBERS)}

_Name = Annotated[str, Meta(min_length=1, max_length=64)]
_Size = Annotated[int, Meta(ge=0, le=MAX_FRAME_BYTES)]
Span: TypeAlias = tuple[_Size, _Size] | None
WireType: TypeAlias = str | Annotated[tuple[tuple[_Name, str], ...], Meta(min_length=1)]


class Refused(Exception):
    """A message breaks the wire format. The text says how."""


class Described(Struct):
    name: _Name
    dtype: WireType
    shape: Annotated[tuple[_Size, ...], Meta(max_length=8)]


class Slot(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    size_bytes: int


_decode_stream = lru_cache(maxsize=64)(msgspec.msgpack.Decoder(Stream).decode)
_decode_arrays = msgspec.msgpack.Decoder(
    Annotated[list[Described], Meta(max_length=MAX_ARRAYS)]
).decode


@lru_cache(maxsize=64)
def wire_type(dtype: np.dtype[Any]) -> WireType:
    if dtype.names is None:
        return dtype.str
    described = tuple((name, dtype[name].str) for name in dtype.names)
    if _dtype(described) != dtype:
        raise Refused(f"the fields of {dtype} are padded")
    return described


@lru_cache(maxsize=256)
def layout(packed_stream: bytes, packed_arrays: bytes, span: Span) -> tuple[Stream, list[Slot]]:
    """The checked contents of a header. Most frames repeat an earlier one's, hence the cache."""
    try:
        stream, arrays = _decode_stream(packed_stream), _decode_arrays(packed_arrays)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Refused(f"its header is malformed ({error})") from None
    slots = [_slot(array) for array in arrays]
    if len({slot.name for slot in slots}) < len(slots):
        raise Refused("it names an array twice")
    if sum(slot.size_bytes for slot in slots) > MAX_FRAME_BYTES:
        raise Refused(f"it is over the limit of {MAX_FRAME_BYTES >> 20} MB")
    _check_axes(stream, slots, span)
    return stream, slots


def _slot(array: Described) -> Slot:
    dtype = _dtype(array.dtype)
    if math.prod(size or 1 for size in array.shape) > MAX_FRAME_BYTES:
        raise Refused(f"'{array.name}' is over the limit of {MAX_FRAME_BYTES >> 20} MB")
    return Slot(array.name, dtype, array.shape, math.prod(array.shape) * dtype.itemsize)


@lru_cache(maxsize=64)
def _dtype(described: WireType) -> np.dtype[Any]:
    if isinstance(described, str):
        if described not in _TYPES:
            raise Refused(f"{described!r:.40} is not a little-endian number type")
        return np.dtype(described)
    if len(dict(described)) < len(described):
        raise Refused("it names a field twice")
    return np.dtype([(name, _dtype(code)) for name, code in described])


def _check_axes(stream: Stream, slots: list[Slot], span: Span) -> None:
    sizes = {
        "channel": stream.channels,
        "look": len(stream.looks_deg),
        "entry": stream.channels**2,
        "lane": LANES,
    }
    for name, dtype, shape, _ in slots:
        if name not in ARRAYS:
            continue
        wanted, axes = ARRAYS[name]
        if dtype != wanted or len(shape) != len(axes):
            raise Refused(
                f"'{name}' is {dtype} with shape {shape}, but must be {wanted} "
                f"with the axes ({', '.join(axes)})"
            )
        for axis, size in zip(axes, shape, strict=True):
            if sizes.setdefault(axis, size) != size:
                raise Refused(f"the {axis} axis of '{name}' is {size} long, not {sizes[axis]}")
    if stream.positions and len(stream.positions) != stream.channels:
        raise Refused(f"it has {len(stream.positions)} positions for {stream.channels} channels")
    if span and not span[0] < span[1] <= sizes.get("range", span[1]):
        raise Refused(f"its span {span} is empty or outside its range axis")
    if stream.window and sizes.get("range", math.inf) < stream.window.shortest_profile:
        raise Refused(f"its window does not fit into {sizes['range']} range bins")
    width = span[1] - span[0] if span else sizes.get("range")
    if width is not None:
        _check_cells(sizes, width)


def _check_cells(sizes: dict[str, int], width: int) -> None:
    if sizes.get("cell", width) != width:
        raise Refused(f"it has {sizes['cell']} statistics a pulse for {width} cells")
    if "tile" in sizes and "pulse" in sizes:
        tiles = -(-sizes["pulse"] * padded_width(width) // LANES)
        if sizes["tile"] != tiles:
            raise Refused(f"it has {sizes['tile']} tiles of covariances, not {tiles}")
