"""Reading and checking a header's description of its arrays."""

import math
import re
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, TypeAlias

import msgspec
import numpy as np
from msgspec import Meta, Struct

from burnthrough.core.frame_checks import check_shapes
from burnthrough.core.stream import Stream
from burnthrough.errors import Refused

MAX_ARRAYS = 64
MAX_FRAME_BYTES = 2**31
_NUMBERS = ("i2", "i4", "i8", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16")
_TYPES = {"|b1", "|i1", "|u1", *(f"<{code}" for code in _NUMBERS)}
_TEXT = re.compile(r"<U[1-9]\d{0,3}")  # only as a field of records

_Name = Annotated[str, Meta(min_length=1, max_length=64)]
_Size = Annotated[int, Meta(ge=0, le=MAX_FRAME_BYTES)]
Span: TypeAlias = tuple[_Size, _Size] | None
WireType: TypeAlias = str | Annotated[tuple[tuple[_Name, str], ...], Meta(min_length=1)]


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


@lru_cache(maxsize=64)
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
    check_shapes(stream, [slot[:3] for slot in slots], span)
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
    return np.dtype(
        [(name, code if _TEXT.fullmatch(code) else _dtype(code)) for name, code in described]
    )
