"""The options that say how to read a recording, and what chain to build for it."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, get_args

import typer
from pydantic.fields import FieldInfo

from burnthrough.core.parameters import Parameters
from burnthrough.core.radar import Radar, flag
from burnthrough.formats.options import Layout, RadarFileOption
from burnthrough.jobs.chain_options import Options

Command = Callable[..., None]
Panels = Mapping[str, Sequence[type[Parameters]]]  # the groups under each title of the help

_BY_KIND: dict[Any, str] = {int: "N", float: "NUMBER"}
_METAVARS = {
    "axes": "NAMES",
    "shape": "SIZES",
    "variable": "NAME",
    "dtype": "TYPE",
    "board": "NAME",
    "skip_samples": "N,N",
    "mend": "HOW",
    "look": "DEG",
    "field": "LOW:HIGH",
    "elevation": "LOW:HIGH",
    "gate": "FIRST:END",
    "inject_jammer": "SPEC",
    "inject_target": "SPEC",
}


def with_options(keyword: str, panels: Panels) -> Callable[[Command], Command]:
    """Replace a command's parameter `keyword` by one option for each parameter in `panels`.

    The command gets those that were given, as a dict.
    """
    options = [
        _option(name, field, panel)
        for panel, groups in panels.items()
        for group in groups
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


def _option(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    kinds = [kind for kind in get_args(field.annotation) if kind is not NoneType]
    kind = kinds[0] if len(kinds) == 1 else field.annotation
    kind = kind if kind in (bool, int, float) else str  # its group parses the rest
    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    by_kind = "FILE" if Path in kinds else _BY_KIND.get(kind, "TEXT")
    option = typer.Option(
        f"{flag(name)}/{flag('no_' + name)}" if kind is bool else flag(name),
        help=field.description,
        metavar=_METAVARS.get(name) or str(extra.get("unit", "")) or by_kind,
        rich_help_panel=panel,
        show_default=False,
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


def with_reading_options(command: Command) -> Command:
    """The command's `reading` gets parameters for the `file` block, with those of --radar."""

    own = list(inspect.signature(command, eval_str=True).parameters.values())
    file = own[0].name

    @functools.wraps(command)
    def wrapper(reading: dict[str, Any], more: list[str] | None = None, **arguments: Any) -> None:
        from burnthrough.formats.file_sets import pattern_for
        from burnthrough.jobs.radar_file import reading_from

        if more:  # the shell has expanded a pattern
            arguments[file] = type(arguments[file])(pattern_for([str(arguments[file]), *more]))
        command(**arguments, reading=reading_from(reading, command.__name__))

    more = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="more")]
    own.append(inspect.Parameter("more", own[-1].KEYWORD_ONLY, default=None, annotation=more))
    wrapper.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    panels: Panels = {"Reading the file": [Layout], "The radar": [RadarFileOption, Radar]}
    return with_options("reading", panels)(wrapper)


with_chain_options = with_options("chain", {"The chain": [Options]})
