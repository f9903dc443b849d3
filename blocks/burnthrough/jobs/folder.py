"""The folder that a job's results go to."""

import itertools
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from burnthrough.errors import InputError


@contextmanager
def results_folder(
    out: str | Path | None, name: str, files: Iterable[str], *, overwrite: bool = False
) -> Iterator[Path]:
    """Yield `out`, or a new folder in results/. A new folder that stays empty is removed."""
    folder = _unused(name) if out is None else Path(out)
    taken = [file for file in files if os.path.lexists(folder / file)]
    if taken and not overwrite:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. "
            "Choose another folder with --out, or add --overwrite."
        )
    new = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        folder.mkdir(parents=True, exist_ok=out is not None)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another with --out."
        ) from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in {folder}. Choose another folder with --out.")
    try:
        yield folder
    finally:
        with suppress(OSError):
            for each in new:
                each.rmdir()


def _unused(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "-", name)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for each in names if not os.path.lexists(path := Path("results", each)))
