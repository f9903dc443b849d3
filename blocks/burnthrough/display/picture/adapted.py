"""One dwell before and after adaptation: its maps, and each target's range cut and beam."""

import base64
from typing import Any

import numpy as np

from burnthrough.chain.covariance.robust import Trainer
from burnthrough.chain.covariance.space_time import RECEIVED
from burnthrough.chain.covariance.whitened import slot_powers, whitened
from burnthrough.chain.selector.doppler import doppler_window, selected, with_correlations
from burnthrough.core.frame import Frame
from burnthrough.core.interference import Interference
from burnthrough.display.picture.grid import MAX_COLUMNS, MAX_ROWS, axis, decibel_codes, packed
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import extents, nearest_folds, with_folds
from burnthrough.maths.steering import steering_vectors

MAP_SCALE_DB = -20.0, 0.5  # the lowest level, and the step between two codes
_BEARINGS = 361
_SLAB = 2**17  # samples that are scaled at a time
_RAISED = 2.0  # a lower level explains no bright cell


class AdaptedDwell:
    """Powers are over the receiver's noise before adaptation, and over the interference after."""

    def __init__(self, dwell: Frame) -> None:
        if dwell.stream.doppler_window is None or Interference.arrays[0] not in dwell.arrays:
            dwell = _trained(dwell)
        self.dwell, self.stream = dwell, dwell.stream
        rows, bins, _ = dwell["samples"].shape
        self.pooled = -(-rows // MAX_ROWS), -(-bins // MAX_COLUMNS)
        self.white, self.received = whitened(dwell), dwell.arrays.get(RECEIVED, dwell["samples"])
        levels = slot_powers(self.white)[0][self.white.training > 0]
        self.amplitude = float(np.sqrt(np.median(levels))) if len(levels) else 1.0

    def maps(self) -> dict[str, Any]:
        """The mean power of the channels in each cell, as received and once whitened.

        Where clutter or skirts raise the interference, `level` is what a cell is held against.
        """
        rows, bins, channels = self.received.shape
        slabs = np.array_split(self.received, -(-self.received.size // _SLAB))
        before = np.concatenate([_mean_power(self._over_noise(slab)) for slab in slabs])
        powers = {"before": before, "after": self.white.energy.T / channels}
        if self.white.level.max() > _RAISED:
            powers["level"] = self.white.level.T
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
        whiteners, slots = self._whiteners(), self.white.slots.T[rows]
        samples, each = self._over_noise(self.dwell["samples"][rows]), np.arange(len(targets))
        turns = self._turns(vectors, whiteners[slots[each, bins]], samples[each, bins])
        steering = (turns * vectors).astype(np.complex64)
        beams = _in_groups(steering, whiteners) @ whiteners.mT  # (slot, group, target, channel)
        # These are R⁻¹s = W†Ws, scaled so that they pass unit power of the interference.
        lengths = np.sqrt(np.vecdot(beams, beams).real.sum(axis=1))
        adapted = (beams @ whiteners.conj()).swapaxes(1, 2).reshape(-1, *steering.shape)
        adapted *= 1 / lengths[..., None]
        adapted, pooled = adapted[slots, each[:, None]], (1, self.pooled[1])
        lines = {
            "before": _output(steering[:, None], self._over_noise(self.received[rows])),
            "after": np.abs(np.vecdot(adapted, samples)) ** 2,
        }
        lines = {name: _maxima(powers, pooled) for name, powers in lines.items()}
        side_deg = 180 if extents(positions)[1] else 90
        if "bearing_deg" in names:
            ups_deg, fan_of = np.unique(elevations_deg, return_inverse=True)
            across_deg = np.linspace(-side_deg, side_deg, _BEARINGS)
            fans = steering_vectors(positions, across_deg, ups_deg[:, None]).astype(np.complex64)
            fans = fans[fan_of] if len(fans) > 1 else fans
            for name, weights in ("plain_beam", steering), ("adapted_beam", adapted[each, bins]):
                scaled = weights.conj() * turns / np.vecdot(weights, steering)[:, None]
                lines[name] = np.abs(fans @ scaled.astype(np.complex64)[..., None])[..., 0] ** 2
        coded = {name: _centibels(powers) for name, powers in lines.items()}
        return [
            {name: texts[at] for name, texts in coded.items()} | {"side_deg": side_deg}
            for at in range(len(targets))
        ]

    def _over_noise(self, samples: Array) -> Array:
        """In units of the noise, samples of any scale fit single precision."""
        scaled: Array = np.multiply(samples, np.float32(min(1 / self.amplitude, 1e37)), order="C")
        return scaled

    def _whiteners(self) -> Array:
        """(slot, group, channel, channel), for samples in units of the noise."""
        slots, _, size = self.white.whiteners.shape
        whiteners: Array = (self.white.whiteners * self.amplitude).astype(np.complex64)
        return whiteners.reshape(slots, -1, size, size)

    def _turns(self, vectors: Array, whiteners: Array, cells: Array) -> Array:
        """Where transmitters take turns, the phases that each target's fold of speed adds."""
        delays = self.stream.delays
        turns = with_folds(np.ones((1, len(delays))), delays, nearest_folds(delays))
        both = np.concatenate([cells[:, None], turns * vectors[:, None]], axis=1)
        both = (_in_groups(both, whiteners) @ whiteners.mT).swapaxes(1, 2).reshape(both.shape)
        white, beams = both[:, :1], both[:, 1:]
        best: Array = turns[_output(beams, white).argmax(axis=1)]
        return best


def _trained(dwell: Frame) -> Frame:
    """After a detector that passes no interference on, estimate it as the extractor does."""
    stream = with_correlations(dwell.stream, np.ascontiguousarray(dwell["samples"]))
    window = doppler_window(stream)
    return Trainer(stream, window).trained(selected(dwell, window))


def _in_groups(vectors: Array, whiteners: Array) -> Array:
    """(..., vector, channel) as (..., group, vector, channel), for the whiteners' groups."""
    return vectors.reshape(*vectors.shape[:-1], -1, whiteners.shape[-1]).swapaxes(-2, -3)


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
