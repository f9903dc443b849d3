"""What --overwrite does with the results of an earlier run: old and new never stand together."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from burnthrough.errors import InputError
from burnthrough.formats.sigmf_meta import DATA, META, TRUTH
from burnthrough.jobs.locks import clear_dead_locks

COMPARE_TABLE, COMPARE_PLOT = "compare.csv", "compare.png"  # they come after the summary
_RECORDED = (META, DATA, TRUTH, "true_targets.csv")
_SUFFIX = ".burnthrough-old"


class Replacing:
    """Hides files on entry. Bad input before `commit` brings them back; all else removes them."""

    def __init__(self, folder: Path, files: Iterable[str]) -> None:
        paths = [folder / file for file in files]
        self._hidden = {path: path.with_name(f".{path.name}{_SUFFIX}") for path in paths}

    def __enter__(self) -> Self:
        self._remove_hidden()  # those of a run that was killed
        for path, hidden in self._hidden.items():
            if path.is_file() and not path.is_symlink():  # a link or a pipe is the user's plumbing
                try:
                    path.replace(hidden)
                except OSError as error:
                    self._restore()
                    raise InputError(
                        f"Cannot replace {path}: {error.strerror}. Close any program that has it "
                        "open, or choose another folder with --out."
                    ) from None
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            self._restore()
        self.commit()

    def commit(self) -> None:
        """Give the old files up, since there are new results."""
        self._remove_hidden()
        self._hidden = {}

    def _remove_hidden(self) -> None:
        for hidden in self._hidden.values():
            with suppress(OSError):
                hidden.unlink()

    def _restore(self) -> None:
        for path, hidden in self._hidden.items():
            with suppress(OSError):
                hidden.replace(path)


def earlier_results(folder: Path, summaries: Iterable[str], written: set[str]) -> set[str]:
    """The files, but for `written`, that these summaries list or that a killed run was writing."""
    names = set(clear_dead_locks(folder, written))
    for summary in summaries:
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            if (folder / summary).is_file():
                listed = json.loads((folder / summary).read_bytes())["files"]
                names |= {*listed, COMPARE_TABLE, COMPARE_PLOT} if summary in listed else set()
    return names & {path.name for path in folder.iterdir()} - written


def is_recording(file: str) -> bool:
    """Whether the file is data, which may be the only copy, and no result."""
    return file.endswith(_RECORDED)
