"""Parameter values as users type them, and as files hold them."""

import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, get_args

import numpy as np

from burnthrough.core.parameters import Parameters
from burnthrough.errors import InputError
from burnthrough.runtime.tables import MAX_NESTING

Settings: TypeAlias = Sequence[str] | Mapping[str, Any]  # as for --set, or values by their paths

_TOO_DEEP = f"Values are nested over {MAX_NESTING} deep, which is the limit. Flatten them."
# tomllib takes minutes over a key with thousands of dots.
_ENDLESS_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){64}"""
)


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{origin}: {_TOO_DEEP}")
    try:
        return dict(plain(tomllib.loads(text)))
    except RecursionError:
        raise InputError(f"{origin}: {_TOO_DEEP}") from None
    except ValueError as error:
        advice = " Put Windows paths in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{origin} is not valid: {str(error).rstrip('.')}.{advice}") from None


def parse_value(text: str) -> Any:
    """Parse a TOML value. Anything else, such as a bare word or a path, stays text."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError:
        return text
    is_value = isinstance(value, int | float | str | list | dict)  # and not a date
    return plain(value) if is_value and ("#" not in text or text[0] in "\"'[{") else text


def each_setting(
    settings: Settings | None, parse: Callable[[str], Any] = parse_value
) -> Iterator[tuple[str, Any]]:
    """The path and the value of each BLOCK.PARAMETER=VALUE."""
    if isinstance(settings, Mapping):
        yield from ((str(path), value) for path, value in settings.items())
        return
    for setting in [settings] if isinstance(settings, str) else settings or ():
        path, equals, text = str(setting).partition("=")
        if not equals:
            raise InputError(f"--set {setting} gives no value. Write BLOCK.PARAMETER=VALUE.")
        yield path.strip(), parse(text.strip())


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of the types that JSON and TOML have."""
    if depth > MAX_NESTING:
        raise InputError(_TOO_DEEP)
    if isinstance(value, Parameters):
        return value.settings(defaults=False)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each, depth + 1) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return str(value).strip("()") if isinstance(value, complex) else value


def assign(tree: Any, steps: list[str], value: Any, where: str) -> None:
    """Set the value that `steps` lead to. One past the end of a list adds to it."""
    step, *rest = steps
    key: str | int = step
    empty: Any = [] if rest and rest[0].isdecimal() else {}
    if isinstance(tree, list):
        if not (step.isdecimal() and len(step) < 9 and int(step) <= len(tree)):
            raise InputError(
                f"{where} is a list of {len(tree)}, so it has no '{step}'. "
                f"Count from 0, as in {where}.0; {where}.{len(tree)} adds one."
            )
        key = int(step)
        if key == len(tree):
            tree.append(empty)
    elif not isinstance(tree, dict):
        raise InputError(f"{where} is a single value, so it has no '{step}'. Set {where} itself.")
    elif tree.get(key) is None:
        tree[key] = empty
    if rest:
        assign(tree[key], rest, value, f"{where}.{step}")
    else:
        tree[key] = value


def anchored(value: Any, annotation: Any, folder: Path) -> Any:
    """`value`, with each path that `annotation` declares resolved against `folder`."""
    leaves = list(_leaves(annotation))
    if isinstance(value, list):
        return [anchored(each, annotation, folder) for each in value]
    if isinstance(value, dict):
        fields = {
            name: field.annotation
            for leaf in leaves
            if isinstance(leaf, type) and issubclass(leaf, Parameters)
            for name, field in leaf.model_fields.items()
        }
        return {name: anchored(each, fields.get(name), folder) for name, each in value.items()}
    if isinstance(value, str) and Path in leaves and value not in leaves:
        path = anchored_path(value, folder)
        if str not in leaves or os.path.exists(path):  # noqa: PTH110  it never raises
            return path
    return value


def anchored_path(text: str, folder: Path) -> str:
    path = folder / os.path.expanduser(text)  # noqa: PTH111  it never raises
    if "\\" in text and not os.path.exists(path):  # noqa: PTH110
        path = folder / text.replace("\\", "/")  # written on Windows
    return str(path)


def _leaves(annotation: Any) -> Iterator[Any]:
    arguments = get_args(annotation)
    if not arguments:
        yield annotation
    for argument in arguments:
        yield from _leaves(argument)
