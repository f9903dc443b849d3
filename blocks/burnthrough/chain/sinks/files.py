"""What the sinks that write files have in common."""

import io
from typing import Annotated

from pydantic import AfterValidator


def _stays_in_the_folder(name: str) -> str:
    if name in ("", ".", "..") or any(mark in name for mark in "/\\\0"):
        raise ValueError("give a plain file name. --out sets the folder.")
    return name


FileName = Annotated[str, AfterValidator(_stays_in_the_folder)]


def append_whole(file: io.FileIO, data: bytes | memoryview) -> None:
    """Write all of `data` or none of it, so that a full disk leaves a valid file."""
    size, rest = file.tell(), memoryview(data).cast("B")
    try:
        while rest:  # a short write comes just before the error
            rest = rest[file.write(rest) :]
    except OSError as error:
        file.truncate(size)
        error.filename = str(file.name)
        raise
