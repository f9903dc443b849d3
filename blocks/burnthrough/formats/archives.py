"""The members of zip and tar archives, read in place where they are not compressed."""

import struct
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, cast

from burnthrough.errors import InputError
from burnthrough.formats.contents import check_entries
from burnthrough.formats.stores import PIECE_BYTES, Region, file_region, unpacked_region

MAX_DEFLATE_RATIO = 1040  # deflate cannot shrink anything further

_ZIP_ENTRY = struct.Struct("<26xHH")  # the lengths of the name and of the extra field
_ZIP_ENCRYPTED = 1


@dataclass(frozen=True)
class Member:
    """A file in an archive or a folder. `open` gives its start without unpacking the rest."""

    region: Region
    open: Callable[[], IO[bytes]]


def file_member(path: Path, files: ExitStack) -> Member:
    return Member(file_region(path, files), lambda: path.open("rb"))


def zip_members(path: Path, files: ExitStack) -> dict[str, Member]:
    whole = file_region(path, files)
    archive = files.enter_context(zipfile.ZipFile(path))
    check_entries(len(archive.infolist()))
    members = {}
    for entry in archive.infolist():
        if entry.flag_bits & _ZIP_ENCRYPTED:
            raise InputError("The archive has a password. Unpack it first.")
        opener = partial(archive.open, entry)
        if entry.compress_type == zipfile.ZIP_STORED:
            lengths = _ZIP_ENTRY.unpack(whole.read(entry.header_offset, _ZIP_ENTRY.size))
            start = entry.header_offset + _ZIP_ENTRY.size + sum(lengths)
            region = _inside(whole, start, entry.file_size)
        else:
            if entry.compress_type == zipfile.ZIP_DEFLATED:
                _check_fits(entry.file_size, MAX_DEFLATE_RATIO * whole.size)
            region = unpacked_region(partial(_pieces, opener), entry.file_size, files)
        members[entry.filename] = Member(region, opener)
    return members


def tar_members(path: Path, files: ExitStack, compressed: bool) -> dict[str, Member]:
    whole = file_region(path, files)
    archive = files.enter_context(tarfile.open(path, "r:*" if compressed else "r:"))  # noqa: SIM115
    members = {}
    for count, entry in enumerate(archive):
        check_entries(count)
        if not entry.isreg():  # links are never followed
            continue
        opener = cast(Callable[[], IO[bytes]], partial(archive.extractfile, entry))
        if compressed or entry.issparse():
            region = unpacked_region(partial(_pieces, opener), entry.size, files)
        else:
            region = _inside(whole, entry.offset_data, entry.size)
        members[entry.name] = Member(region, opener)
    return members


def _inside(whole: Region, start: int, size: int) -> Region:
    _check_fits(size, whole.size - start)
    return whole.part(start, size)


def _check_fits(promised: int, room: int) -> None:
    if promised > room:
        raise InputError(
            f"The archive promises a member of {promised:,} bytes, but has room for "
            f"{max(room, 0):,}. It is cut short or damaged: copy it again."
        )


def _pieces(opener: Callable[[], IO[bytes]]) -> Iterator[bytes]:
    with opener() as file:
        while piece := file.read(PIECE_BYTES):
            yield piece
