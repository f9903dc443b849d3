"""A study from what a user types."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from burnthrough.core.looks import stepped
from burnthrough.core.parameters import validated
from burnthrough.errors import InputError, suggest
from burnthrough.maths.confidence import WANTED_ALARMS
from burnthrough.runtime.values import Settings, assign, each_setting, parse_value, plain
from burnthrough.studies.choices import Detectors, absolute, parse_detectors
from burnthrough.studies.design import MAX_TRIALS, MAX_VALUES, Study, Value

_PAPERS_SCENE = {"cnr_db": 20, "jnr_db": 30}
_SCNR_DB = 12
_DEFAULTS: dict[str, dict[str, Any]] = {
    "pd": {"vary": "scnr_db=0:36:2", "pfa": 1e-4},
    "roc": {"vary": None, "pfa": 1e-3, "thresholds": "scene"},
    "pfa": {"vary": "jnr_db=0:70:10", "pfa": 1e-3},
}


def build_study(
    kind: str, detectors: Detectors | None = None, settings: Settings = (), **options: Any
) -> Study:
    """`settings` are as for --set. `options` are fields of `Study`; None leaves the default."""
    if kind not in _DEFAULTS:
        raise InputError(f"There is no study {kind!r:.80}. {suggest(kind, _DEFAULTS)}")
    values = _DEFAULTS[kind] | {name: each for name, each in options.items() if each is not None}
    if values["vary"] is not None:
        values["vary"], values["values"] = _varied(values["vary"])
        if kind == "pd" and values["vary"] == "scnr_db":  # Pd means little without the true Pfa
            values["values"] = [None, *(each for each in values["values"] if each is not None)]
    if kind == "pfa" and "trials" not in values and 0 < values["pfa"] < 1:
        values["trials"] = math.ceil(min(WANTED_ALARMS / values["pfa"], MAX_TRIALS))

    groups: dict[str, dict[str, Any]] = {
        "scene": _PAPERS_SCENE | ({} if kind == "pfa" else {"scnr_db": _SCNR_DB}),
        "array": {},
        "selector": {},
        "covariance": {"type": "sample-covariance"},
        "detector": {},
    }
    for setting in settings:
        if "." not in setting.partition("=")[0] or not (
            isinstance(settings, Mapping) or "=" in setting
        ):
            raise InputError(
                f"Write --set {setting} as GROUP.PARAMETER=VALUE, as in scene.jnr_db=40."
            )
    for path, value in each_setting(settings, study_value):
        group, *steps = path.split(".")
        if group not in groups:
            raise InputError(f"A study has no '{group}' to set. {suggest(group, groups)}")
        assign(groups[group], steps, plain(value), group)

    common, estimator = groups.pop("detector"), groups.pop("covariance")
    values["covariance"] = {"type": absolute(str(estimator.pop("type"))), "parameters": estimator}
    values["detectors"] = {
        label: choice.model_copy(update={"parameters": common | choice.parameters})
        for label, choice in parse_detectors(detectors).items()
    }
    return validated(Study, values | groups | {"kind": kind}, "study")


def study_value(text: str) -> Any:
    return None if text.strip().lower() == "none" else parse_value(text.strip())


def _varied(text: str | Mapping[str, Iterable[Value]]) -> tuple[str, list[Value]]:
    """From NAME=FIRST:LAST:STEP, NAME=A,B,C or {NAME: values}."""
    if isinstance(text, Mapping):
        if len(text) != 1 or not isinstance(given := next(iter(text.values())), Iterable):
            raise InputError("vary takes one parameter and its values: {'jnr_db': [20, 40]}.")
        listed = given if isinstance(given, str) else ",".join(map(str, given))
        text = f"{next(iter(text))}={listed}"
    name, _, listed = text.partition("=")
    try:
        values = (
            _steps(listed) if ":" in listed else [study_value(each) for each in listed.split(",")]
        )
    except (ValueError, ArithmeticError):
        values = []
    if not (listed and 1 <= len(values) < MAX_VALUES):
        raise InputError(
            f"--vary {text} does not give 1 to {MAX_VALUES - 1} values. "
            "Write it as scnr_db=0:30:2 (first, last, step) or as jnr_db=none,20,40."
        )
    if all(isinstance(value, int | float) for value in values):
        values.sort()
    return name.strip().removeprefix("scene."), values


def _steps(text: str) -> list[Any]:
    return [int(value) if value.is_integer() else value for value in stepped(text, MAX_VALUES + 1)]
