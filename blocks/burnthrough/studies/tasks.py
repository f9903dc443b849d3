"""The pieces of a study's work. Each depends on nothing but its arguments, so runs anywhere."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from burnthrough.core.block import Block, Context
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.errors import InputError, RunError
from burnthrough.maths.arrays import Array
from burnthrough.simulation.profiles import pulses_within
from burnthrough.simulation.trials import Trials, TrialScene
from burnthrough.studies.design import Study

_TASK_SAMPLES = 2**22
# Far apart, so that no threshold is tested on the trials that set it.
_FIRST_TRIAL, _FIRST_NULL_TRIAL = 0, 2**40


@dataclass(frozen=True)
class Task:
    point: int | None  # an index into the study's scenes; None for the thresholds' scene
    first: int
    trials: int


def split(study: Study, point: int | None) -> list[Task]:
    """The tasks for one point."""
    size = pulses_within(_TASK_SAMPLES, study.scene.around(study.window, study.array))
    first, total = (
        (_FIRST_NULL_TRIAL, study.null_trials) if point is None else (_FIRST_TRIAL, study.trials)
    )
    return [Task(point, first + at, min(size, total - at)) for at in range(0, total, size)]


def chains(
    study: Study, scene: TrialScene, first: int = 0, trials: int = 1
) -> tuple[dict[str, Block], dict[str, Block]]:
    """The blocks that all detectors share, and the detectors by label."""
    detectors = {
        label: choice.entry(label).block(label, label=label)
        for label, choice in study.detectors.items()
    }
    shared: dict[str, Block] = {
        "source": Trials(
            **study.array.settings(),
            trial_scene=scene,
            window=study.window,
            first_trial=first,
            trials=trials,
            seed=study.seed,
        )
    }
    estimator = study.covariance.entry("covariance").block("covariance")
    if "covariance" not in estimator.adds:
        raise InputError(f"{study.covariance.type} is not a covariance estimator. Choose one.")
    if any("covariance" in detector.needs for detector in detectors.values()):
        shared["covariance"] = estimator
    return shared, detectors


def statistics(study: Study, scene: TrialScene, first: int, trials: int) -> Array:
    """Statistics (detector, trial), from one draw and one covariance; NaN where untested."""
    shared, detectors = chains(study, scene, first, trials)
    frames, context = list(run_chain(shared)), Context(upstream=shared)
    rows = [
        np.concatenate(list(_tested(label, detector, frames, context)))
        for label, detector in detectors.items()
    ]
    return np.stack(rows)


def _tested(label: str, detector: Block, frames: list[Frame], context: Context) -> Iterator[Array]:
    try:
        for frame in run_chain({label: detector}, frames, context):
            if len(frame["statistic"]) > 1:
                raise InputError(f"A study has one look direction, and {label} has more. Pick one.")
            yield frame["statistic"].ravel()
    except InputError:
        raise
    except Exception as error:
        raise RunError(f"The detector '{label}' failed: {error!r}") from error


def largest(values: Array, count: int) -> Array:
    """The `count` largest of each row, in falling order."""
    return np.sort(values, axis=1)[:, ::-1][:, :count]


def null_tail(study: Study, task: Task) -> Array:
    """The largest target-free statistics (detector, rank)."""
    values = statistics(study, study.null_scene, task.first, task.trials)
    return largest(np.where(np.isnan(values), -np.inf, values), study.tail)


def count_hits(study: Study, scene: TrialScene, thresholds: Array, task: Task) -> Array:
    """Counts (detector, ...): of the trials above each threshold, then of those tested."""
    values = statistics(study, scene, task.first, task.trials)
    hits = np.sum(values[:, None] > thresholds[..., None], axis=-1)
    return np.column_stack([hits, np.sum(~np.isnan(values), axis=1)])
