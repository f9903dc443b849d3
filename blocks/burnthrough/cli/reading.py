"""The options that say how to read a recording, and what chain to build for it."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from burnthrough.core.parameters import Parameters
from burnthrough.formats.options import Layout, Radar, flag
from burnthrough.jobs.chain_options import Options

Command = Callable[..., None]

_METAVARS = {
    "axes": "NAMES",
    "shape": "SIZES",
    "variable": "NAME",
    "dtype": "TYPE",
    "board": "NAME",
    "mend": "HOW",
    "look": "DEG",
    "field": "LOW:HIGH",
    "elevation": "LOW:HIGH",
    "gate": "FIRST:END",
    "inject_jammer": "SPEC",
    "inject_target": "SPEC",
}


def with_options(keyword: str, panels: dict[str, type[Parameters]]) -> Callable[[Command], Command]:
    """Replace a command's parameter `keyword` by one option for each parameter in `panels`.

    The command gets those that were given, as a dict.
    """
    options = [
        _option(name, field.annotation, field.description or "", panel)
        for panel, group in panels.items()
        for name, field in group.model_fields.items()
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            values = {option.name: arguments.pop(option.name, None) for option in options}
            given = {name: value for name, value in values.items() if value is not None}
            command(**arguments, **{keyword: given})

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [each for name, each in own.items() if name != keyword] + options
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
        return wrapper

    return decorate


def _option(name: str, annotation: Any, help: str, panel: str) -> inspect.Parameter:
    kind = get_args(annotation)[0]
    kind = kind if kind in (bool, int, float, Path) else str  # its group parses the rest
    names = f"{flag(name)}/{flag('no_' + name)}" if kind is bool else flag(name)
    option = typer.Option(
        names, help=help, metavar=_METAVARS.get(name), rich_help_panel=panel, show_default=False
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


# `reading` holds parameters for the `file` block.
with_reading_options = with_options(
    "reading", {"Reading the file": Layout, "The radar, where the file does not say": Radar}
)
with_chain_options = with_options("chain", {"The chain": Options})
