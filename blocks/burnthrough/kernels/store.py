"""A compiled kernel's folder in the cache, with a checksum so that no damaged file is loaded."""

import hashlib
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_SEAL = "checksum"
_PATIENCE_S, _LOOK_AGAIN_S = 30.0, 0.05


@contextmanager
def in_turn(folder: Path) -> Iterator[None]:
    """Wait while another process compiles this kernel, but not for ever: it may be suspended."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                for _ in range(round(_PATIENCE_S / _LOOK_AGAIN_S)):
                    with suppress(BlockingIOError):
                        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(_LOOK_AGAIN_S)
        yield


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
    return sorted(folder.glob("*.nb[ic]"))  # numba's index and code
