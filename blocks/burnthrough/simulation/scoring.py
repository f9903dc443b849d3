"""Scoring a target list against the true targets."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from burnthrough.core.parameters import Parameters, param
from burnthrough.maths.arrays import Array
from burnthrough.maths.confidence import wilson

# What is measured, and the column of its standard error.
MEASURES = {
    "range_m": "range_sd_m",
    "velocity_mps": "velocity_sd_mps",
    "bearing_deg": "bearing_sd_deg",
    "elevation_deg": "elevation_sd_deg",
    "snr_db": None,
}


class Gates(Parameters):
    """How near to a true target a row must be, to count as that target."""

    range_bins: float = param(1.5, "The gate in range.", unit="bins", gt=0, le=1e9)
    doppler_bins: float = param(1.5, "The gate in speed.", unit="Doppler bins", gt=0, le=1e9)
    angle_deg: float = param(8.0, "The gate in each angle.", unit="degrees", gt=0, le=360)


class TargetTally:
    """One detector's score, added up over radar frames of `rows` Doppler bins.

    Speeds are compared after folding, unless `rows` is None. With `fold_m`, so are ranges.
    """

    def __init__(
        self,
        gates: Gates,
        range_step_m: float,
        velocity_step_mps: float,
        rows: int | None,
        fold_m: float | None = None,
    ) -> None:
        fold_mps = rows and rows * velocity_step_mps
        self.turns = {"range_m": fold_m, "velocity_mps": fold_mps, "bearing_deg": 360}
        self.steps = {"range_bins": range_step_m, "doppler_bins": velocity_step_mps}
        self.gates = {
            "range_m": gates.range_bins * range_step_m,
            "velocity_mps": gates.doppler_bins * velocity_step_mps,
            "bearing_deg": gates.angle_deg,
            "elevation_deg": gates.angle_deg,
        }
        self.frames = self.targets = self.found = self.false_targets = 0
        self.errors: defaultdict[str, _Moments] = defaultdict(_Moments)
        self.over_stated: defaultdict[str, _Moments] = defaultdict(_Moments)

    def add(self, listed: Array, truth: Array, only: int | None = None) -> tuple[Array, Array]:
        """Score one radar frame, or `only` one target in it. Returns the rows and their targets."""
        errors = self._errors(listed, truth)
        distances = [abs(errors[name]) / self.gates[name] for name in errors if name in self.gates]
        rows, targets = paired(np.array(distances))
        self.frames += 1
        self.false_targets += len(listed) - len(rows)
        scored = np.ones(len(truth), bool) if only is None else truth["target"] == only
        rows, targets = rows[scored[targets]], targets[scored[targets]]
        self.targets += int(scored.sum())
        self.found += len(rows)
        for name, each in errors.items():
            self.errors[name].add(each[rows, targets])
            if (stated := MEASURES[name]) in (listed.dtype.names or ()):
                with np.errstate(divide="ignore", invalid="ignore"):
                    self.over_stated[name].add(each[rows, targets] / listed[stated][rows])
        return rows, targets

    def _errors(self, listed: Array, truth: Array) -> dict[str, Array]:
        """Of each row against each target, (row, target), in all that the rows measure."""
        names = [name for name in MEASURES if name in (listed.dtype.names or ())]
        true = {name: truth[name] for name in names}
        if "bearing_deg" in names and "elevation_deg" not in names:
            # An array with no height sees a raised target nearer to broadside.
            bearing, elevation = np.deg2rad([truth["bearing_deg"], truth["elevation_deg"]])
            seen = np.rad2deg(np.arcsin(np.sin(bearing) * np.cos(elevation)))
            true["bearing_deg"] = np.where(elevation, seen, truth["bearing_deg"])
        errors = {name: listed[name][:, None] - true[name] for name in names}
        for name, turn in self.turns.items():
            if turn and name in errors:
                errors[name] = (errors[name] + turn / 2) % turn - turn / 2
        return errors

    def scores(self) -> dict[str, Any]:
        rms = {name: each.rms for name, each in self.errors.items() if each.count}
        for name, (unit, step) in zip(("range_m", "velocity_mps"), self.steps.items(), strict=True):
            if name in rms:
                rms[unit] = rms[name] / step
        return {
            "frames": self.frames,
            "targets": self.targets,
            "found": self.found,
            "pd": self.found / self.targets if self.targets else None,
            "pd_interval": list(wilson(self.found, self.targets)) if self.targets else None,
            "false_targets": self.false_targets,
            "false_targets_per_frame": self.false_targets / self.frames if self.frames else None,
            "rms_error": rms,
            "mean_error": {
                n: each.total / each.count for n, each in self.errors.items() if n in rms
            },
            "error_over_stated": {
                n: each.rms for n, each in self.over_stated.items() if each.count
            },
        }


class _Moments:
    def __init__(self) -> None:
        self.count, self.total, self.squares = 0, 0.0, 0.0

    def add(self, values: Array) -> None:
        values = values[np.isfinite(values)]
        self.count += len(values)
        self.total += float(values.sum())
        self.squares += float(values @ values)

    @property
    def rms(self) -> float:
        return math.sqrt(self.squares / self.count)


def paired(distances: Array) -> tuple[Array, Array]:
    """Indices of rows and of their targets, from distances (measure, row, target) in gates.

    Pairs are one to one and as many as can be, and of such pairings this is the nearest.
    """
    near = np.asarray((distances <= 1).all(axis=0))
    rows, targets = np.nonzero(near)
    if len(set(rows)) == len(set(targets)) == len(rows):
        return rows, targets
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    unpaired_cost = distances.size + 1.0  # more than all pairs within the gates cost together
    rows, targets = linear_sum_assignment(np.where(near, (distances**2).sum(axis=0), unpaired_cost))
    return rows[near[rows, targets]], targets[near[rows, targets]]
