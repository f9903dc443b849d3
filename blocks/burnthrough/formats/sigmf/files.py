"""SigMF recordings and collections, in a folder or in an archive."""

import math
import posixpath
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from burnthrough.core.stream import MAX_CHANNELS, Stream
from burnthrough.errors import InputError
from burnthrough.formats.archives import Member
from burnthrough.formats.contents import MAX_HEADER_BYTES, Contents, Variable
from burnthrough.formats.options import Reading
from burnthrough.formats.raw import left_over, sigmf_type
from burnthrough.formats.sigmf.captures import (
    counted_places,
    element_positions,
    kept_places,
    late_starts,
    scene_runs,
    stored_captures,
    timed_places,
)
from burnthrough.formats.sigmf.meta import (
    COLLECTION,
    DATA,
    GEOMETRY,
    META,
    TRUTH,
    Capture,
    Extension,
    Metadata,
    check_extensions,
    converted,
    parsed,
)
from burnthrough.formats.stores import Flat, Joined, Rows
from burnthrough.maths.arrays import Array

Finder = Callable[[str], Member | None]  # a file by its name, in upper or lower case


def read_recording(base: str, find: Finder, reading: Reading) -> Contents:
    """The recording whose files are named `base` and an extension."""
    return _recording(base, find, reading)[0]


def _recording(base: str, find: Finder, reading: Reading) -> tuple[Contents, Metadata]:
    document = _document(base + META, find)
    meta: Metadata = converted(document, Metadata)
    overall = meta.overall
    check_extensions(overall.extensions)
    dtype = sigmf_type(overall.datatype)
    if dtype is None:
        raise InputError(f"core:datatype is '{overall.datatype:.40}'. Use one such as cf32_le.")
    _check_channels(overall.num_channels)
    name = _beside(base, overall.dataset) if overall.dataset else base + DATA
    if overall.metadata_only and not ((member := find(name)) and member.region.size):
        raise InputError(
            "It sets core:metadata_only, so it was shared without samples. Get its data file."
        )
    data = _needed(name, find).region
    sample_bytes = overall.num_channels * dtype.itemsize
    captures, count, spare = stored_captures(meta, data.size, sample_bytes)

    runs = scene_runs(captures, count)
    segments: dict[int, list[int]] = {}  # the runs that lie together, by the bytes left out so far
    kept = 0
    for start, length, skipped in runs:
        offset = skipped + start * sample_bytes
        segments.setdefault(offset - kept * sample_bytes, [offset, 0])[1] += length
        kept += length
    store = Joined(
        [Flat(data.part(offset), dtype) for offset, _ in segments.values()],
        [length * overall.num_channels for _, length in segments.values()],
    )
    own = meta.own_stream()
    contents = Contents(
        "SigMF",
        [Variable(posixpath.basename(base), (kept, overall.num_channels), store)],
        {key: str(value) for key, value in document["global"].items()},
        warnings=[left_over(spare, "sample")] if spare else [],
        unbroken=True,
        stream=own or _stream(meta),
        first_bin=overall.first_bin,
        places=counted_places(captures, absolute=own is not None),
    )
    if beyond := max(len(meta.captures) - len(captures), 0):
        contents.warnings.append(
            f"{beyond:,} capture(s) start past the end of the data, which may be cut short. "
            "They are left out."
        )
    if not contents.places:
        contents.places, said = timed_places(captures, overall.sample_rate, reading)
        contents.warnings += said
    if kept < count:
        contents.places = kept_places(runs, contents.places)
        contents.notes.append(f"Leaving out {count - kept:,} samples of spatial:calibration.")
    elif all(each.calibration is not None for each in captures):
        contents.warnings.append(
            "spatial:calibration says that this is no scene, but a test signal."
        )
    geometry = next((each.geometry for each in captures if each.geometry), None)
    contents.positions_m = element_positions(
        geometry, overall.channel_index or 0, overall.num_channels
    )
    if own:
        if own.channels != overall.num_channels:
            raise InputError("core:num_channels disagrees with burnthrough:stream. Mend it.")
        contents.axes = ["range" if own.compressed else "sample", "channel"]
    if (dtype[0] if dtype.names else dtype).kind == "u":
        contents.mend = "offset-binary"
        contents.notes.append("Taking unsigned samples for offset binary; --mend changes that.")
    if len({each.frequency for each in captures} - {None}) > 1:
        contents.warnings.append("The carrier changes between captures. The first one is used.")
    if overall.truth:
        truth = find(base + TRUTH)
        if truth and truth.region.size >= count:
            contents.truth = Flat(truth.region, np.dtype("u1"))
        else:
            contents.warnings.append(f"{base}{TRUTH} is missing or short, so there is no truth.")
    return contents, meta


