"""The CFAR block."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import msgspec
import numpy as np

from burnthrough.chain.cfar.altered import carried_through
from burnthrough.chain.cfar.empirical import learnt, simulated
from burnthrough.chain.cfar.false_targets import pfa_for
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.screening import Thresholder, detection_rows, single_levels
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths import nulls
from burnthrough.maths.arrays import Array
from burnthrough.maths.preparation import preparation
from burnthrough.simulation.trials import TrialScene

_SINGULAR_CELLS = 2**18  # this many with data, and none testable, ends the run
_HEEDED_WHEN = {"scene": "simulated", "learn_from": "learnt"}


class Cfar(Block, Thresholder):
    """Sets the threshold for the wanted Pfa, and declares the cells above it.

    It uses a closed form where one holds for the detector and the estimator together. Otherwise
    it simulates the threshold for a scene and caches it, or learns it from a recording.
    """

    needs = ("statistic",)
    wants = ("usable", "screen.candidates", "screen.bound")
    adds = ("threshold", "detections")
    per_dwell = True

    pfa: float = param(1e-4, "False-alarm probability for each cell and look", ge=1e-15, lt=1)
    false_targets: float | None = param(
        None, "In place of `pfa`: the mean number of false targets in a radar frame", gt=0, le=1e4
    )
    method: Literal["auto", "closed-form", "simulated", "learnt"] = param(
        "auto", "`auto` learns if learn_from is set, and simulates if a scene is or it must"
    )
    scene: TrialScene | None = param(
        None, "The scene to simulate; if unset, an emulator's clutter, or else white noise"
    )
    trials: int | None = param(
        None, "Plain trials; if unset, 100/pfa, or splitting below 1e-6", ge=100, le=10**10
    )
    learn_from: Path | None = param(None, "A target-free recording, laid out as the source's is")
    threshold: float | None = param(None, "A fixed threshold, in place of the one that gives `pfa`")
    screening: bool = param(True, "Let the detector skip cells that cannot pass; no result changes")

    def start(self) -> None:
        self.outgoing: Stream | None = None
        self.counts = self.context.counts

    def on_stream(self, stream: Stream) -> Stream:
        for parameter, method in _HEEDED_WHEN.items():
            if getattr(self, parameter) is not None and method != (used := self._method(stream)):
                self.context.warn(
                    f"cfar.{parameter} has no effect on the {used} threshold of {stream.detector}. "
                    f"It is for cfar.method={method}."
                )
        with preparation.timed():
            if stream not in (known := self.context.measured):  # a copy need not simulate it again
                known[stream] = self._threshold(stream)
            self.levels, self.origin = known[stream]
            if stream.altered_by and not self._suits_altered(stream):
                stream = stream.changed(null=None)
        self.single = single_levels(self.levels)
        self.outgoing = stream.changed(pfa=self._pfa(stream), altered_by=())
        return self.outgoing

    def _suits_altered(self, stream: Stream) -> bool:
        """Whether the detector's own threshold suits a changed statistic. If not, it is adapted."""
        if self._method(stream) in ("fixed", "learnt"):  # these are for the changed one already
            return False
        levels = carried_through(stream, self.context, self.levels)
        names = ", ".join(map(repr, stream.altered_by))
        if levels is None:
            self.context.warn(
                f"The statistic of {stream.detector} is changed by {names} in a way that its "
                "threshold cannot follow, so the Pfa will not hold. Set cfar.learn_from or "
                "cfar.threshold, or make the change part of a detector of your own."
            )
            return False
        if np.array_equal(levels, self.levels):
            return True
        self.levels, self.origin = levels, f"{self.origin}, then passed through {names}"
        self.context.note(f"The threshold of {stream.detector} is {self.origin}.")
        return False

    def _pfa(self, stream: Stream) -> float | None:
        if self.threshold is None:
            return self._wanted_pfa(stream)
        if stream.null is None or not _has_closed_form(stream.null):
            return None
        return nulls.false_alarm_probability(stream.null, max(self.threshold, 1e-30))

    def _wanted_pfa(self, stream: Stream) -> float:
        return pfa_for(stream, self.false_targets) if self.false_targets else self.pfa

    def lowest_detected(self, stream: Stream) -> Array | None:
        if self.screening and self._method(stream) in ("fixed", "closed-form"):
            with suppress(InputError):  # the block that is running will raise it
                return self._threshold(stream)[0]
        return None

    def process(self, frame: Frame) -> Iterator[Frame]:
        if "statistic" in frame.arrays:
            self._count(frame, frame["statistic"], 1)
            detections = self._detections(frame, frame["statistic"])
        else:
            self._count(frame, frame["screen.bound"][None], len(self.levels))
            candidates = frame["screen.candidates"]
            detections = candidates[candidates["statistic"] > self.single[candidates["look"]]]
        self.counts["detections"] += len(detections)
        yield frame.adding(threshold=self.levels, detections=detections)

    def _detections(self, frame: Frame, statistic: Array) -> Array:
        looks, _, width = statistic.shape
        values = statistic.reshape(looks, -1)
        cell, look = np.divmod(np.flatnonzero((values > self.single[:, None]).T), looks)
        return detection_rows(frame, width, cell, look, values[look, cell])

    def _count(self, frame: Frame, statistic: Array, looks_each: int) -> None:
        cells, missing = statistic[0].size, np.isnan(statistic)
        gaps = np.count_nonzero(missing)
        untested = missing.all(axis=0) if gaps else False
        lost = int(np.count_nonzero(untested))
        self.counts["tests"] += (statistic.size - int(gaps)) * looks_each
        self.counts["cells"] += cells - lost
        self.counts["untested"] += lost
        if lost and "usable" in frame.arrays:
            self.counts["singular"] += int(
                np.count_nonzero(untested & frame["usable"][:, frame.tested])
            )
            if not self.counts["cells"] and self.counts["singular"] > _SINGULAR_CELLS:
                raise self._nothing_tested()

    def _nothing_tested(self) -> InputError:
        if not self.counts["singular"]:
            return InputError(
                "No cell could be tested: the samples are all zero or not finite. "
                "Check the recording with `burnthrough inspect`."
            )
        return InputError(
            "No cell could be tested: every covariance is singular, or too few bins hold data. "
            "A dead or duplicated channel does that (a `channels` block leaves it out), and so "
            "does data with no noise (set covariance.loading)."
        )

    def finish(self) -> tuple[()]:
        untested, singular = self.counts["untested"], self.counts["singular"]
        if untested and not self.counts["cells"]:
            raise self._nothing_tested()
        if untested:
            self.context.warn(
                f"{untested:,} cells were left out: {untested - singular:,} zero or not finite, "
                f"{singular:,} with a singular covariance or no whole window."
            )
        return ()

    def _method(self, stream: Stream) -> str:
        if self.threshold is not None:
            return "fixed"
        if self.method != "auto":
            return self.method
        must_simulate = stream.null is None or self.scene is not None
        return "learnt" if self.learn_from else "simulated" if must_simulate else "closed-form"

    def _threshold(self, stream: Stream) -> tuple[Array, str]:
        method, pfa = self._method(stream), self._wanted_pfa(stream)
        if method == "fixed":
            return np.full(len(stream.looks_deg), self.threshold), "fixed"
        if method == "closed-form":
            return np.full(len(stream.looks_deg), self._closed_form(stream)), "closed form"
        if method == "simulated":
            found = simulated(stream, self.context, pfa, self.scene, self.trials)
        elif self.learn_from:
            found = learnt(self.context, pfa, self.learn_from)
        else:
            raise InputError(
                "To learn a threshold, set cfar.learn_from to a target-free recording."
            )
        self.context.note(f"The threshold of {stream.detector} is {found[1]}.")
        return found

    def _closed_form(self, stream: Stream) -> float:
        null, pfa = stream.null, self._wanted_pfa(stream)
        if null is None or not _has_closed_form(null):
            raise InputError(
                f"No closed-form threshold holds for {stream.detector} with these settings and "
                'this estimator. Set cfar.method to "auto" to have one simulated.'
            )
        level = nulls.threshold(null, pfa)
        if nulls.false_alarm_probability(null, 0.0) < pfa:
            raise InputError(
                f"{stream.detector} cannot give a Pfa as high as {pfa:g}. "
                "Lower the Pfa, or the detector's ace_threshold."
            )
        if nulls.false_alarm_probability(null, level * (1 - 3e-7)) > 1.2 * pfa:
            raise InputError(
                f"At a Pfa of {pfa:g}, the threshold of {stream.detector} is within rounding "
                "of its largest value. Raise selector.training or the Pfa."
            )
        return level

    def results(self) -> dict[str, Any]:
        if self.outgoing is None:
            return {}
        pfa = self.outgoing.pfa
        return {
            "detector": self.outgoing.detector,
            "pfa": pfa,
            "threshold": self.levels.tolist(),
            "threshold_from": self.origin,
            "cells": self.counts["cells"],
            "untested_cells": self.counts["untested"],
            "detections": self.counts["detections"],
            "expected_false_alarms": None if pfa is None else self.counts["tests"] * pfa,
            "window": msgspec.to_builtins(self.outgoing.window or self.outgoing.doppler_window),
        }


def _has_closed_form(null: nulls.Null) -> bool:
    return null.name in nulls.NAMES and null.training >= null.channels
