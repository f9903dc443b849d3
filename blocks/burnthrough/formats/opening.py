"""Telling a file's format from its first bytes, and opening it."""

import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from burnthrough.core.radar import flag
from burnthrough.errors import InputError
from burnthrough.formats import (
    archives,
    file_sets,
    matlab,
    numpy_files,
    raw,
    text,
    wav,
)
from burnthrough.formats.axes import RANKS
from burnthrough.formats.contents import Contents, Variable, holds_numbers
from burnthrough.formats.foreign import refuse_foreign
from burnthrough.formats.options import Reading
from burnthrough.formats.sigmf import files as sigmf_files
from burnthrough.formats.sigmf.meta import COLLECTION, DATA, META
from burnthrough.formats.stores import BYTE, Flat, InMemory, Region, file_region
from burnthrough.formats.ti import dca1000
from burnthrough.formats.ti.packets import packet_header
from burnthrough.formats.ti.parts import config_beside, parts_beside

RAW_OPTIONS = ("dtype", "shape", "axes", "pulse_header_bytes")

# What the standard library's unpackers raise on bad data.
_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    EOFError,
    NotImplementedError,
    UnicodeError,
)
_HDF5 = b"\x89HDF\r\n\x1a\n"
_PACKED = (b"\x1f\x8b\x08", b"\xfd7zXZ\0", b"BZh9")
_HEADERS = ("header_bytes", "pulse_header_bytes")
_ONLY_FOR_DCA1000 = ("receivers", "frame_count", "reordered")


class UnknownLayoutError(InputError):
    """The file has no header, and nothing was said about it."""


@contextmanager
def opened(path: Path, reading: Reading) -> Iterator[Contents]:
    """A file's contents. Whatever goes wrong while it is open is told with its name."""
    try:
        paths = _located(path)
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    try:
        with ExitStack() as files:
            if len(paths) == 1:
                yield _read(path := paths[0], reading, files)
            elif not reading.dtype and list(parts_beside(paths[0]).values()) == paths:
                yield _read(paths[0], reading.model_copy(update={"join_parts": True}), files)
            else:
                yield file_sets.read_set(paths, reading, _read, files)
    except InputError as error:
        raise type(error)(f"{path.name}: {error}") from None
    except OSError as error:
        raise _unreadable(path, error) from None
    except _DAMAGE as error:
        raise InputError(
            f"{path.name} is cut short or damaged ({error!s:.200}). Copy it again."
        ) from None


def open_array(array: ArrayLike, reading: Reading) -> Contents:
    """An array in memory as a file's contents, for `Recording`. It is not copied or changed.

    The dimensions of an xarray.DataArray name its axes, if they are names that --axes takes.
    """
    _refuse(reading, "an array", "dtype", "cfg", "lanes", *_HEADERS, *_ONLY_FOR_DCA1000)
    try:
        values = np.asarray(array)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data is not an array ({error!s:.200}).") from None
    if not holds_numbers(values.dtype):
        raise InputError(f"The data holds {values.dtype}. Give an array of numbers, or a path.")
    if np.ma.is_masked(array):
        raise InputError("The array has masked values. Pass array.filled(numpy.nan).")
    variable = Variable("", values.shape, InMemory(values))
    return Contents("array", [variable], axes=named_dimensions(array))


def named_dimensions(array: object) -> list[str] | None:
    """The dimensions of an xarray.DataArray, if all are names that --axes takes."""
    names = [str(name).lower().removesuffix("s") for name in getattr(array, "dims", ())]
    return names if names and set(names) <= set(RANKS) else None


