"""From a dwell's cells to its echoes, each measured between bins and between looks."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from burnthrough.chain.frontend.responses import doppler_response, dwell_rows, range_response
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.kernels.constants import BLUR, GAP_BINS, GAP_M, LEAST_SKIRT, OUTSIDE_FAVOUR
from burnthrough.kernels.extraction import (
    Levels,
    Radar,
    extract,
    room_for_echoes,
    room_to_extract,
)
from burnthrough.kernels.leaks import Envelopes
from burnthrough.kernels.looks import scanner
from burnthrough.kernels.placing import Fit
from burnthrough.kernels.waves import WAVE, Grid
from burnthrough.kernels.whitening import Whitened
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import every_direction, extents, nearest_folds, with_folds
from burnthrough.maths.responses import OFFSETS, STEPS, Response
from burnthrough.maths.steering import places_3d, steering_vectors
from burnthrough.maths.tiles import LANES


class Echoes(NamedTuple):
    """Each array has an entry for each echo. Variances are in bins² and rad²."""

    bins: Array  # the strongest cell
    rows: Array
    bin_offsets: Array
    row_offsets: Array  # with any folds that the transmitters' turns reveal
    bearings_rad: Array
    elevations_rad: Array
    variances: Array  # (echo, 4): of those four
    snr: Array
    vectors: Array  # (echo, channel): where it came from
    weights: Array  # (echo, channel): the adapted beam, with a gain of one towards it
    misfits: Array  # the share of its cell that plane waves do not explain
    reasons: Array  # the number of the reason why it is no target, or 0

    def only(self, kept: Array | slice) -> "Echoes":
        return Echoes(*(each[kept] for each in self))


class EchoFinder:
    """Measures over every direction, so that an echo from outside the looks is known as one."""

    def __init__(self, stream: Stream, calibration_deg: float) -> None:
        self.stream, self.calibration_deg = stream, calibration_deg
        self.has_angles = None not in stream.looks_deg
        angles_deg = stream.looks.bearings_deg, stream.looks.elevations_deg
        self.limits_rad = np.deg2rad([[each.min(), each.max()] for each in angles_deg]).T[..., None]
        self.grid = self._grid()
        spare = LANES * (self.grid.turns > 2)  # for `scan_folds`, whose last strip reaches further
        self.looks = scanner(np.pad(self.grid.given, ((0, spare), (0, 0))))
        self.room = room_to_extract(stream.channels, stream.channels)

    def _grid(self) -> Grid:
        stream, positions = self.stream, self.stream.element_positions
        places = places_3d(positions) * self.has_angles
        longest_step = 0.5 / max(2 * np.pi * places.std(axis=0).max(), 2)
        folds = nearest_folds(stream.delays) if self.has_angles else [0]
        if self.has_angles:
            angles = every_direction(positions, len(folds))
            vectors = with_folds(steering_vectors(positions, *angles), stream.delays, folds)
            waves = np.zeros(len(vectors), WAVE)
            waves["bearing"], waves["elevation"] = np.tile(np.deg2rad(angles), len(folds))
            waves["fold"], waves["given"] = np.repeat(folds, len(angles[0])), -1
            # The further outside the looks, the less: of two grating lobes, the nearer one wins.
            outside = np.hypot(*self.outside_rad(waves["bearing"], waves["elevation"]))
            favour = OUTSIDE_FAVOUR ** np.minimum(outside / 0.1, 2 + outside)
        else:
            # A detector of the user's may not say where it looks. Then the channels are summed.
            vectors = np.nan_to_num(stream.looks.vectors, nan=stream.channels**-0.5)
            waves, favour = np.zeros(len(vectors), WAVE), np.ones(len(vectors))
            waves["given"] = np.arange(len(waves))
        arrays = map(np.ascontiguousarray, (waves, favour, vectors, places, stream.delays))
        return Grid(*arrays, float(longest_step), len(folds))  # type: ignore[call-arg, arg-type]

    def outside_rad(self, bearings_rad: Array, elevations_rad: Array) -> Array:
        """How far directions lie outside the looks, in bearing and in elevation."""
        angles = np.array([bearings_rad, elevations_rad])
        outside: Array = np.maximum(self.limits_rad[0] - angles, angles - self.limits_rad[1])
        return outside.clip(0)

    def find(
        self, dwell: Whitened, cells: Array, levels: Levels, used_pulses: int
    ) -> tuple[Echoes, int]:
        """The echoes in some cells, and after them the other loud peaks; and how many are echoes.

        Each cell is told its owner.
        """
        _, channels, group = dwell.covariance.shape
        if self.room.testing.whitener.shape[1] != group:
            self.room = room_to_extract(channels, group)
        found = room_for_echoes(len(cells), channels)
        radar, gain = _radar(self.stream, self.calibration_deg, used_pulses)
        order = np.argsort(-cells["strength"], kind="stable")
        rooms = order, self.room, self.looks
        count, entries = extract(found, cells, *rooms, dwell, levels, radar, self.grid)
        sources, waves, echoes, vectors, weights, _ = (each[:entries] for each in found)
        bearings_rad = waves["bearing"]
        # A fit may step past the end of a flat array, to the mirror image of its direction.
        if extents(self.stream.element_positions)[1]:
            bearings_rad = (bearings_rad + np.pi) % (2 * np.pi) - np.pi
        else:
            bearings_rad = np.arcsin(np.sin(bearings_rad))
        by_angle = waves["bearing_variance"], waves["elevation_variance"]
        return Echoes(
            *(sources["bin"], sources["row"], echoes["bin_offset"]),
            echoes["row_offset"] + waves["fold"] * len(dwell.samples),
            *(bearings_rad, waves["elevation"]),
            np.array([echoes["bin_variance"], echoes["row_variance"], *by_angle]).T,
            echoes["peak"] / (echoes["noise"] * gain),
            *(vectors, weights, echoes["misfit"], echoes["reason"]),
        ), count


@lru_cache(maxsize=8)
def _radar(stream: Stream, calibration_deg: float, used_pulses: int) -> tuple[Radar, float]:
    """What a stream says of its echoes, and the SNR at a peak over that of ideal integration."""
    along_range, by_row = range_response(stream), doppler_response(stream, used_pulses)
    compression, step_m, migration = stream.compression, abs(stream.range_step_m or 0), 0.0
    if stream.carrier_hz and step_m and stream.doppler:
        migration = BLUR * SPEED_OF_LIGHT_MPS / stream.carrier_hz / 2 / step_m
    radar = Radar(
        Envelopes(along_range.envelope(stream.profile_bins), by_row.envelope(dwell_rows(stream))),
        _fit(along_range),
        _fit(by_row),
        calibration=2 * float(np.deg2rad(calibration_deg)) ** 2,  # as much in gain as in phase
        migration=float(migration),
        # Where the response is only assumed, an echo's next bins show how far its sidelobes reach.
        least_skirt=1.0 if compression else LEAST_SKIRT,
        pulse_bins=compression.samples if compression and compression.kind != "range-fft" else 0,
        reach_bins=along_range.lobe_bins + 1,
        gap_bins=float(max(GAP_M / step_m if step_m else 0, GAP_BINS)),
    )
    return radar, along_range.gain * by_row.gain


def _fit(response: Response) -> Fit:
    filters, lengths, variances = response.fit
    turn = 0j if response.turn_rad is None else complex(np.exp(1j * response.turn_rad))
    return Fit(filters.T.copy(), lengths, variances, float(OFFSETS[0]) / STEPS, 1 / STEPS, turn)
