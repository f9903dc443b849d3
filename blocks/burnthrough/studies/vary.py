"""The parameters that a study or a comparison varies, and where a curve reaches a level."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias, TypeGuard

from burnthrough.core.looks import stepped
from burnthrough.errors import InputError
from burnthrough.runtime.values import parse_value, plain
from burnthrough.studies.choices import between_commas

Value: TypeAlias = int | float | str | None
Vary: TypeAlias = str | Sequence[str] | Mapping[str, Iterable[Value]]

MAX_VALUES = 1000
WANTED_PD = 0.9


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def study_value(text: str) -> Any:
    return None if text.strip().lower() == "none" else parse_value(text.strip())


def parse_vary(vary: Vary) -> dict[str, list[Value]]:
    """From NAME=FIRST:LAST:STEP or NAME=A,B,C, from a list of those, or from {NAME: values}."""
    if isinstance(vary, Mapping):
        pairs: list[tuple[str, Any]] = [(str(name), given) for name, given in vary.items()]
    else:
        texts = [vary] if isinstance(vary, str) else vary
        pairs = [str(text).partition("=")[::2] for text in texts]
    varied = {name.strip(): _values(name, given) for name, given in pairs}
    if len(varied) < len(pairs):
        raise InputError(f"--vary names {pairs[-1][0]} twice. Put all its values in one list.")
    return varied


def _values(name: str, given: Any) -> list[Value]:
    values: list[Any] = []
    if isinstance(given, str) and ":" in given:
        try:
            values = [int(v) if v.is_integer() else v for v in stepped(given, MAX_VALUES + 1)]
        except (ValueError, ArithmeticError):
            values = []
    elif isinstance(given, str):
        values = [study_value(each) for each in between_commas(given)]
    elif isinstance(given, Iterable):
        values = [plain(each) for each, _ in zip(given, range(MAX_VALUES), strict=False)]
        values = [study_value(each) if isinstance(each, str) else each for each in values]
    if not 1 <= len(values) < MAX_VALUES:
        raise InputError(
            f"--vary {name}={given!s:.80} does not give 1 to {MAX_VALUES - 1} values. "
            f"Write it as {name}=0:30:2 (first, last, step) or as {name}=10,20,40."
        )
    if any(isinstance(value, list | dict) for value in values):
        raise InputError(f"--vary takes single values. To vary part of {name}, name it: {name}.0.")
    return sorted(values) if all(map(is_number, values)) else values


def crossing_at(points: Iterable[tuple[Value, float]], level: float) -> float | None:
    """Where straight lines between (value, height) points first pass through `level`."""
    numbered = sorted((value, height) for value, height in points if is_number(value))
    for (start, before), (end, after) in pairwise(numbered):
        if (before < level) != (after < level):
            return start + (end - start) * (level - before) / (after - before)
    return None
