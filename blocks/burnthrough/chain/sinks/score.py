"""Scoring detections against the truth, or against each other."""

import itertools
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import JAMMED, TARGET, Frame
from burnthrough.core.screening import TakesScreened, statistic_or_bound
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.confidence import wilson

_PULSE = 2**32  # a cell's key is pulse·_PULSE + bin, so keys rise along a stream


class Score(Block, TakesScreened):
    """Measures Pd and Pfa against the truth; with no truth, how far detectors agree.

    Adjacent target bins are one target, which is found if any of them is detected in any look
    direction. Pfa is for each cell and look direction, over the tested cells that hold no
    target and none of a target's range sidelobes. Both have 95% intervals, and are also given
    for jammed cells alone. Two detectors' agreement is the share, of the cells that either
    flags, that both flag.
    """

    needs = ("detections", "statistic")
    wants = ("truth", "screen.bound")
    sink = True
    fan_in = True

    def start(self) -> None:
        self.tallies: defaultdict[str, _Tally] = defaultdict(_Tally)
        self.agreement = _Agreement()
        self.reached: dict[str, int] = {}

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        label = frame.stream.detector or ""
        _, pulses, cells = statistic_or_bound(frame).shape
        first = frame.first_pulse * _PULSE + frame.first_tested_bin
        if first < self.reached.get(label, 0):
            raise InputError(f"Two detectors are labelled '{label}'. Give each its own `label`.")
        self.reached[label] = first + (pulses - 1) * _PULSE + cells
        if "truth" in frame.arrays:
            self.tallies[label].add(frame, first)
        elif self.context.inputs != 1:
            self.agreement.add(label, frame["detections"])
            if len(self.reached) >= self.context.inputs > 1:
                self.agreement.settle(min(self.reached.values()))
        return ()

    def results(self) -> dict[str, Any]:
        tallies = self.tallies
        results = {"scores": {label: tallies[label].scores() for label in sorted(tallies)}}
        if len(self.agreement.pending) > 1:
            self.agreement.settle(min(self.reached.values()))
            results["agreement"] = self.agreement.shares()
        return results


class _Tally:
    """One detector's counts. Each is a pair: in all cells, and in the jammed ones."""

    def __init__(self) -> None:
        self.targets, self.found, self.cells, self.false_alarms = np.zeros((4, 2), np.int64)
        self.looks = 1
        self.last_target = (-2, False, False)  # its last key, found, jammed: it may go on

    def add(self, frame: Frame, first_key: int) -> None:
        truth, statistic = frame["truth"][:, frame.tested], statistic_or_bound(frame)
        self.looks, width = len(frame.stream.looks_deg) or len(statistic), truth.shape[1]
        detections = frame["detections"]
        rows = detections["pulse"] - frame.first_pulse
        detected = rows * width + (detections["bin"] - frame.first_tested_bin)
        truth, untested = truth.ravel(), np.isnan(statistic[0]).ravel()
        self.cells += _target_free(truth[~untested] if untested.any() else truth)
        self.false_alarms += _target_free(truth[detected])
        if len(cells := np.flatnonzero((truth & TARGET).view(bool))):
            flagged = np.zeros(len(truth), bool)
            flagged[detected] = True
            keys = first_key + cells // width * _PULSE + cells % width
            self._add_targets(keys, flagged[cells], truth[cells] & JAMMED > 0)

    def _add_targets(self, keys: Array, found: Array, jammed: Array) -> None:
        last_key, was_found, was_jammed = self.last_target
        if keys[0] == last_key + 1:  # the frame's edge cut a target: count it again, whole
            self.targets -= (1, was_jammed)
            self.found -= (was_found, was_found and was_jammed)
            found[0] |= was_found
            jammed[0] |= was_jammed
        starts = np.append(0, np.flatnonzero(keys[1:] - keys[:-1] > 1) + 1)
        found, jammed = (np.logical_or.reduceat(each, starts) for each in (found, jammed))
        self.targets += (len(starts), int(np.count_nonzero(jammed)))
        self.found += (np.count_nonzero(found), np.count_nonzero(found & jammed))
        self.last_target = (int(keys[-1]), bool(found[-1]), bool(jammed[-1]))

    def scores(self) -> dict[str, Any]:
        counts = np.transpose([self.targets, self.found, self.cells, self.false_alarms]).tolist()
        return self._rates(*counts[0]) | {"jammed": self._rates(*counts[1])}

    def _rates(self, targets: int, found: int, cells: int, false_alarms: int) -> dict[str, Any]:
        # A cell's looks are correlated, so the interval counts it as one trial and errs wide.
        per_look = false_alarms / self.looks
        return {
            "targets": targets,
            "found": found,
            "pd": found / targets if targets else None,
            "pd_interval": list(wilson(found, targets)) if targets else None,
            "target_free_cells": cells,
            "false_alarms": false_alarms,
            "measured_pfa": per_look / cells if cells else None,
            "pfa_interval": list(wilson(per_look, cells)) if cells else None,
        }


def _target_free(truth: Array) -> tuple[int, int]:
    jammed = int(np.count_nonzero(truth == JAMMED))
    return len(truth) - int(np.count_nonzero(truth)) + jammed, jammed


class _Agreement:
    """Holds each detector's cells only until the slowest detector has passed them."""

    def __init__(self) -> None:
        self.pending: dict[str, Array] = {}
        self.both: Counter[tuple[str, str]] = Counter()

    def add(self, label: str, detections: Array) -> None:
        keys = np.unique(detections["pulse"] * _PULSE + detections["bin"])
        self.pending[label] = np.append(self.pending.get(label, keys[:0]), keys)

    def settle(self, end: int) -> None:
        passed = {}
        for label, keys in self.pending.items():
            if len(keys) and keys[0] < end:
                passed[label], self.pending[label] = np.split(keys, [keys.searchsorted(end)])
        for a, b in itertools.combinations_with_replacement(sorted(passed), 2):
            self.both[a, b] += len(np.intersect1d(passed[a], passed[b], assume_unique=True))

    def shares(self) -> dict[str, dict[str, float | None]]:
        labels = sorted(self.pending)
        return {a: {b: self._share(a, b) for b in labels} for a in labels}

    def _share(self, a: str, b: str) -> float | None:
        both = self.both[min(a, b), max(a, b)]
        either = self.both[a, a] + self.both[b, b] - both
        return both / either if either else None
