"""The results, notes and warnings of a run, or of one process's part of it."""

from contextlib import ExitStack
from pathlib import Path

from msgspec import Struct

from burnthrough.core.block import Context, status
from burnthrough.core.engine import Work
from burnthrough.links.link import Tally
from burnthrough.links.state import RunState
from burnthrough.links.wire import Failure


class Outcome(Struct):
    work: list[Work] = []
    copies: dict[str, int] = {}  # of the blocks that shared dwells
    links: list[tuple[str, Tally]] = []
    lost: dict[str, int] = {}
    lost_pulses: dict[str, int] = {}
    seconds: float = 0.0
    failure: Failure | None = None
    interrupted: bool = False
    cut_short: bool = False  # some frames in flight never arrived


class Remarks:
    """The notes and warnings of a run. Each is shown once, however many workers make it."""

    def __init__(self) -> None:
        self.notes: dict[str, object] = {}
        self.warnings: dict[str, object] = {}
        self.ending = ExitStack()  # what blocks have put off until the last remark is made

    def context(self, out_dir: Path, state: RunState) -> Context:
        """What all the blocks of a run share."""
        return Context(
            out_dir=out_dir,
            note=self.note,
            warn=self.warn,
            stopping=state.stopping,
            on_interrupt=state.interrupt,
            warnings=lambda: list(self.warnings),
            at_end=self.ending.callback,
        )

    def note(self, text: str) -> None:
        if _is_new(self.notes, text):
            status.info(text)

    def warn(self, text: str) -> None:
        if self.is_new_warning(text):
            status.warning(text)

    def is_new_warning(self, text: str) -> bool:
        return _is_new(self.warnings, text)


MAX_REMARKS = 1000


def _is_new(seen: dict[str, object], text: str) -> bool:
    mark = object()  # setdefault is atomic, so two threads cannot both be first
    return len(seen) < MAX_REMARKS and seen.setdefault(text, mark) is mark
