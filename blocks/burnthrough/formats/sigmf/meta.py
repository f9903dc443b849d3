"""SigMF metadata, with the `burnthrough` extension that carries a stream's description.

The sigmf library takes a second to import and hands back header bytes as samples.
"""

import json
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct, field

from burnthrough.core.stream import Stream
from burnthrough.errors import InputError

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
TRUTH = ".truth"  # one byte a sample, beside the data
GEOMETRY = "spatial:element_geometry"
CLOSING = b"\n  ]\n}\n"  # of our own metadata, after its last capture

_NAMESPACE, _EXTENSION_VERSION, _SIGMF_VERSION = "burnthrough", "1.1.0", "1.2.0"
_HIGHEST_HZ = 1e12  # that the specification allows

_Index = Annotated[int, Meta(ge=0, le=2**62)]


def _core(name: str) -> str:
    return f"core:{name}"


class Extension(Struct):
    name: str
    version: str = ""
    optional: bool = True


class Global(Struct, rename=_core, omit_defaults=True):
    datatype: str
    version: str = ""
    num_channels: Annotated[int, Meta(ge=1, le=2**31)] = 1
    sample_rate: Annotated[float, Meta(ge=0, le=1e30)] | None = None
    offset: _Index = 0
    trailing_bytes: _Index = 0
    dataset: str | None = None
    metadata_only: bool = False
    recorder: str | None = None
    extensions: list[Extension] = []
    stream: dict[str, Any] | None = field(default=None, name=f"{_NAMESPACE}:stream")
    first_bin: Annotated[int, Meta(ge=0, le=2**30)] = field(
        default=0, name=f"{_NAMESPACE}:first_bin"
    )
    channel_index: _Index | None = field(default=None, name="spatial:channel_index")
    truth: bool = field(default=False, name=f"{_NAMESPACE}:truth")


class Capture(Struct, rename=_core, omit_defaults=True):
    sample_start: _Index
    global_index: _Index | None = None
    header_bytes: _Index = 0
    frequency: float | None = None
    datetime: Any = None
    geometry: Any = field(default=None, name=GEOMETRY)
    phase_offset_deg: float = field(default=0.0, name="spatial:phase_offset")
    calibration: Any = field(default=None, name="spatial:calibration")


class Metadata(Struct):
    overall: Global = field(name="global")
    captures: list[Capture] = []

    def own_stream(self) -> Stream | None:
        """The stream's description, if this is one of our recordings."""
        if self.overall.stream is None:
            return None
        version = next((e.version for e in self.overall.extensions if e.name == _NAMESPACE), "")
        if version.partition(".")[0] != _EXTENSION_VERSION.partition(".")[0]:
            raise InputError(
                f"It uses version '{version:.20}' of the {_NAMESPACE} extension, and this release "
                f"reads {_EXTENSION_VERSION}. Upgrade burnthrough."
            )
        stream: Stream = converted(self.overall.stream, Stream)
        return stream.of_samples()


def check_extensions(extensions: list[Extension]) -> None:
    for each in extensions:
        if not each.optional and each.name not in (_NAMESPACE, "spatial"):
            raise InputError(
                f"It needs the SigMF extension '{each.name:.40}', which burnthrough does not know. "
                'If the samples can be read without it, set its "optional" to true.'
            )


def parsed(text: bytes) -> dict[str, Any]:
    """A JSON object, from UTF-8, UTF-16 or UTF-32."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The metadata is not valid JSON ({error!s:.100}). Mend it.") from None
    if not isinstance(document, dict):
        raise InputError("The metadata is not a JSON object. Is it the right file?")
    return document


def converted(document: Any, kind: Any) -> Any:
    try:
        return msgspec.convert(document, kind, strict=False)
    except (msgspec.ValidationError, ValueError, OverflowError) as error:
        raise InputError(f"The metadata is not valid SigMF: {error!s:.200}. Mend it.") from None


def opening(stream: Stream, first_bin: int, truth: bool) -> bytes:
    """The metadata of our own recording, up to its captures. They come last, so they can grow."""
    overall = Global(
        datatype="cf32_le",
        version=_SIGMF_VERSION,
        num_channels=stream.channels,
        sample_rate=_allowed(stream.sample_rate_hz),
        recorder=_NAMESPACE,
        extensions=[Extension(_NAMESPACE, _EXTENSION_VERSION)],
        stream=msgspec.to_builtins(stream.of_samples(), enc_hook=_plain),
        first_bin=first_bin,
        truth=truth,
    )
    document = {"global": overall, "annotations": [], "captures": []}
    text = msgspec.json.format(msgspec.json.encode(document, enc_hook=_plain))
    return text[: text.rindex(b"]")]


def capture_line(stream: Stream, sample_start: int, global_index: int) -> bytes:
    capture = Capture(sample_start, global_index, frequency=_allowed(stream.carrier_hz))
    return b"\n    " + msgspec.json.encode(capture, enc_hook=_plain)


def _allowed(value_hz: float | None) -> float | None:
    return value_hz if value_hz and 0 < value_hz <= _HIGHEST_HZ else None


def _plain(number: Any) -> Any:
    """A user's block may have put one of NumPy's numbers in the stream."""
    return number.item()
