"""One dwell before and after adaptation: its maps, and each target's range cut and beam."""

import base64
from typing import Any

import numpy as np

from burnthrough.chain.covariance.robust import Trainer
from burnthrough.chain.covariance.whitened import slot_powers, whitened
from burnthrough.chain.selector.doppler import doppler_window, selected, with_correlations
from burnthrough.core.frame import Frame
from burnthrough.core.interference import Interference
from burnthrough.display.picture.grid import MAX_COLUMNS, MAX_ROWS, axis, decibel_codes, packed
from burnthrough.display.picture.motion import RECEIVED
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import extents, nearest_folds, with_folds
from burnthrough.maths.steering import steering_vectors

MAP_SCALE_DB = -20.0, 0.5  # the lowest level, and the step between two codes
_BEARINGS = 361
_RAISED = 2.0  # a lower level explains no bright cell


class AdaptedDwell:
    """Powers are over the receiver's noise before adaptation, and over the interference after."""

    def __init__(self, dwell: Frame) -> None:
        if dwell.stream.doppler_window is None or Interference.arrays[0] not in dwell.arrays:
            dwell = _trained(dwell)
        self.dwell, self.stream = dwell, dwell.stream
        rows, bins, _ = dwell["samples"].shape
        self.pooled = -(-rows // MAX_ROWS), -(-bins // MAX_COLUMNS)
        levels = slot_powers(whitened(dwell))[0][dwell["interference.training"] > 0]
        amplitude = float(np.sqrt(np.median(levels))) if len(levels) else 1.0
        # In units of the noise, samples of any scale fit single precision.
        received = dwell.arrays.get(RECEIVED, dwell["samples"])
        self.samples = np.multiply(received, np.float32(min(1 / amplitude, 1e37)), order="C")
        interference = Interference.of(dwell)
        self.slots, self.level = interference.slots, interference.level
        self.whiteners = (interference.whiteners * amplitude).astype(np.complex64)
        interference.level = np.ones((), np.float32)  # so that clutter which is left still shows
        self.white = interference.whiten(dwell["samples"]).astype(np.complex64, order="C")

    def maps(self) -> dict[str, Any]:
        """The mean power of the channels in each cell, as received and once whitened.

        Where clutter or skirts raise the interference, `level` is what a cell is held against.
        """
        rows, bins, _ = self.samples.shape
        powers = {"before": _mean_power(self.samples), "after": _mean_power(self.white)}
        if self.level.max() > _RAISED:
            powers["level"] = self.level
        origin = self.dwell.first_pulse, self.dwell.first_bin
        return {
            name: packed(decibel_codes(_maxima(power, self.pooled), *MAP_SCALE_DB))
            for name, power in powers.items()
        } | {
            "scale_db": MAP_SCALE_DB,
            "first_pulse": origin[0],
            "first_bin": origin[1],
            "x": axis(self.stream, origin, bins, self.pooled[1], "range_m", "bin"),
            "y": axis(self.stream, origin, rows, self.pooled[0], "velocity_mps", "doppler_bin"),
        }

    def cuts(self, targets: Array) -> list[dict[str, Any]]:
        """Each target's Doppler row along range, and the beam of its range bin across bearing."""
        if not len(targets):
            return []
        rows = targets["pulse"] - self.dwell.first_pulse
        bins = targets["bin"] - self.dwell.first_bin
        names, positions = targets.dtype.names or (), self.stream.element_positions
        bearings_deg, elevations_deg = (
            targets[name] if name in names else np.zeros(len(targets))
            for name in ("bearing_deg", "elevation_deg")
        )
        vectors = steering_vectors(positions, bearings_deg, elevations_deg)
        if "look" in names:  # a steering vector that was given as such
            vectors = self.stream.looks.vectors[targets["look"]]
        turns = self._turns(vectors, rows, bins)
        steering = (turns * vectors).astype(np.complex64)
        by_slot = (self.whiteners @ steering.T).transpose(2, 0, 1)
        each = np.arange(len(targets))
        beams = by_slot[each[:, None], self.slots[rows]]  # (target, bin, channel)
        pooled = 1, self.pooled[1]
        lines = {
            "before": _maxima(_output(steering[:, None], self.samples[rows]), pooled),
            "after": _maxima(_output(beams, self.white[rows]), pooled),
        }
        side_deg = 180 if extents(positions)[1] else 90
        if "bearing_deg" in names:
            own = self.whiteners[self.slots[rows, bins]]
            adapted = (beams[each, bins, None] @ own.conj())[:, 0]  # R⁻¹s = W†Ws
            ups_deg, fan_of = np.unique(elevations_deg, return_inverse=True)
            across_deg = np.linspace(-side_deg, side_deg, _BEARINGS)
            fans = steering_vectors(positions, across_deg, ups_deg[:, None]).astype(np.complex64)
            fans = fans[fan_of] if len(fans) > 1 else fans
            for name, weights in ("plain_beam", steering), ("adapted_beam", adapted):
                scaled = weights.conj() * turns / np.vecdot(weights, steering)[:, None]
                lines[name] = np.abs(fans @ scaled.astype(np.complex64)[..., None])[..., 0] ** 2
        coded = {name: _centibels(powers) for name, powers in lines.items()}
        return [
            {name: texts[at] for name, texts in coded.items()} | {"side_deg": side_deg}
            for at in range(len(targets))
        ]

    def _turns(self, vectors: Array, rows: Array, bins: Array) -> Array:
        """Where transmitters take turns, the phases that each target's fold of speed adds."""
        delays = self.stream.delays
        turns = with_folds(np.ones((1, len(delays))), delays, nearest_folds(delays))
        beams = (turns * vectors[:, None]) @ self.whiteners[self.slots[rows, bins]].swapaxes(1, 2)
        best: Array = turns[_output(beams, self.white[rows, bins][:, None]).argmax(axis=1)]
        return best


def _trained(dwell: Frame) -> Frame:
    """After a detector that passes no interference on, estimate it as the extractor does."""
    stream = with_correlations(dwell.stream, np.ascontiguousarray(dwell["samples"]))
    window = doppler_window(stream)
    return Trainer(stream, window).trained(selected(dwell, window))


def _mean_power(cells: Array) -> Array:
    parts = cells.view(np.float32)
    power: Array = np.einsum("abc,abc->ab", parts, parts) / cells.shape[2]
    return power


def _output(weights: Array, cells: Array) -> Array:
    """|w†x|² / w†w."""
    power: Array = np.abs(np.vecdot(weights, cells)) ** 2 / np.vecdot(weights, weights).real
    return power


def _maxima(values: Array, pooled: tuple[int, ...]) -> Array:
    for along, count in enumerate(pooled):
        if count > 1:
            values = np.fmax.reduceat(values, np.arange(0, values.shape[along], count), along)
    return values


def _centibels(powers: Array) -> list[str]:
    """Each row in hundredths of a decibel, with two bytes for each."""
    levels = (1000 * np.log10(np.fmax(powers, 1e-30))).clip(max=30_000).round().astype("<i2")
    return [base64.b64encode(row.tobytes()).decode() for row in levels]
