"""WAV files, as sound cards and software radios record them.

SciPy's reader maps or loads the whole file, and cannot map 24-bit samples.
"""

import re
import struct

import numpy as np

from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.columns import add_columns
from burnthrough.formats.contents import Contents, check_entries
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import BYTE, Flat, Region, Store, converted
from burnthrough.maths.arrays import Array

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {(_PCM, 1): "u1", (_PCM, 2): "i2", (_PCM, 4): "i4", (_FLOAT, 4): "f4", (_FLOAT, 8): "f8"}
_CODECS = {2: "ADPCM", 6: "A-law", 7: "µ-law", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}
_TAGS = (b"ID3", b"TAG")  # which music players add to the end of a file
_UNSTATED = (0, 2**32 - 1)  # the sizes that a recorder writes before it knows them


def _widened(triples: Array) -> Array:
    """Little-endian 24-bit integers, as 32-bit ones."""
    return np.asarray(np.pad(triples, ((0, 0), (1, 0))).view("<i4") >> 8)


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_wav(whole: Region, reading: Reading) -> Contents:
    order = ">" if whole.read(0, 4) == b"RIFX" else "<"
    chunks, data, warnings = _chunks(whole, order)
    if b"fmt " not in chunks:
        raise InputError("The WAV file has no format before its samples. Save it again.")
    form = struct.unpack_from(order + "HHIIHH", chunks[b"fmt "])
    codec, columns, rate_hz, byte_rate, stated_bytes, bits = form
    if codec == _EXTENSIBLE:
        (codec,) = struct.unpack_from(order + "I", chunks[b"fmt "], 24)
    carrier_hz = _tuned_hz(chunks.get(b"auxi", b""))
    stream = Stream(channels=1, sample_rate_hz=rate_hz or None, carrier_hz=carrier_hz)
    contents = Contents("WAV", [], stream=stream, warnings=warnings)
    row_bytes = columns * -(-bits // 8)
    # Samples of 17 to 31 bits are often kept in four bytes.
    if codec not in (_PCM, _FLOAT) or (16 < bits < 32 and stated_bytes == 4 * columns):
        row_bytes = stated_bytes
    elif row_bytes != stated_bytes:
        fault = f"{bits} bits and {columns} track(s) do not make the {stated_bytes} bytes stated"
        if not row_bytes or byte_rate != rate_hz * row_bytes:
            raise InputError(f"In its header, {fault}. Give --dtype, --shape and --header-bytes.")
        warnings.append(f"In the header, {fault}. Taking {row_bytes}, as its byte rate does.")
    width, spare = divmod(row_bytes, columns or 2**16)
    store: Store
    if (codec, width, spare) == (_PCM, 3, 0):
        step = 1 if order == "<" else -1
        store = converted(Flat(data, BYTE), 3, np.dtype("<i4"), 1, lambda b: _widened(b[:, ::step]))
    elif (codec, width) in _TYPES and not spare:
        store = Flat(data, np.dtype(order + _TYPES[codec, width]))
    else:
        what = _CODECS.get(codec, f"format {codec}, with {row_bytes} bytes for {columns} channels")
        raise InputError(f"The WAV file holds {what}. Save it as PCM or as floating point.")
    if width == 1:
        contents.mend = "offset-binary"
    if carrier_hz and not reading.carrier_hz:
        contents.notes.append(f"Taking the tuner's {carrier_hz:g} Hz for the carrier.")
    # Only software radios write that chunk.
    tuners = b"auxi" in chunks and columns % 2 == 0
    add_columns(contents, store, data.size // row_bytes, columns, reading, likely=tuners)
    if not reading.axes:
        contents.unbroken, contents.axes = True, ["sample", "channel"]
    return contents


def _tuned_hz(auxi: bytes) -> float | None:
    """The centre frequency, which follows two times. Some programs write XML there instead."""
    if len(auxi) < 36 or b"<" in auxi[:4]:
        return None
    return float(int.from_bytes(auxi[32:36], "little")) or None


def _chunks(whole: Region, order: str) -> tuple[dict[bytes, bytes], Region, list[str]]:
    """The start of each chunk before the samples; the samples; and warnings of their length."""
    chunks: dict[bytes, bytes] = {}
    offset, count = 12, 0
    while offset + 8 <= whole.size:
        name, size = struct.unpack(order + "4sI", whole.read(offset, 8))
        offset, count = offset + 8, count + 1
        check_entries(count)
        if name == b"data":
            rest = whole.part(offset)
            if size in _UNSTATED:
                size = b"ds64" in chunks and struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
            elif rest.size > 2**32 and b"ds64" not in chunks:  # the size has wrapped round
                size += (rest.size - size) // 2**32 * 2**32
            return chunks, *_samples(rest, size, order)
        chunks[name] = whole.read(offset, min(size, 64))
        offset += size + size % 2
    raise InputError("The WAV file holds no samples. It is cut short or damaged: copy it again.")


def _samples(rest: Region, stated: int, order: str) -> tuple[Region, list[str]]:
    """The stated bytes if the end or another chunk follows them, or else all that there are."""
    if stated > rest.size:
        return rest, [
            f"The header promises {stated:,} bytes, but only {rest.size:,} follow it. "
            "Those are read."
        ]
    if not stated:
        return rest, []
    for end in (stated, stated + stated % 2):  # some writers leave out the padding
        if len(after := rest.read(end, 8)) < 8 or after.startswith(_TAGS):
            return rest.part(0, stated), []
        name, size = struct.unpack(order + "4sI", after)
        if re.fullmatch(rb"[\w ]{4}", name) and end + 8 + size <= rest.size:
            return rest.part(0, stated), []
    return rest, [
        f"{rest.size - stated:,} bytes follow the {stated:,} that the header states, as when a "
        "recorder is killed. They are read as samples too."
    ]
