"""Locks on the files of a results folder. The system frees them when their process dies.

Each file has its own, since the nodes of one run may share a folder.
"""

import errno
import os
import sys
from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from burnthrough.errors import InputError

_SUFFIX = ".burnthrough-lock"


@contextmanager
def locked(folder: Path, files: Iterable[str]) -> Iterator[None]:
    with ExitStack() as held:
        for file in dict.fromkeys(files):
            if not held.enter_context(_lock(folder / file)):
                raise InputError(
                    f"Another run is writing {file} in {folder}. "
                    "Wait for it to end, or choose another folder with --out."
                )
        yield


def clear_dead_locks(folder: Path, spared: Container[str]) -> list[str]:
    """Remove the locks that killed runs have left, and name the files that they were on."""
    files = []
    for path in sorted(folder.glob(f".*{_SUFFIX}")):
        file = path.name[1:].removesuffix(_SUFFIX)
        if file not in spared:
            with _lock(folder / file) as free:
                files += [file] if free else []
    return files


@contextmanager
def _lock(file: Path) -> Iterator[bool]:
    """Yield whether the file was free. Where the system gives no lock, it counts as free."""
    path = file.with_name(f".{file.name}{_SUFFIX}")
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:  # as on a full disk, which the run itself will report
            break
        try:
            if not _acquire(descriptor):
                yield False
                return
            if _is_at(descriptor, path):  # else its last holder has just removed it
                try:
                    yield True
                finally:
                    with suppress(OSError):  # Windows removes no open file
                        path.unlink()
                return
        finally:
            os.close(descriptor)
            if sys.platform == "win32":
                with suppress(OSError):
                    path.unlink()
    yield True


def _acquire(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
