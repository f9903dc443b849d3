"""From a dwell's detected cells to its echoes, each measured between bins and between looks."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from burnthrough.chain.frontend.responses import doppler_response, dwell_rows, range_response
from burnthrough.core.looks import MAX_LOOKS
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.kernels import extraction, ridges, waves
from burnthrough.kernels.looks import scanner
from burnthrough.kernels.strips import in_strips
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import direction_grid, extents, nearest_folds, with_folds
from burnthrough.maths.steering import places_3d, steering_vectors

_OUTSIDE_FAVOUR = 0.95  # decides where two directions fit almost equally, as grating lobes do
_LEAST_SKIRT = 1e-2
_BLUR = 0.4  # of the bins that a target crosses in a dwell, how many widen its tapered peak


class Surroundings(NamedTuple):
    """What interferes with a dwell's cells. A cell's slot indexes the first four."""

    covariance: Array  # (slot, channel, channel)
    training: Array  # independent cells behind each covariance
    noise: Array  # the receiver's own, on one channel
    usual: Array  # the mean power in the bin itself, where a short burst is not diluted
    clutter: Array  # (bin, row), as a multiple of the covariance
    slot_of_bin: Array
    cluttered: Array  # marks the rows that a ridge of clutter may run along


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

    def only(self, kept: Array) -> "Echoes":
        return Echoes(*(each[kept] for each in self))


class EchoFinder:
    """Measures over every direction, so that an echo from outside the looks is known as one."""

    def __init__(self, stream: Stream, calibration_deg: float) -> None:
        self.stream = stream
        self.calibration = 2 * np.deg2rad(calibration_deg) ** 2  # as much in gain as in phase
        self.has_angles = None not in stream.looks_deg
        self.turns = len(nearest_folds(stream.delays))
        self.elements = np.c_[places_3d(stream.element_positions) * self.has_angles, stream.delays]
        vectors, self.look_waves, self.favour = self._grid()
        self.looks = in_strips(vectors)
        spread = self.elements[:, :3].std(axis=0).max()
        self.longest_step = 0.5 / max(2 * np.pi * spread, 2)
        self.range_envelope = range_response(stream).envelope(stream.profile_bins)
        # Where the response is only assumed, an echo's next bins show how far its sidelobes reach.
        self.least_skirt = 1.0 if stream.compression else _LEAST_SKIRT
        self.migration = 0.0  # in bins, for each Doppler bin of speed
        if stream.carrier_hz and stream.range_step_m and stream.doppler:
            half_wave_m = SPEED_OF_LIGHT_MPS / stream.carrier_hz / 2
            self.migration = _BLUR * half_wave_m / abs(stream.range_step_m)

    def _grid(self) -> tuple[Array, Array, Array]:
        looks, positions = self.stream.looks, self.stream.element_positions
        if not self.has_angles:
            table = np.zeros((len(looks.vectors), waves.GIVEN + 1))
            table[:, waves.GIVEN] = np.arange(len(table))
            # A detector of the user's may not say where it looks. Then the channels are summed.
            vectors = np.where(np.isnan(looks.vectors), self.stream.channels**-0.5, looks.vectors)
            return vectors, table, np.ones(len(table))
        _, depth, height = extents(positions)
        side_deg, up_deg = 180 if depth else 90, 80 * height
        most = 4 * MAX_LOOKS // self.turns
        angles = direction_grid(positions, (-side_deg, side_deg), (-up_deg, up_deg), most)
        folds = nearest_folds(self.stream.delays)
        vectors = with_folds(steering_vectors(positions, *angles), self.stream.delays, folds)
        table = np.array([(b, e, f, -1) for f in folds for b, e in np.deg2rad(angles).T], float)
        # The further outside the looks, the less: of two grating lobes, the nearer one wins.
        outside = np.hypot(*self.outside_rad(table[:, 0], table[:, 1]))
        favour = _OUTSIDE_FAVOUR ** np.minimum(outside / 0.1, 2 + outside)
        return vectors, table, favour

    def outside_rad(self, bearings_rad: Array, elevations_rad: Array) -> Array:
        """How far directions lie outside the looks, in bearing and in elevation."""
        looks = self.stream.looks
        pairs = (bearings_rad, looks.bearings_deg), (elevations_rad, looks.elevations_deg)
        return np.abs([a - a.clip(*np.deg2rad([b.min(), b.max()])) for a, b in pairs])

    def find(
        self,
        samples: Array,
        around: Surroundings,
        cells: tuple[Array, Array],
        unproven: Array,
        level: float,
        used_pulses: int,
    ) -> tuple[Echoes, Array]:
        """The echoes in these cells (bins, rows), and which explains each cell; -1 for none."""
        bins, rows = cells
        channels, most = self.stream.channels, waves.MOST_WAVES * len(bins)
        table = np.empty((most, extraction.ECHO_COLUMNS))
        weights, signatures = np.empty((2, most, channels), complex)
        owners = np.full(len(bins), -1)
        found = samples[rows, bins].astype(complex)
        # A direction next to a jammer's magnifies the noise, so an echo can outgrow its cell.
        strengths = 2 * np.vecdot(found, found).real
        count = extraction.extract(
            *(table, weights, owners, np.argsort(-strengths, kind="stable"), strengths, signatures),
            np.empty((3, channels, channels), complex),
            np.empty((waves.MOST_WAVES + 6, channels), complex),
            np.empty((3, waves.MOST_WAVES, waves.WAVE_COLUMNS)),
            scanner(self.looks),
            np.empty((2, 2 * ridges.RIDGE_CELLS), np.float32),
            *(bins, rows, around.slot_of_bin[bins], unproven, samples),
            *(
                around.covariance,
                around.training,
                around.clutter,
                around.cluttered,
                around.noise,
                around.usual,
            ),
            self.range_envelope,
            _doppler_envelope(self.stream, used_pulses),
            *(self.looks, self.look_waves, self.favour, self.elements, self.longest_step),
            *(level, self.calibration, self.migration, self.least_skirt),
        )
        table, cell = table[:count], table[:count, extraction.CELL].astype(int)
        noise = around.noise[around.slot_of_bin[bins[cell]]]
        peaks = bins[cell], rows[cell]
        return self._placed(samples, table, weights[:count], peaks, noise, used_pulses), owners

    def _placed(
        self,
        samples: Array,
        table: Array,
        weights: Array,
        peaks: tuple[Array, Array],
        noise: Array,
        used_pulses: int,
    ) -> Echoes:
        """Fit the point response to the adapted beam's output around each peak."""
        stream, (bins, rows) = self.stream, peaks
        row_count, bin_count, _ = samples.shape
        near_bins = bins[:, None] + [-1, 0, 1, 0, 0, 0]
        near_rows = rows[:, None] + [0, 0, 0, -1, 0, 1]
        near = samples[near_rows % row_count, near_bins.clip(0, bin_count - 1)]
        if self.turns > 1:  # there the transmitters' turns were undone for another speed
            steps = near_rows % row_count - rows[:, None]
            near = near * np.exp(2j * np.pi * steps[..., None] / row_count * stream.delays)
        outputs = np.vecdot(weights[:, None], near)
        ends = (bins == 0) | (bins == bin_count - 1)
        along_range, by_row = range_response(stream), doppler_response(stream, used_pulses)
        bin_offsets, peak, bin_variance = along_range.locate(outputs[:, :3])
        bin_offsets[ends], peak[ends] = 0, 1
        row_offsets, row_peak, row_variance = by_row.locate(outputs[:, 3:])
        if row_count > 2:
            peak = peak * row_peak
        else:
            row_offsets, row_variance = 0 * row_offsets, 0 * row_variance + 1
        power = table[:, extraction.POWER] * peak**2
        blur = table[:, extraction.INTERFERENCE] / power
        variances = table[:, [0, 0, waves.BEARING_VARIANCE, waves.ELEVATION_VARIANCE]]
        variances[:, 0], variances[:, 1] = bin_variance * blur, row_variance * blur
        variances[ends, 0] = 1 / 12  # with a neighbour missing, it is anywhere in its bin
        bearings, elevations = self._in_front(table[:, waves.BEARING], table[:, waves.ELEVATION])
        if self.has_angles:
            vectors = steering_vectors(
                stream.element_positions, *np.rad2deg([bearings, elevations])
            )
            vectors *= np.exp(2j * np.pi * table[:, [waves.FOLD]] * stream.delays)
        else:
            vectors = stream.looks.vectors[table[:, waves.GIVEN].astype(int)]
        row_offsets = row_offsets + table[:, waves.FOLD] * row_count
        snr = power / (noise * along_range.gain * by_row.gain)
        angles = bearings, elevations
        return Echoes(
            bins, rows, bin_offsets, row_offsets, *angles, variances, snr, vectors, weights
        )

    def _in_front(self, bearings: Array, elevations: Array) -> tuple[Array, Array]:
        """A fit may step past the end of a flat array, to the mirror image of its direction."""
        if self.elements[:, 1].any() and extents(self.stream.element_positions)[1]:
            return (bearings + np.pi) % (2 * np.pi) - np.pi, elevations
        return np.arcsin(np.sin(bearings)), elevations


@lru_cache(maxsize=8)
def _doppler_envelope(stream: Stream, used_pulses: int) -> Array:
    return doppler_response(stream, used_pulses).envelope(dwell_rows(stream))
