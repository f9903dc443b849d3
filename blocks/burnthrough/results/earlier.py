"""What --overwrite does with the results of an earlier run: old and new never stand together."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

from burnthrough.core.block import Block, Source
from burnthrough.errors import InputError
from burnthrough.formats.sigmf.meta import DATA, META, TRUTH
from burnthrough.results.locks import clear_dead_locks
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.outcome import Remarks

COMPARE_TABLE, COMPARE_PLOT = "compare.csv", "compare.png"
# A comparison writes these after its summary, which therefore does not list them.
_COMPARE_FILES = ("compare.csv", "compare.png", "compare.svg", "compare.pdf")
_RECORDED = (META, DATA, TRUTH, "true_targets.csv")  # data, which may be the only copy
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

    def committing(self, show: Callable[..., None]) -> Callable[..., None]:
        """`show`, which also commits once work is done: a long run may need the room on disk."""

        def on_progress(done: int, total: int | None) -> None:
            show(done, total)
            if done:
                self.commit()

        return on_progress

    def _remove_hidden(self) -> None:
        for hidden in self._hidden.values():
            with suppress(OSError):
                hidden.unlink()

    def _restore(self) -> None:
        for path, hidden in self._hidden.items():
            with suppress(OSError):
                hidden.replace(path)


def stale_results(
    out_dir: Path,
    graph: Flowgraph,
    blocks: Mapping[str, Block],
    files: list[str],
    node: str | None,
    remarks: Remarks,
) -> list[str]:
    """The results of an earlier run in the folder that this one will not write again."""
    summaries = [files[0]] if node else [path.name for path in out_dir.glob("summary*.json")]
    written = {*files, *(file for block in blocks.values() for file in block.files())}
    if node:  # another node of this run may have begun
        written |= {"summary.json", *(f"summary-{each}.json" for each in graph.nodes)}
    stale = _listed(out_dir, summaries, written)
    settings = str([entry.parameters for entry in graph.blocks.values()])  # which name the inputs
    if kept := {file for file in stale if file.endswith(_RECORDED) or file in settings}:
        remarks.note(f"These are an earlier run's, and are kept: {', '.join(sorted(kept))}.")
    return sorted(stale - kept)


def check_sources_survive(blocks: list[Block], out_dir: Path, files: list[str]) -> None:
    written = [(out_dir / file).resolve() for file in files]
    for block in blocks:
        if isinstance(block, Source) and isinstance(path := vars(block).get("path"), Path):
            # A recording of several files may be named without its extension.
            ours = written if path.is_file() else [each.with_suffix("") for each in written]
            if path.resolve() in ours:
                raise InputError(
                    f"The run would overwrite {path}, which is being read. "
                    "Change --out, or the name of the file that is written."
                )


def _listed(folder: Path, summaries: Iterable[str], written: set[str]) -> set[str]:
    """The files, but for `written`, that these summaries list or that a killed run was writing."""
    names = set(clear_dead_locks(folder, written))
    for summary in summaries:
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            if (folder / summary).is_file():
                listed = json.loads((folder / summary).read_bytes())["files"]
                names |= {*listed, *_COMPARE_FILES} if summary in listed else set()
    return names & {path.name for path in folder.iterdir()} - written
