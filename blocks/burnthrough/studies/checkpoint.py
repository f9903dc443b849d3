"""A study's progress, kept on disk so that it can be resumed."""

import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.core.whole_files import whole_file
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array

FORMAT_VERSION = 1
_SAVE_EVERY_S = 2.0
_AFRESH = "Choose another --out, or add --overwrite to start afresh."


class Checkpoint:
    """Named arrays in an .npz file, beside a JSON header that says whose they are.

    With no path, it only holds them in memory.
    """

    def __init__(self, path: Path | None, identity: dict[str, Any], **blank: Array) -> None:
        self.path, self.arrays = path, blank
        self.header = json.dumps({"format": FORMAT_VERSION, "study": identity})
        self.saved_s = time.monotonic()

    def load(self) -> None:
        """Take up where the file, if there is one, left off."""
        if self.path and self.path.exists():
            self.arrays = self._read(self.path)

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def update(self, **arrays: Array) -> None:
        """Replace some arrays in one step, so that Ctrl-C never leaves a task half counted."""
        self.arrays = self.arrays | arrays
        if time.monotonic() - self.saved_s > _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        if self.path is None:
            return
        contents: dict[str, Any] = self.arrays | {"header": np.array(self.header)}
        with whole_file(self.path) as file:
            np.savez(file, **contents)
            file.flush()
            os.fsync(file.fileno())
        self.saved_s = time.monotonic()

    def _read(self, path: Path) -> dict[str, Array]:
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                self._compare(path, json.loads(stored["header"].item()))
                arrays = {name: stored[name] for name in self.arrays}
            for name, blank in self.arrays.items():
                alike = arrays[name].dtype == blank.dtype or (
                    arrays[name].dtype.kind == blank.dtype.kind == "U"  # text of any length
                )
                if arrays[name].shape != blank.shape or not alike:
                    raise ValueError(name)
        except InputError:
            raise
        except Exception:  # zipfile, NumPy and json each have their own ways to fail
            raise InputError(
                f"{path} is damaged, or is not a study's checkpoint. {_AFRESH}"
            ) from None
        return arrays

    def _compare(self, path: Path, header: dict[str, Any]) -> None:
        if header["format"] != FORMAT_VERSION:
            raise InputError(
                f"{path} is in format {header['format']!r:.20}, and this version of burnthrough "
                f"reads format {FORMAT_VERSION}. {_AFRESH}"
            )
        ours = json.loads(self.header)["study"]
        if changed := [name for name in ours if ours[name] != header["study"].get(name)]:
            raise InputError(
                f"{path.parent} holds a study that differs in: {', '.join(changed)}. {_AFRESH}"
            )
