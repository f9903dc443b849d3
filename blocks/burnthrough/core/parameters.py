"""Typed parameters, each declared once with its unit and a line of help."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from burnthrough.errors import InputError, suggest

REQUIRED: Any = ...


def param(default: Any, help: str, *, unit: str = "", **bounds: Any) -> Any:
    """Declare a parameter. `...` as the default makes it required; bounds are ge, gt, le, lt."""
    return Field(default, description=help, json_schema_extra={"unit": unit}, **bounds)


class Parameters(BaseModel):
    """A group of parameters that refuses unknown names and values that are not finite."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    def settings(self, *, defaults: bool = True) -> dict[str, Any]:
        """The parameters as plain data; without `defaults`, only those that were given."""
        names = set(type(self).model_fields)
        return self.model_dump(mode="json", include=names, exclude_unset=not defaults)

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            # Blocks keep their state in ordinary attributes, which pydantic would refuse.
            object.__setattr__(self, name, value)


P = TypeVar("P", bound=Parameters)


def validated(kind: type[P], values: dict[str, Any], owner: str) -> P:
    """Build `kind` from a user's values, or say which of `owner`'s parameters is wrong."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise InputError(_explain(kind, error, owner)) from None


def _explain(kind: type[Parameters], error: ValidationError, owner: str) -> str:
    faults = error.errors()
    fault = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
    path, group, help = [owner], kind, ""
    for step in fault["loc"]:
        if isinstance(step, int):
            path.append(str(step))
        elif declared := group.model_fields.get(step):  # other steps name a union's members
            path.append(step)
            help = declared.description or ""
            group = next(groups_in(declared.annotation), group)
    where = ".".join(path)
    if fault["type"] == "extra_forbidden":
        name = str(fault["loc"][-1])
        return f"{where} has no parameter '{name}'. {suggest(name, group.model_fields)}"
    if fault["type"] == "missing":
        return f"{where} must be given. It is: {help}"
    if fault["type"] == "value_error":
        return f"{where}: {fault['msg'].removeprefix('Value error, ')}"
    wanted = dict.fromkeys(
        each["msg"].removeprefix("Input ")
        for each in faults
        if each["loc"][:1] == fault["loc"][:1] and each["input"] is fault["input"]
    )
    return f"{where} is {fault['input']!r:.80}, but {', or '.join(wanted)}. It is: {help}"


def groups_in(annotation: Any) -> Iterator[type[Parameters]]:
    for argument in get_args(annotation):
        yield from groups_in(argument)
    if not get_args(annotation) and issubclass(type(annotation), type(Parameters)):
        yield annotation
