"""WAV files, as sound cards and software radios record them.

SciPy's reader maps or loads the whole file, and cannot map 24-bit samples.
"""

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
_UNSTATED = (0, 2**32 - 1)  # the sizes that a recorder writes before it knows them


def _widened(triples: Array) -> Array:
    """Little-endian 24-bit integers, as 32-bit ones."""
    return np.pad(triples, ((0, 0), (1, 0))).view("<i4") >> 8


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_wav(whole: Region, reading: Reading) -> Contents:
    order = ">" if whole.read(0, 4) == b"RIFX" else "<"
    chunks, data, promised = _chunks(whole, order)
    if b"fmt " not in chunks:
        raise InputError("The WAV file has no format before its samples. Save it again.")
    codec, columns, rate_hz, _, row_bytes = struct.unpack_from(order + "HHIIH", chunks[b"fmt "])
    if codec == _EXTENSIBLE:
        (codec,) = struct.unpack_from(order + "I", chunks[b"fmt "], 24)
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
    contents = Contents("WAV", [], stream=Stream(channels=1, sample_rate_hz=rate_hz or None))
    if data.size < promised:
        contents.warnings.append(
            f"The header promises {promised:,} bytes, but only {data.size:,} follow it. "
            "Those are read."
        )
    if width == 1:
        contents.mend = "offset-binary"
    add_columns(contents, store, data.size // row_bytes, columns, reading)
    if not reading.axes:
        contents.unbroken, contents.axes = True, ["sample", "channel"]
    return contents


def _chunks(whole: Region, order: str) -> tuple[dict[bytes, bytes], Region, int]:
    """The start of each chunk before the samples; the samples; and the size that is stated."""
    chunks: dict[bytes, bytes] = {}
    offset, count = 12, 0
    while offset + 8 <= whole.size:
        name, size = struct.unpack(order + "4sI", whole.read(offset, 8))
        offset, count = offset + 8, count + 1
        check_entries(count)
        if name == b"data":
            room = whole.size - offset
            if size in _UNSTATED:
                size = b"ds64" in chunks and struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
            elif room > 2**32 and b"ds64" not in chunks:  # the size has wrapped round
                size += (room - size) // 2**32 * 2**32
            return chunks, whole.part(offset, min(size or room, room)), size
        chunks[name] = whole.read(offset, min(size, 64))
        offset += size + size % 2
    raise InputError("The WAV file holds no samples. It is cut short or damaged: copy it again.")
