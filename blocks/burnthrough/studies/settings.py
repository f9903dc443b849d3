"""A study from what a user types."""

import math
from collections.abc import Mapping
from typing import Any

from burnthrough.core.parameters import validated
from burnthrough.errors import InputError, suggest
from burnthrough.maths.confidence import WANTED_ALARMS
from burnthrough.runtime.values import Settings, assign, each_setting, plain
from burnthrough.simulation.scene import Clutter
from burnthrough.studies.choices import OWN_STEPS, Choice, Detectors, absolute, parse_detectors
from burnthrough.studies.design import MAX_TRIALS, Study
from burnthrough.studies.vary import Value, Vary, parse_vary, study_value

_PAPERS_SCENE = {"cnr_db": 20, "jnr_db": 30}
_SCNR_DB = 12
_IN_A_TRIAL = {"samples", "usable", "covariance", "truth"}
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
        if path == f"scene.{values['vary']}" and not _sets_thresholds(values):
            raise InputError(f"{path} is both set and varied. Leave it out, or --vary another.")
        assign(groups[group], steps, plain(value), group)

    estimator_is_set = groups["covariance"] != {"type": "sample-covariance"}
    common, estimator = groups.pop("detector"), groups.pop("covariance")
    values["covariance"] = {"type": absolute(str(estimator.pop("type"))), "parameters": estimator}
    values["detectors"] = {
        label: choice.model_copy(update={"parameters": common | choice.parameters})
        for label, choice in parse_detectors(detectors).items()
    }
    _check_detectors(values["detectors"], estimator_is_set)
    return validated(Study, values | groups | {"kind": kind}, "study")


def _sets_thresholds(study: Mapping[str, Any]) -> bool:
    """Whether the thresholds depend on the value that the varied parameter has in the scene."""
    if study.get("thresholds") == "scene":
        return bool(study["vary"] != "scnr_db")
    return study["vary"] in Clutter.model_fields


def _check_detectors(detectors: Mapping[str, Choice], estimator_is_set: bool) -> None:
    needs = {label: set(each.entry(label).block_class().needs) for label, each in detectors.items()}
    for label, choice in detectors.items():
        if not needs[label] <= _IN_A_TRIAL:
            raise InputError(
                f"A study cannot test {label}: a trial is one window along range, and {label} "
                "needs whole radar frames. Use `burnthrough compare pulsed-search --detectors "
                f"{label} --vary source.targets.0.snr_db=10:30:2`."
            )
        if step := next((step for step in OWN_STEPS if choice.settings_for(step)), None):
            raise InputError(
                f"The detectors of a study share their {step}, so {label} cannot have its own. "
                "Use --set or --pfa for all of them, or `burnthrough compare`."
            )
    if estimator_is_set and not any("covariance" in each for each in needs.values()):
        raise InputError(
            "None of these detectors uses a covariance, so the covariance settings would have no "
            "effect. Leave them out."
        )


def _varied(vary: Vary) -> tuple[str, list[Value]]:
    varied = parse_vary(vary)
    if len(varied) != 1:
        raise InputError("A study varies one parameter: {'jnr_db': [20, 40]}. `compare` takes two.")
    ((name, values),) = varied.items()
    return name.removeprefix("scene."), values
