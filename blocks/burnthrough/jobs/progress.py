"""What a job shows while it runs: a progress bar, and the blocks' remarks."""

import html
import logging
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib import import_module
from typing import Any

from rich.console import Console

from burnthrough.core.block import status

# Markup is off, so that users' text stays text.
stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
ShowProgress = Callable[[int, int | None], None]  # with how much is done, and the total if known
_REDRAW_S = 0.5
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


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


@contextmanager
def as_warnings(*, notes: bool = False) -> Iterator[None]:
    """For a caller in Python: a job's warnings go through `warnings`, in the caller's thread."""
    status.addHandler(handler := _Warnings())
    try:
        with showing_status() if notes else nullcontext():
            yield
    finally:
        status.removeHandler(handler)
        for text in handler.texts:
            warnings.warn(text, stacklevel=4)


class _NotebookBar:
    """Plain HTML, which needs no widgets. It appears only if the work takes long."""

    def __init__(self, title: str, unit: str) -> None:
        self.title, self.unit = html.escape(printable(title)), unit
        self.due_s = time.monotonic() + _REDRAW_S
        self.shown: Any = None

    def update(self, done: int, total: int | None) -> None:
        if time.monotonic() >= self.due_s:
            self.due_s = time.monotonic() + _REDRAW_S
            share = f' value="{done}" max="{total}"' if total else ""
            count = f"{done:,} of {total:,}" if total else f"{done:,}"
            self.show(f"{self.title} <progress{share}></progress> {count} {self.unit}")

    def show(self, markup: str) -> None:
        if self.shown:
            self.shown.update({"text/html": markup}, raw=True)
        elif markup:
            display = import_module("IPython.display").display
            self.shown = display({"text/html": markup}, raw=True, display_id=True)


@contextmanager
def progress_bar(title: str, unit: str = "", *, shown: bool = True) -> Iterator[ShowProgress]:
    if shown and stderr.is_jupyter:
        in_notebook = _NotebookBar(title, unit)
        try:
            yield in_notebook.update
        finally:
            in_notebook.show("")
        return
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
