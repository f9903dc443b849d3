"""The picture of the input: received power, jammed cells and the jammers' bearings."""

from typing import Any

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.display.picture.grid import Grid, decibel_codes, packed
from burnthrough.display.picture.interference import BEARINGS_DEG, find_interference
from burnthrough.maths.arrays import Array

_KEPT_VALUES = 2**19
_FEWEST_KEPT_PULSES = 4
_POWER_HEADROOM = 100  # the map runs from 10 dB below the median to over 50 dB above


class ScenePicture:
    """Shares a detector's grid, and keeps a few pulses from all along the stream."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.kept: dict[int, Array] = {}  # by pulse number
        self.offered = 0
        self.keep_every = 1
        self.precision: type | None = None

    def add(self, frame: Frame, looked: range) -> None:
        samples = frame["samples"][looked.start : looked.stop : looked.step, frame.tested]
        pulses = frame.first_pulse + np.array(looked)
        self.grid.accumulate("power", pulses, frame.first_tested_bin, self._power(samples))
        if frame.first_tested_bin == self.grid.first_bin:
            self._keep(pulses, samples)

    def results(self) -> dict[str, Any]:
        power = self.grid.used("power")
        if power is None or not self.kept:
            return {}
        seen = power[np.isfinite(power) & (power > 0)]
        floor = np.median(seen) if len(seen) else 1.0
        picture: dict[str, Any] = {"power": packed(decibel_codes(power / floor / _POWER_HEADROOM))}
        bins = min(len(profile) for profile in self.kept.values())
        cube = np.stack([profile[:bins] for profile in self.kept.values()])
        positions = self.grid.stream.element_positions
        if found := find_interference(cube, positions, doppler=bool(self.grid.period)):
            picture["jammed"] = packed(self._mapped(found.jammed, len(power)))
            picture["jammer"] = {
                "kind": found.kind,
                "bearings_deg": found.bearings_deg,
                "axis_deg": [BEARINGS_DEG[0].item(), BEARINGS_DEG[-1].item()],
                "spectra_db": {name: db.round(1).tolist() for name, db in found.spectra_db.items()},
            }
        return picture

    def _power(self, samples: Array) -> Array:
        parts = np.ascontiguousarray(samples).view(np.float32)
        if self.precision is None:  # squares of very large or small samples need float64
            ordinary = 1e-9 < np.fmax.reduce(np.abs(parts), axis=None) < 1e9
            self.precision = np.float32 if ordinary else np.float64
        parts = parts.astype(self.precision, copy=False)
        power: Array = np.einsum("prc,prc->pr", parts, parts)
        return power

    def _keep(self, pulses: Array, samples: Array) -> None:
        bins = _KEPT_VALUES // (_FEWEST_KEPT_PULSES * samples.shape[2])
        for pulse, profile in zip(pulses.tolist(), samples[:, :bins], strict=True):
            if self.offered % self.keep_every == 0:
                self.kept[pulse] = profile.copy()
                if len(self.kept) * profile.size > _KEPT_VALUES:
                    self.kept = dict(list(self.kept.items())[::2])
                    self.keep_every *= 2
            self.offered += 1

    def _mapped(self, jammed: Array, rows: int) -> Array:
        """Each row of the map takes after the kept pulse that is nearest to it."""
        grid = self.grid
        columns, pooled = grid.pooled(jammed, grid.first_bin, np.logical_or)
        distances = np.abs(np.arange(rows)[:, None] - grid.row_of(np.array(list(self.kept))))
        layer = np.zeros((rows, grid.columns), bool)
        layer[:, columns] = pooled[distances.argmin(axis=1)]
        return layer
