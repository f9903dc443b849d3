"""The commands' flags as the keywords of functions.

Both come from the same groups of parameters, so an option is declared only there. Its type is
repeated for type checkers in `keyword_types.py`.
"""

import inspect
import os
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic.fields import FieldInfo

from burnthrough.chain.sources.array import array_source
from burnthrough.core.parameters import Parameters, validated
from burnthrough.core.radar import Radar
from burnthrough.errors import InputError, suggest
from burnthrough.formats.opening import named_dimensions
from burnthrough.formats.options import ReadingOptions
from burnthrough.jobs.radar_file import reading_from
from burnthrough.runtime.values import Settings, each_setting, plain

PathName: TypeAlias = str | os.PathLike[str]
Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group", bound=Parameters)

_OTHERS = {
    "settings": 'Any parameter of any block, as in {"cfar.pfa": 1e-6} or ["cfar.pfa=1e-6"].',
    "set": "The same as `settings`, under the flag's name.",
}


def _help(field: FieldInfo) -> str:
    unit = field.json_schema_extra.get("unit") if isinstance(field.json_schema_extra, dict) else ""
    return f"{field.description} [{unit}]" if unit else field.description or ""


def with_keywords(chain: type[Parameters]) -> Callable[[Function], Function]:
    """List a function's `**options` in its signature and its help, where notebooks look."""
    fields = ReadingOptions.model_fields | chain.model_fields
    helps = {name: _help(field) for name, field in fields.items()} | _OTHERS
    types = {name: field.annotation for name, field in fields.items()}

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        keywords = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=types.get(name, Settings),
            )
            for name in helps
        ]
        vars(function)["__signature__"] = signature.replace(parameters=own + keywords)
        lines = (
            textwrap.fill(f"{name}: {text}", 96, subsequent_indent="    ")
            for name, text in helps.items()
        )
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", *lines])
        return function

    return decorate


def split_keywords(
    function: Callable[..., Any], given: Mapping[str, Any], chain: type[Group]
) -> tuple[dict[str, Any], Group, dict[str, Any]]:
    """The parameters of the source, the options of the chain, and the settings."""
    known, owner = inspect.signature(function).parameters, function.__name__
    for name in given:
        if name not in known:
            raise InputError(f"{owner} has no keyword '{name}'. {suggest(name, known)}")
    values = {name: _plain(name, value) for name, value in given.items() if value is not None}
    reading = {name: values.pop(name) for name in ReadingOptions.model_fields if name in values}
    settings = dict(
        pair for name in ("set", "settings") for pair in each_setting(values.pop(name, None))
    )
    return reading_from(reading, owner), validated(chain, values, owner), settings


def _plain(name: str, value: Any) -> Any:
    """MATLAB's files give a number or a vector as a matrix, so its spare axes are dropped."""
    if name == "waveform" and not isinstance(value, str | os.PathLike):
        return value  # `plain` would turn its complex numbers into text
    if isinstance(value, np.ndarray) and name in Radar.model_fields and name != "positions":
        value = value.squeeze()
    return plain(value)


@contextmanager
def source_of(data: ArrayLike | PathName, reading: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The parameters of the block that reads a path or an array."""
    if isinstance(data, str | os.PathLike):
        yield {"path": os.fspath(data), **reading}
        return
    if isinstance(data, Iterator):
        raise InputError(
            "The data is an iterator. For frames that come one by one, use search_stream."
        )
    if "axes" not in reading and hasattr(data, "dims") and not named_dimensions(data):
        warnings.warn(
            f"The dimensions {data.dims} are not all names that `axes` takes, so they are read by "
            "position, as pulse, range, channel. Rename them, or give `axes`.",
            stacklevel=4,
        )
    with array_source(data) as source:
        yield source | dict(reading)
