"""The wire format: a msgpack header, then one part for each array."""

import sys
from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np
import zmq
from msgspec import Meta, Raw, Struct

from burnthrough.core.frame import Frame
from burnthrough.core.frame_checks import check_place
from burnthrough.errors import Refused
from burnthrough.links.layout import MAX_ARRAYS, Described, Span, layout, wire_type
from burnthrough.maths.arrays import Array

VERSION = 1
MAX_HEADER_BYTES = 5 * 2**20  # a stream's description may hold tables of a few MB
_STAMP_BYTES = 1024  # for the header's other keys
MAX_FAILURE_LETTERS = 4000
# A zero-copy part has to be handed back by another thread, which costs more than a short copy.
_LARGEST_COPIED_BYTES = 2**17

Part: TypeAlias = bytes | zmq.Frame
Received: TypeAlias = zmq.Frame | memoryview  # a part that came whole, or in pieces
_Count = Annotated[int, Meta(ge=0, le=2**62)]


class Failure(Struct, frozen=True):
    """Why a run ended early. The text names the block."""

    text: Annotated[str, Meta(max_length=MAX_FAILURE_LETTERS)]
    cause: Literal["error", "input", "interrupt"] = "error"


class Message(Struct, tag_field="kind", kw_only=True):
    """What every header holds. The link that sends it fills these in."""

    version: int = 0
    link: str = ""
    session: Annotated[str, Meta(max_length=64)] = ""
    seq: _Count = 0
    digest: Annotated[str, Meta(max_length=64)] = ""  # of its sender's flowgraph


class Data(Message, tag="frame"):
    stream: Raw
    arrays: Raw
    first_sample: _Count
    first_pulse: _Count
    first_bin: Annotated[int, Meta(ge=0, lt=2**31)]
    span: Span
    born_s: float


class Piece(Message, tag="piece"):
    """Some bytes of a long message, for a consumer that has asked for pieces."""

    sizes: Annotated[tuple[_Count, ...], Meta(max_length=1 + MAX_ARRAYS)]  # of the message's parts
    part: _Count
    offset: _Count


class End(Message, tag="end"):
    interrupted: bool = False
    lost: dict[str, _Count] = {}
    lost_pulses: dict[str, _Count] = {}


class Ack(Message, tag="ack"):
    stop: bool = False  # asks the sources to stop, as Ctrl-C does
    piece_bytes: _Count = 0  # asks for longer messages in pieces of this length


class Fail(Message, tag="fail"):
    failure: Failure


class Beat(Message, tag="beat"):
    stop: bool = False  # for a consumer that waits on something else, and takes no end


class Bye(Message, tag="bye"):
    pass


class _Versioned(Struct):
    version: int


class Packed(NamedTuple):
    header: Data
    parts: list[Any]
    size_bytes: int


def _plain_number(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise Refused(f"its stream holds a {type(value).__name__}")


encode = msgspec.msgpack.Encoder(enc_hook=_plain_number).encode
_decode = msgspec.msgpack.Decoder(Data | Piece | End | Ack | Fail | Beat | Bye).decode


def decode(header: Received) -> Message:
    if len(header) > MAX_HEADER_BYTES:
        raise Refused(f"its header is over the limit of {MAX_HEADER_BYTES:,} bytes")
    packed = header.bytes if isinstance(header, zmq.Frame) else bytes(header)
    try:
        try:
            message: Message = _decode(packed)
        except msgspec.ValidationError:
            _check_version(msgspec.msgpack.decode(packed, type=_Versioned).version)
            raise
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Refused(f"its header is malformed ({error!s:.200})") from None
    if message.version != VERSION:
        _check_version(message.version)
    return message


def _check_version(version: int) -> None:
    if version != VERSION:
        raise Refused(f"it is in version {version} of the wire format, and this is {VERSION}")


def pack(frame: Frame, names: Collection[str], *, remote: bool = True) -> Packed:
    """A frame with those of its arrays that are in `names`, checked as its receiver will.

    For a receiver in this process, the parts are the arrays themselves.
    """
    described, parts, size_bytes = [], [], 0
    for name, array in frame.arrays.items():
        if name in names:
            if not isinstance(array, np.ndarray | np.generic):
                raise Refused(f"'{name}' is a {type(array).__name__}, which is no NumPy array")
            described.append(Described(name, wire_type(array.dtype), array.shape))
            parts.append(_part(array) if remote else np.asarray(array, order="C"))
            size_bytes += array.nbytes
    check_place(frame)
    stream, arrays = encode(frame.stream), encode(described)
    if len(stream) + len(arrays) > MAX_HEADER_BYTES - _STAMP_BYTES:
        raise Refused(f"its stream is over the limit of {MAX_HEADER_BYTES:,} bytes")
    span = frame.span and (int(frame.span[0]), int(frame.span[1]))
    layout(stream, arrays, span)
    place = frame.first_sample, frame.first_pulse, frame.first_bin
    return Packed(Data(Raw(stream), Raw(arrays), *place, span, frame.born_s), parts, size_bytes)


def _part(array: Array) -> Part:
    owner: Any = array.base
    if type(owner) is np.ndarray:
        owner = owner.base
    if type(owner) is zmq.Frame and len(owner) == array.nbytes and array.flags.c_contiguous:
        return owner  # it came in this part, which can go on as it is
    if array.nbytes <= _LARGEST_COPIED_BYTES:
        return array.tobytes()
    return zmq.Frame(np.ascontiguousarray(array), copy=False)


def _check_text(name: str, array: Array) -> None:
    for field in array.dtype.names or ():
        if array.dtype[field].kind == "U" and array.size:
            letters = np.ascontiguousarray(array[field]).view("<u4")
            if letters.max() > sys.maxunicode:
                raise Refused(f"the field '{field}' of '{name}' is not Unicode text")


def unpack(header: Data, parts: Sequence[Received | Array]) -> Frame:
    stream, slots = layout(bytes(header.stream), bytes(header.arrays), header.span)
    if len(parts) != len(slots):
        raise Refused(f"it has {len(parts)} parts for {len(slots)} arrays")
    arrays = {}
    for (name, dtype, shape, size_bytes), part in zip(slots, parts, strict=True):
        if isinstance(part, np.ndarray):
            array = part.view()
        elif len(part) == size_bytes:
            array = np.ndarray(shape, dtype, part)  # type: ignore[arg-type]
            _check_text(name, array)
        else:
            raise Refused(f"'{name}' has {len(part):,} bytes, not {size_bytes:,}")
        if not array.flags.aligned:
            array = array.copy()
        array.setflags(write=False)
        arrays[name] = array
    place = header.first_sample, header.first_pulse, header.first_bin
    return Frame(stream, arrays, *place, header.span, header.born_s)
