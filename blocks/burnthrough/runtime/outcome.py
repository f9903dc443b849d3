"""The results, notes and warnings of a run, or of one process's part of it."""

from contextlib import ExitStack
from typing import Any

from msgspec import Struct

from burnthrough.core.block import status
from burnthrough.links.link import Tally
from burnthrough.links.wire import Failure


class Work(Struct):
    """What one worker did."""

    block: str
    frames: int = 0
    busy_s: float = 0.0  # processor time
    setup_s: float = 0.0  # processor time, apart from that, for kernels and thresholds
    wall_s: float = 0.0  # time not spent waiting on links
    results: dict[str, Any] = {}


class Outcome(Struct):
    work: list[Work] = []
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
