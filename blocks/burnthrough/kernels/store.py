"""A compiled kernel's folder in the cache, with a checksum so that no damaged file is loaded."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

_SEAL = "checksum"


def opened(folder: Path) -> bool:
    """Make the folder ready, and say if it holds a kernel. Raise OSError if it cannot be used."""
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(folder)
    with suppress(OSError):  # only its owner may
        os.utime(folder)  # marks it as in use
    if not _is_intact(folder):
        for file in _files(folder):
            file.unlink(missing_ok=True)
    return bool(_files(folder))


def seal(folder: Path) -> None:
    with suppress(OSError):  # then the next run compiles again
        if not _is_intact(folder):
            (folder / _SEAL).write_bytes(_checksum(folder))


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for file in _files(folder):
        digest.update(file.read_bytes())
    return digest.hexdigest().encode()


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*/*.nb[ic]"))  # numba's index and code