def read_collection(base: str, find: Finder, reading: Reading) -> Contents:
    collection = converted(_document(base + COLLECTION, find).get("collection"), dict[str, Any])
    entries = converted(collection.get("core:streams", []), list[dict[str, Any] | list[Any] | str])
    if not entries:
        raise InputError("The collection names no recording. List them in core:streams.")
    _check_channels(len(entries))
    check_extensions(converted(collection.get("core:extensions", []), list[Extension]))
    read = [_recording(_beside(base, _stream_name(each)), find, reading) for each in entries]
    members = [contents for contents, _ in read]
    first, arrays = members[0], [member.variables[0] for member in members]
    stores = [(array.store, array.shape[1]) for array in arrays if array.store]
    assert first.stream
    for member, array, (store, _) in zip(members, arrays, stores, strict=True):
        assert member.stream
        same_rate = member.stream.sample_rate_hz == first.stream.sample_rate_hz
        if not (same_rate and store.dtype == stores[0][0].dtype and member.places == first.places):
            raise InputError(
                f"{arrays[0].name} and {array.name} differ in type, sample rate or gaps, so they "
                "are not channels of one array. Read them one by one."
            )
    _check_channels(channels := sum(width for _, width in stores))

    def rows(start: int, count: int) -> Array:
        parts = [each.span(start * n, count * n).reshape(count, n) for each, n in stores]
        return np.concatenate(parts, axis=1, dtype=parts[0].dtype)

    store = Rows(stores[0][0].dtype, channels, rows)
    lengths = [array.shape[0] for array in arrays]
    warnings = list(dict.fromkeys(text for member in members for text in member.warnings))
    if min(lengths) != max(lengths):
        warnings.append(
            f"The recordings have from {min(lengths):,} to {max(lengths):,} samples. "
            "What lies beyond the shortest was left out."
        )
    firsts = [(meta.captures or [Capture(0)])[0] for _, meta in read]
    if not reading.skip_samples and (late := late_starts(firsts, first.stream.sample_rate_hz)):
        skipped = ",".join(
            str(n) for n, (_, width) in zip(late, stores, strict=True) for _ in range(width)
        )
        warnings.append(
            "The recordings say that they start at different times. If so, bearings are wrong: "
            f"give --skip-samples {skipped}."
        )
    return replace(
        _as_array(read, collection.get(GEOMETRY)),
        format="SigMF collection",
        variables=[Variable(posixpath.basename(base), (min(lengths), channels), store)],
        warnings=warnings,
    )


def _as_array(members: list[tuple[Contents, Metadata]], geometry: Any) -> Contents:
    """The first member, with the places and phases of all. A member's own place wins."""
    widths = [meta.overall.num_channels for _, meta in members]
    indices = [meta.overall.channel_index for _, meta in members]
    places: list[tuple[float, ...]] = []
    phases_deg: list[float] = []
    for (contents, meta), width, index in zip(members, widths, indices, strict=True):
        if index is None or len(set(indices)) < len(indices):
            index = len(phases_deg)
        places += contents.positions_m or element_positions(geometry, index, width) or ()
        phases_deg += [0.0 - meta.captures[0].phase_offset_deg if meta.captures else 0.0] * width
    first = replace(
        members[0][0], positions_m=tuple(places) if len(places) == sum(widths) else None
    )
    if first.stream and any(phases_deg) and np.isfinite(phases_deg).all():
        first.stream = first.stream.changed(channels=sum(widths), phases_deg=tuple(phases_deg))
        first.calibrates = True
    return first


def read_archive(members: dict[str, Member], reading: Reading) -> Contents:
    """The archive's collection, or else its one recording, or the one that --variable names."""
    folded = {posixpath.normpath(name).lower(): member for name, member in members.items()}

    def find(name: str) -> Member | None:
        name = posixpath.normpath(name).lower()
        folder, file = posixpath.split(name)  # a recording may have a folder of its own
        return folded.get(name) or folded.get(posixpath.join(folder, file.rpartition(".")[0], file))

    for suffix, read in ((COLLECTION, read_collection), (META, read_recording)):
        bases = [name[: -len(suffix)] for name in members if name.lower().endswith(suffix)]
        bases = [base for base in bases if not posixpath.basename(base).startswith("._")]  # macOS
        chosen = [base for base in bases if reading.variable in (None, posixpath.basename(base))]
        if len(chosen) == 1:
            return read(chosen[0], find, reading)
        if chosen:
            break
    if not bases:
        raise InputError(f"The archive holds no {META} or .npy file. Unpack it first.")
    listed = "".join(f"\n  {posixpath.basename(base)}" for base in bases[:20])
    raise InputError(f"Choose one of the archive's recordings with --variable:{listed}")


def _stream(meta: Metadata) -> Stream:
    carriers = [each.frequency for each in meta.captures if 0 < (each.frequency or 0) < math.inf]
    return Stream(
        channels=meta.overall.num_channels,
        sample_rate_hz=meta.overall.sample_rate or None,
        carrier_hz=carriers[0] if carriers else None,
    )


def _document(name: str, find: Finder) -> dict[str, Any]:
    member = _needed(name, find)
    if member.region.size > MAX_HEADER_BYTES:
        raise InputError(
            f"{name} has {member.region.size:,} bytes; the limit is {MAX_HEADER_BYTES >> 20} MB. "
            "Remove its annotations."
        )
    with member.open() as file:
        return parsed(file.read(MAX_HEADER_BYTES))


def _needed(name: str, find: Finder) -> Member:
    if member := find(name):
        return member
    raise InputError(f"{name:.200} is missing. Keep the files of a recording together.")


def _stream_name(entry: dict[str, Any] | list[Any] | str) -> str:
    if not isinstance(entry, str):
        entry = converted(entry.get("name") if isinstance(entry, dict) else (entry or [0])[0], str)
    return str(entry).removesuffix(META)


def _beside(base: str, name: str) -> str:
    """Metadata names files in its own folder only, whatever path it gives."""
    return posixpath.join(posixpath.dirname(base), name.replace("\\", "/").rpartition("/")[2])


def _check_channels(count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(f"It has {count:,} channels; the limit is {MAX_CHANNELS}. Record fewer.")
