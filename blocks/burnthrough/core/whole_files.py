"""Writing a file whole or not at all, even on a full disk."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A draft to write in, which takes the place of `path` if nothing goes wrong."""
    draft = path.with_name(path.name + ".part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        error.filename, error.filename2 = str(path), None
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def write_whole(path: Path, data: bytes | Iterable[bytes]) -> None:
    with whole_file(path) as file:
        file.writelines([data] if isinstance(data, bytes) else data)
