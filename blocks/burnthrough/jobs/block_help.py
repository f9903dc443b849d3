"""What each block declares of itself, as text for the command line and the manual."""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from burnthrough.core.catalogue import SHIPPED, block_class
from burnthrough.core.parameters import Parameters, groups_in

STAGES = {
    "sources": "Sources",
    "frontend": "Front end",
    "selector": "Window and covariance",
    "covariance": "Window and covariance",
    "detectors": "Detectors",
    "cfar": "Threshold",
    "targets": "Targets",
    "sinks": "Sinks",
    "display": "Sinks",
}
_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "integer",
    float: "number",
    complex: "complex number",
    str: "text",
    Path: "path",
}


class Parameter(NamedTuple):
    name: str  # dotted within a group, as --set takes it; N stands for a place in a list
    kind: str
    default: str
    unit: str
    help: str


class BlockHelp(NamedTuple):
    name: str
    stage: str
    summary: str
    details: list[str]  # paragraphs
    ports: str
    parameters: list[Parameter]


def describe(type_name: str) -> BlockHelp:
    kind = block_class(type_name)
    paragraphs = inspect.cleandoc(kind.__doc__ or "No description.").split("\n\n")
    summary, *details = (" ".join(paragraph.split()) for paragraph in paragraphs)
    arrays = {"Needs {}.": kind.needs, "Uses {} if present.": kind.wants, "Adds {}.": kind.adds}
    ports = [
        sentence.format(", ".join(f"`{name}`" for name in names))
        for sentence, names in arrays.items()
        if names
    ]
    ports += ["Takes several inputs."] * kind.fan_in + ["Can have `workers`."] * kind.stateless
    stage = STAGES.get(SHIPPED.get(type_name, "").removeprefix("chain.").split(".")[0], "Your own")
    return BlockHelp(type_name, stage, summary, details, " ".join(ports), list(_parameters(kind)))


def _parameters(group: type[Parameters], prefix: str = "") -> Iterator[Parameter]:
    """A block's parameters: the required ones, then its own, then the inherited ones."""
    declared = [name for base in group.__mro__ for name in inspect.get_annotations(base)]
    fields = group.model_fields
    order = sorted(fields, key=lambda name: (not fields[name].is_required(), declared.index(name)))
    for name in order:
        field = fields[name]
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        help = (field.description or "").rstrip(".")
        unit = str(extra.get("unit", ""))
        yield Parameter(
            prefix + name, _kind(field.annotation), _default(field), unit, help and help + "."
        )
        for inner in groups_in(field.annotation):
            place = ".N." if get_origin(field.annotation) in (list, tuple) else "."
            yield from _parameters(inner, prefix + name + place)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or isinstance(value, Parameters):
        return ""
    return json.dumps(to_jsonable_python(value, fallback=str), ensure_ascii=False)


def _kind(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kind(arguments[0])
    if origin is Literal:
        return ", ".join(json.dumps(choice) for choice in arguments)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(_kind(each) for each in arguments if each is not NoneType))
    if origin is tuple and ... not in arguments:
        return f"[{', '.join(map(_kind, arguments))}]"
    if origin in (list, tuple):
        return f"[{_kind(arguments[0])}, …]"
    if origin is dict or any(groups_in(annotation)):
        return "table"
    return _WORDS.get(annotation, getattr(annotation, "__name__", "value"))
