"""What a job shows while it runs: a progress bar, and the blocks' remarks."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from rich.console import Console

from burnthrough.core.block import status

# Markup is off, so that users' text stays text.
stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: object) -> str:
    """The text without the control characters that a terminal would act on."""
    return _UNPRINTABLE.sub("?", str(text))


def even_if_unread() -> AbstractContextManager[None]:
    """For output whose terminal may have closed. Rich exits when it meets a broken pipe."""
    return suppress(OSError, SystemExit)


class _StatusLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        with even_if_unread():
            if record.levelno >= logging.WARNING:
                stderr.print(f"Warning: {text}", style="yellow")
            else:
                stderr.print(text, style="dim")


_STATUS_LINES = _StatusLines()


@contextmanager
def showing_status() -> Iterator[None]:
    if _STATUS_LINES in status.handlers:
        yield
        return
    level = status.level
    status.setLevel(logging.INFO)
    status.addHandler(_STATUS_LINES)
    try:
        yield
    finally:
        status.removeHandler(_STATUS_LINES)
        status.setLevel(level)


@contextmanager
def progress_bar(
    title: str, unit: str = "", *, shown: bool = True
) -> Iterator[Callable[[int, int | None], None]]:
    """Gives a function to call with how much is done, and the total if that is known."""
    if not (shown and stderr.is_terminal):
        yield lambda done, total: None
        return
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit),
        progress.TimeRemainingColumn(),
    )
    bar = progress.Progress(*columns, console=stderr, transient=True, refresh_per_second=4)
    bar.start()
    try:
        task = bar.add_task(printable(title), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        with even_if_unread():
            bar.stop()
