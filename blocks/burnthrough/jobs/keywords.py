"""The commands' flags as the keywords of functions.

Their meanings and limits are declared once, for both. Only their types for mypy stand here.
"""

import inspect
import os
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from burnthrough.chain.sources.array import array_source
from burnthrough.core.parameters import Parameters, validated
from burnthrough.errors import InputError, suggest
from burnthrough.formats.opening import named_dimensions
from burnthrough.formats.options import Mend, Radar, Reading
from burnthrough.runtime.values import Settings, each_setting, plain

PathName: TypeAlias = str | os.PathLike[str]
Limits: TypeAlias = str | Sequence[float]
Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group", bound=Parameters)

_OTHERS = {
    "positions": "Each element's place in wavelengths: along the line, [along, towards "
    "broadside], or those and up.",
    "settings": 'Any parameter of any block, as in {"cfar.pfa": 1e-6} or ["cfar.pfa=1e-6"].',
    "set": "The same as `settings`, under the flag's name.",
}


class RecordingKeywords(TypedDict, total=False):
    variable: str | None
    axes: str | Sequence[str] | None
    shape: str | Sequence[int] | None
    dtype: str | None
    header_bytes: int | None
    pulse_header_bytes: int | None
    samples: int | None
    cfg: PathName | None
    board: str | None
    lanes: int | None
    receivers: int | None
    frame_count: int | None
    join_parts: bool | None
    swap_iq: bool | None
    mend: Mend | None
    bits: int | None
    scale: float | None

    sample_rate_hz: float | None
    slope_hz_per_s: float | None
    pulse_length_s: float | None
    bandwidth_hz: float | None
    pulse_centre_hz: float | None
    carrier_hz: float | None
    pulse_interval_s: float | None
    prf_hz: float | None
    pulses_per_frame: int | None
    frame_interval_s: float | None
    transmitters: int | None
    range_start_m: float | None
    range_step_m: float | None
    velocity_step_mps: float | None

    gate: str | Sequence[int] | None
    remove_dc: bool | None
    remove_clutter: bool | None
    doppler: bool | None
    inject_jammer: str | Mapping[str, Any] | None
    inject_target: str | Mapping[str, Any] | None

    positions: ArrayLike | None
    settings: Settings | None
    set: Settings | None


class SearchKeywords(RecordingKeywords, total=False):
    field: Limits | None
    elevation: Limits | None
    false_targets: float | None
    track: bool | None


class CompareKeywords(RecordingKeywords, total=False):
    look: str | float | Sequence[float] | None
    pfa: float | None
    targets: bool | None


def with_keywords(chain: type[Parameters]) -> Callable[[Function], Function]:
    """List a function's `**options` in its signature and its help, where notebooks look."""
    fields = Reading.model_fields | chain.model_fields
    helps = {name: field.description or "" for name, field in fields.items()} | _OTHERS

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        types = SearchKeywords.__annotations__ | CompareKeywords.__annotations__
        keywords = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=types.get(name, Any)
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
    values = {name: plain(value) for name, value in given.items() if value is not None}
    reading = {name: values.pop(name) for name in list(values) if name in Reading.model_fields}
    for name in reading.keys() & Radar.model_fields.keys():
        if isinstance(given[name], np.ndarray) and given[name].size == 1:  # as loadmat gives them
            reading[name] = given[name].item()
    validated(Reading, reading, owner)
    settings = {"channels.positions": values.pop("positions")} if "positions" in values else {}
    for name in ("set", "settings"):
        settings |= dict(each_setting(values.pop(name, None)))
    return reading, validated(chain, values, owner), settings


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
