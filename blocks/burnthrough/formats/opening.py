"""Telling a file's format from its first bytes, and opening it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from burnthrough.errors import InputError
from burnthrough.formats import archives, numpy_files
from burnthrough.formats.contents import Contents
from burnthrough.formats.options import Reading


@contextmanager
def opened(path: Path, reading: Reading) -> Iterator[Contents]:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    with ExitStack() as files:
        yield numpy_files.read_npy(archives.file_member(path, files))
