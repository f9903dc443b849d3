"""The folder that a job's results go to."""

import itertools
import os
import re
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from burnthrough.errors import InputError
from burnthrough.results.locks import locked


@contextmanager
def results_folder(
    out: str | Path | None, name: str, files: Collection[str], *, overwrite: bool = False
) -> Iterator[Path]:
    """Yield `out`, or a new folder in results/, with `files` locked against other runs.

    A new folder that stays empty is removed.
    """
    folder, new = _made(out, name)
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in {folder}. Choose another folder with --out.")
    try:
        with locked(folder, files):
            taken = [file for file in files if os.path.lexists(folder / file)]
            if taken and not overwrite:
                raise InputError(
                    f"{folder} already holds {', '.join(taken)}. "
                    "Choose another folder with --out, or add --overwrite."
                )
            yield folder
    finally:
        with suppress(OSError):
            for each in new:
                each.rmdir()


def _made(out: str | Path | None, name: str) -> tuple[Path, list[Path]]:
    """The folder, and those of it and its parents that had to be made."""
    while True:
        folder = _unused(name) if out is None else Path(out)
        new = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
        try:
            folder.mkdir(parents=True, exist_ok=out is not None)
        except OSError as error:
            if out is None and os.path.lexists(folder):
                continue  # a run that started in the same second took the name
            raise InputError(
                f"Cannot make the folder {folder}: {error.strerror}. Choose another with --out."
            ) from None
        return folder, new


def _unused(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "-", name)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for each in names if not os.path.lexists(path := Path("results", each)))