def _unreadable(path: Path, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    reason = getattr(error, "strerror", None) or error
    return InputError(f"Cannot read {path}: {reason!s:.200}. Check the file and its permissions.")


def _located(path: Path) -> list[Path]:
    """The recording's file, or the files that a folder or a pattern stands for."""
    if path.is_file():
        return [path]
    if path.is_dir():
        return file_sets.files_of(path)
    if path.exists():
        raise InputError(f"{path} is a pipe or a device. Save its samples to a file first.")
    if (meta := Path(f"{path}{META}")).is_file():  # SigMF tools take the bare name
        return [meta]
    if set(str(path)) & set("*?[") and (matches := file_sets.files_of(path)):
        return matches
    names = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
    folded = {name.lower(): name for name in names}
    near = get_close_matches(path.name.lower(), folded, n=1)
    cure = f"Did you mean '{folded[near[0]]}'?" if near else "Check the path."
    raise InputError(f"There is no file {path}. {cure}")


def _read(path: Path, reading: Reading, files: ExitStack) -> Contents:
    whole = file_region(path, files)
    if not whole.size and path.suffix.lower() != DATA:
        raise InputError("The file is empty. Check how it was saved.")
    if reading.cfg or reading.lanes:
        _refuse(reading, "a DCA1000 capture, whose layout is fixed", *RAW_OPTIONS)
        if _described(path, whole, Reading(), files):
            raise InputError("It is not a DCA1000 capture. Leave out --cfg and --lanes.")
        return dca1000.read_dca1000(path, reading, files)
    if reading.dtype:
        _refuse(reading, "a raw file", *_ONLY_FOR_DCA1000)
        skips = reading.header_bytes is not None or reading.pulse_header_bytes is not None
        insists = skips or path.suffix.lower() == DATA
        if not insists and (contents := _described(path, whole, reading, files)):
            raise InputError(f"A {contents.format} file states its type. Leave out --dtype.")
        if not insists:
            _refuse_packets(whole)
        return raw.read_raw(whole, reading)
    if contents := _described(path, whole, reading, files):
        _refuse(reading, f"a {contents.format} file", *_HEADERS, *_ONLY_FOR_DCA1000)
        return contents
    if cfg := config_beside(path):
        contents = _read(path, reading.model_copy(update={"cfg": cfg}), files)
        contents.notes.insert(0, f"Reading a DCA1000 capture as {cfg.name} describes it.")
        return contents
    _refuse_packets(whole)
    raise UnknownLayoutError(
        "It is not text, WAV, NumPy, MATLAB v5 or later, HDF5 or SigMF. For a DCA1000 capture give "
        "--cfg, or --lanes, --receivers and --samples. For raw I/Q give --dtype, --shape and "
        "--axes. `burnthrough inspect` suggests a layout."
    )


def _described(path: Path, whole: Region, reading: Reading, files: ExitStack) -> Contents | None:
    """The contents of a file that says what it holds."""
    start, suffix = whole.read(0, 512), path.suffix.lower()
    if suffix in (META, DATA, COLLECTION):
        read = sigmf_files.read_collection if suffix == COLLECTION else sigmf_files.read_recording
        return read(path.stem, lambda name: _beside(path, name, files), reading)
    if start.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(archives.file_member(path, files))
    if start.startswith((b"PK\3\4", b"PK\5\6")):
        members = archives.zip_members(path, files)
        if "xl/workbook.xml" in members:
            raise InputError("It is an Excel workbook. Save the sheet as CSV.")
        if any(name.lower().endswith(".npy") for name in members):
            return numpy_files.read_npz(members)
        return sigmf_files.read_archive(members, reading)
    user_blocks = [0, *(2**power for power in range(9, whole.size.bit_length()))]
    if any(whole.read(size, len(_HDF5)) == _HDF5 for size in user_blocks):
        from burnthrough.formats.hdf5 import read_hdf5  # h5py is slow to import

        return read_hdf5(path, whole, files)
    if start[124:128] in (b"\0\1IM", b"\1\0MI"):
        return matlab.read_matlab(whole, files)
    if start[257:262] == b"ustar" or start.startswith(_PACKED):
        if start.startswith(_PACKED) and not tarfile.is_tarfile(path):
            raise InputError("It is compressed. Unpack it first.")
        members = archives.tar_members(path, files, compressed=start.startswith(_PACKED))
        return sigmf_files.read_archive(members, reading)
    if wav.is_wav(start):
        return wav.read_wav(whole, reading)
    if suffix in (".wav", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".sigmf") and not reading.dtype:
        raise InputError(
            f"It does not start as a {suffix} file does. Copy it again"
            + (", or save it with -v7 or -v7.3." if suffix == ".mat" else ".")
        )
    refuse_foreign(whole)
    if text.is_text(whole):
        return text.read_text_table(path, whole, reading, files)
    return None


def _refuse_packets(whole: Region) -> None:
    if packet_header(Flat(whole, BYTE), whole.size) is not None:
        raise InputError(
            "It is a DCA1000 capture with packet headers. Give its --cfg, or --lanes, --receivers "
            "and --samples."
        )


def _beside(path: Path, name: str, files: ExitStack) -> archives.Member | None:
    found = path.parent / name
    if "\0" in name or len(name) > 255:
        return None
    if not found.is_file():
        found = next((p for p in path.parent.iterdir() if p.name.lower() == name.lower()), found)
    return archives.file_member(found, files) if found.is_file() else None


def _refuse(reading: Reading, what: str, *names: str) -> None:
    for name in names:
        if getattr(reading, name) is not None:
            raise InputError(f"{flag(name)} does not apply to {what}. Leave it out.")
