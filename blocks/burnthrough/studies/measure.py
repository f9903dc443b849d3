"""Carrying out a study: thresholds first, then counts of the trials that pass them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.confidence import is_excess, wilson
from burnthrough.runtime.pools import Workers
from burnthrough.studies import tasks
from burnthrough.studies.checkpoint import Checkpoint
from burnthrough.studies.design import Study
from burnthrough.studies.vary import Value, crossing_at

_PROBE_TRIALS = 256


@dataclass(frozen=True)
class Point:
    """How often one detector passed one threshold in one scene."""

    value: Value  # of the parameter that varies
    design_pfa: float
    threshold: float
    trials: int  # those that could be tested
    hits: int

    @property
    def rate(self) -> float:
        return self.hits / self.trials

    @property
    def interval(self) -> tuple[float, float]:
        return wilson(self.hits, self.trials)


Curves = dict[str, list[Point]]  # by detector


def measure(
    study: Study,
    workers: Workers,
    checkpoint: Path | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    *,
    resume: bool = True,
) -> Curves:
    """`progress` is told the trials done so far, and how many there are in all.

    Results are merged by sorting and by adding integers, so their order does not matter.
    """
    scenes, detectors, levels = study.scenes(), len(study.detectors), len(study.design_pfas)
    tasks.statistics(study, scenes[0], 0, 1)  # refuses what cannot work, and compiles
    identity = study.identity()
    if checkpoint and any(choice.code for choice in study.detectors.values()):
        # Code from a notebook is in no file, so only what it does can show that it has changed.
        probe = tasks.statistics(study, scenes[-1], 0, _PROBE_TRIALS)
        identity["own code"]["given"] = hashlib.sha256(probe.tobytes()).hexdigest()
    all_tasks = [
        task for point in (None, *range(len(scenes))) for task in tasks.split(study, point)
    ]
    sizes = np.array([task.trials for task in all_tasks])
    state = Checkpoint(
        checkpoint,
        identity,
        done=np.zeros(len(all_tasks), bool),
        tails=np.full((detectors, study.tail), -np.inf, np.float32),
        counts=np.zeros((len(scenes), detectors, levels + 1), np.int64),
    )
    if resume:
        state.load()
    left = [(int(number), all_tasks[number]) for number in np.flatnonzero(~state["done"])]

    def record(number: int, **arrays: Array) -> None:
        done = state["done"].copy()
        done[number] = True
        state.update(done=done, **arrays)
        progress(int(sizes[done].sum()), int(sizes.sum()))

    progress(int(sizes[state["done"]].sum()), int(sizes.sum()))
    try:
        for number, tail in workers.results(
            (number, partial(tasks.null_tail, study, task))
            for number, task in left
            if task.point is None
        ):
            record(number, tails=tasks.largest(np.hstack([state["tails"], tail]), study.tail))
        thresholds = _from_tails(study, state["tails"]) if study.tail else _as_in_a_run(study)
        for number, hits in workers.results(
            (number, partial(tasks.count_hits, study, scenes[task.point], thresholds, task))
            for number, task in left
            if task.point is not None
        ):
            counts = state["counts"].copy()
            counts[all_tasks[number].point] += hits
            record(number, counts=counts)
    finally:
        if state["done"].any():
            state.save()
    return _curves(study, thresholds, state["counts"])


def _from_tails(study: Study, tails: Array) -> Array:
    """Thresholds (detector, design Pfa)."""
    return tails[:, [round(pfa * study.null_trials) - 1 for pfa in study.design_pfas]].astype(float)


def _as_in_a_run(study: Study) -> Array:
    thresholds = []
    for label in study.detectors:
        shared, detectors = tasks.chains(study, study.null_scene)
        cfar = make_block("cfar", "cfar", {"pfa": study.pfa, "trials": study.threshold_trials})
        chain = shared | {"detector": detectors[label], "cfar": cfar}
        (frame,) = run_chain(chain)
        thresholds.append(frame["threshold"])
    return np.array(thresholds)


def _curves(study: Study, thresholds: Array, counts: Array) -> Curves:
    curves: Curves = {}
    for label, levels, rows in zip(study.detectors, thresholds, counts.swapaxes(0, 1), strict=True):
        if not rows[:, -1].all():
            raise InputError(
                f"{label} could test no trial at some points: it gave only NaN. "
                "Lower the scene's power ratios, or set covariance.loading."
            )
        curves[label] = [
            Point(value, pfa, float(level), tested, count)
            for value, (*hits, tested) in zip(study.values or [None], rows.tolist(), strict=True)
            for pfa, level, count in zip(study.design_pfas, levels, hits, strict=True)
        ]
    return curves


def excess_pfas(study: Study, curves: Curves) -> dict[str, float]:
    """The measured Pfa of each detector that exceeds twice the design Pfa."""
    return {
        label: point.rate
        for label, curve in curves.items()
        for point in curve
        if study.vary == "scnr_db" and point.value is None
        if is_excess(point.interval[0], point.hits, study.pfa)
    }


def crossing(curve: list[Point], rate: float) -> float | None:
    """The value at which a curve first passes through `rate`."""
    return crossing_at([(point.value, point.rate) for point in curve], rate)
