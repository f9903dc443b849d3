"""The `burnthrough` command, and its exit statuses."""

import gc
import os
import sys
import threading
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from burnthrough.cli.blocks import blocks
from burnthrough.cli.calibrate import calibrate
from burnthrough.cli.compare import compare
from burnthrough.cli.detect import detect
from burnthrough.cli.inspect import inspect
from burnthrough.cli.keys import keys
from burnthrough.cli.run import run
from burnthrough.cli.search import search
from burnthrough.cli.study import study
from burnthrough.core.text import print_any_letter
from burnthrough.errors import InputError, RunError
from burnthrough.version import __version__

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _BareSwitches(TyperCommand):
    """A switch takes no value, so the help shows no type for it."""

    def get_params(self, ctx: Any) -> Any:
        params = super().get_params(ctx)
        for each in params:
            if getattr(each, "is_flag", False):
                each.metavar = ""
        return params


class _Commands(TyperGroup, _BareSwitches):
    """The same for the options that stand before a command."""


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"burnthrough {__version__}")
        raise typer.Exit


@app.callback()
def _burnthrough(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Streaming radar detection that sees through noise cover pulses.

    Start with: `burnthrough search FILE`. With no recording at hand: `burnthrough run cover-pulse`
    """


def _with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**arguments: Any) -> None:
        from burnthrough.cli.display import show_summary
        from burnthrough.jobs.progress import even_if_unread, printable, showing_status, stderr

        try:
            with showing_status():
                command(**arguments)
        except (InputError, RunError, OSError, MemoryError) as error:
            if isinstance(error, BrokenPipeError):
                raise  # typer ends quietly when the reader of our output has gone
            stderr.print(f"Error: {printable(error) or 'out of memory'}", style="red")
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
        except KeyboardInterrupt as interrupt:
            if summary := getattr(interrupt, "summary", None):
                with even_if_unread():
                    show_summary(summary)
            raise typer.Exit(INTERRUPTED) from None

    return guarded


for _command in search, inspect, calibrate, run, detect, compare, study, blocks, keys:
    app.command(cls=_BareSwitches)(_with_exit_status(_command))


def main() -> None:
    print_any_letter()
    gc.set_threshold(50_000)  # with the usual 700, imports set off collection again and again
    try:
        app(prog_name="burnthrough")
    except SystemExit as ending:
        if ending.code and any(
            each.name.startswith("burnthrough") for each in threading.enumerate()
        ):
            # A block is stuck, perhaps in compiled code that the interpreter's exit would crash.
            sys.stdout.flush()
            os._exit(int(ending.code))
        gc.freeze()  # spares the exit a pass over every object
        raise
