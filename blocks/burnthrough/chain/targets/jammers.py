"""Finding noise jammers in the covariances of a dwell's range bins."""

from typing import NamedTuple

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.looks import MAX_LOOKS
from burnthrough.core.records import as_records
from burnthrough.core.stream import Stream
from burnthrough.kernels.constants import (
    DOUBLE,
    FLUCTUATION,
    JAMMER_EDGE,
    LEAST_JNR,
    LEAST_PAIR_JNR,
    OBJECT_BINS,
    PEDESTAL,
    RESIDUE,
    SAME_BEAM,
)
from burnthrough.kernels.whitening import Whitened
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import direction_grid, extents, unambiguous_deg
from burnthrough.maths.steering import steering_vectors

_SAME = 0.9  # the power that two sightings of one jammer share
_NOISE_ONLY = 0.3  # the most of a jammer's steering vector that may lie in the noise subspace


class Jammer(NamedTuple):
    bearing_deg: float
    elevation_deg: float
    vector: Array  # on one transmitter's channels
    covered: Array  # marks the bins
    jnr: float


class JammerFinder:
    """A jammer's noise differs from one transmitter's turn to the next, so one turn is used."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        delays, counts = np.unique(stream.delays, return_counts=True)
        self.channels = np.flatnonzero(stream.delays == delays[counts.argmax()])
        self.positions = tuple(stream.element_positions[each] for each in self.channels)
        width, depth, self.height = extents(self.positions)
        self.can_aim = (width or depth) and None not in stream.looks_deg
        side_deg = 180 if depth else unambiguous_deg(self.positions, 0)
        up_deg = min(unambiguous_deg(self.positions, 2), 80) * self.height
        limits = (-side_deg, side_deg), (-up_deg, up_deg)
        self.angles = np.array(direction_grid(self.positions, *limits, 4 * MAX_LOOKS))
        self.vectors = steering_vectors(self.positions, *self.angles)

    def find(self, dwell: Whitened, power: Array, noise: Array, total: Array) -> list[Jammer]:
        """From a dwell, its cells' power, and each slot's noise and total power."""
        bins, channels = np.arange(len(dwell.slots)), dwell.samples.shape[2]
        slots = dwell.slots[:, 0]
        if (slots != dwell.slots[:, -1]).any():  # a jammer is in every row, and clutter is not
            slots = dwell.slots[bins, total[dwell.slots].argmin(axis=1)]
        excess = total[slots] - channels * noise[slots]
        high = excess > LEAST_JNR * channels * noise[slots]
        raised = np.flatnonzero(high)
        if not self.can_aim or not len(raised):
            return []
        # Phase noise is white and a plane wave too, but it goes with a far stronger echo.
        peaks = power.max(axis=0)
        raised = raised[peaks[raised] * PEDESTAL < excess[raised]]
        outshone = peaks > (len(power) + FLUCTUATION) * total[slots]
        jammers: list[Jammer] = []
        for run in np.split(raised, np.flatnonzero(np.diff(raised) > 1) + 1) if len(raised) else ():
            cells = dwell.samples[:, run[0] : run[-1] + 1, self.channels]
            columns = self.channels % dwell.covariance.shape[2]
            covariance = dwell.covariance[slots[run, None, None], self.channels[:, None], columns]
            for jammer in self._in_run(cells, covariance, float(noise[slots[run]].mean())):
                covered = np.zeros(len(bins), bool)
                covered[run] = jammer.covered
                # And it rises and falls with that echo, so it is no longer than one.
                if covered.sum() > OBJECT_BINS or 2 * (covered & outshone).sum() <= covered.sum():
                    _merge(jammers, jammer._replace(covered=covered))
        for jammer in jammers:  # it goes on under the echoes that outshine it
            first, last = np.flatnonzero(jammer.covered)[[0, -1]]
            jammer.covered[first:last] |= (high & outshone)[first:last]
        return sorted(jammers, key=lambda jammer: jammer.bearing_deg)

    def _in_run(self, cells: Array, covariance: Array, noise: float) -> list[Jammer]:
        """MUSIC on a stretch of raised bins, then each source's power bin by bin."""
        size, mean = len(self.channels), covariance.mean(axis=0)
        powers, directions = np.linalg.eigh(mean)
        # Unequal noise is no jammer, for it leaves the channels uncorrelated.
        if np.prod(powers / (mean.diagonal().real + 1e-300)) > (1 - RESIDUE) ** (size - 1):
            return []
        quiet = max(int(np.count_nonzero(powers < DOUBLE * max(noise, powers[0]))), 1)
        angles = self._nulls(directions[:, :quiet], size - quiet)
        if not len(angles):
            return []
        vectors = steering_vectors(self.positions, *angles.T)
        signals = directions[:, quiet:]  # the true signatures lie in these, whatever the errors
        apart = np.linalg.pinv(signals @ (signals.conj().T @ vectors.T), rcond=1e-3)
        floor = np.vecdot(apart, apart).real
        smooth = (np.vecdot(apart, apart @ covariance).real / noise - floor) / size
        outputs = np.abs(cells @ (apart.T / np.sqrt(noise)).astype(np.complex64)) ** 2
        white = _middle(outputs) / np.log(2)  # what is in every row, as no echo is
        jnr = (white - floor) / size
        # A skirt holds less than its echo does.
        jnr[outputs.max(axis=0) > (len(cells) + FLUCTUATION) * white] = 0
        found = []
        for k, (bearing_deg, elevation_deg) in enumerate(angles):
            peak = smooth[:, k].max()
            full = smooth[:, k] > 0.7 * peak
            covered = np.minimum(jnr[:, k], 4 * smooth[:, k]) > max(
                JAMMER_EDGE * peak, LEAST_JNR / 2
            )
            if (
                peak > (LEAST_JNR if size > 2 else LEAST_PAIR_JNR)
                and jnr[full, k].mean() > peak / 3
                and covered.any()
            ):
                level = max(smooth[full, k].mean(), float(_middle(jnr[covered, k])))
                found.append(Jammer(bearing_deg, elevation_deg, vectors[k], covered, level))
        return found

    def _nulls(self, quiet: Array, most: int) -> Array:
        """Up to `most` directions (bearing, elevation) with next to nothing in a subspace."""
        leaks = np.square(np.abs(self.vectors @ quiet.conj())).sum(axis=1)
        found: list[tuple[float, Array, Array]] = []
        open_looks = np.ones(len(leaks), bool)
        for look in np.argsort(leaks)[: 8 * most]:
            if len(found) == most or leaks[look] > 2 * _NOISE_ONLY:
                break
            if open_looks[look]:
                leak, angles, vector = self._deepest(quiet, self.angles[:, look])
                open_looks &= np.abs(self.vectors @ vector.conj()) ** 2 < 0.7
                new = all(abs(np.vdot(vector, other)) ** 2 < _SAME for _, _, other in found)
                if leak < _NOISE_ONLY and new:
                    found.append((leak, angles, vector))
        return np.array([angles for _, angles, _ in found])

    def _deepest(self, quiet: Array, angles_deg: Array) -> tuple[float, Array, Array]:
        """Gauss-Newton steps from a look down to the bottom of its null."""
        nudges = np.eye(3, 2, -1)[: 2 + self.height] * 0.01
        for _ in range(3):
            vectors = steering_vectors(self.positions, *(angles_deg + nudges).T)
            leaks = (vectors @ quiet.conj()).view(float)
            slopes = (leaks[1:] - leaks[0]) / 0.01
            steps = np.linalg.solve(
                slopes @ slopes.T + 1e-7 * np.eye(len(slopes)), slopes @ leaks[0]
            )
            angles_deg = angles_deg - np.r_[steps, 0][:2].clip(-5, 5)
        if not extents(self.positions)[1]:
            angles_deg[0] = np.rad2deg(np.arcsin(np.sin(np.deg2rad(angles_deg[0]))))
        return float(leaks[0] @ leaks[0]), angles_deg, vectors[0]

    def in_beam(self, jammer: Jammer, vectors: Array) -> Array:
        """Marks the steering vectors whose beams hold a jammer."""
        shared = np.abs(vectors[:, self.channels] @ jammer.vector.conj()) ** 2
        marks: Array = shared * vectors.shape[1] > SAME_BEAM * len(self.channels)
        return marks

    def records(self, jammers: list[Jammer], dwell: Frame) -> Array:
        stream, bins = self.stream, [np.flatnonzero(each.covered) for each in jammers]
        first, last = (np.array([each[end] for each in bins], int) for end in (0, -1))
        columns = {
            "frame": np.full(
                len(jammers), dwell.dwell.frame if stream.doppler else dwell.first_pulse
            ),
            "bearing_deg": np.array([each.bearing_deg for each in jammers], float),
            "first_bin": first + stream.first_bin,
            "last_bin": last + stream.first_bin,
            "jnr_db": 10 * np.log10([each.jnr for each in jammers]),
        }
        if self.height:
            columns["elevation_deg"] = np.array([each.elevation_deg for each in jammers], float)
        for end in ("first", "last") if stream.range_step_m else ():
            metres = columns[f"{end}_bin"] * stream.range_step_m
            columns[f"{end}_range_m"] = stream.range_start_m + metres
        return as_records(columns)

    def main_beam_warning(self, jammer: Jammer, directions_rad: Array) -> str | None:
        """What a jammer costs, if it lies in the middle look's beam, or any of these (2, beam)."""
        power = jammer.jnr * len(self.channels)

        def loss(bearings_deg: Array, elevations_deg: Array | float) -> Array:
            vectors = steering_vectors(self.positions, bearings_deg, elevations_deg)
            kept: Array = 1 - np.abs(vectors @ jammer.vector.conj()) ** 2 * power / (1 + power)
            return kept

        looks = self.stream.looks
        middle_deg = [[looks.bearings_deg.mean()], [looks.elevations_deg.mean()]]
        if loss(*np.hstack([middle_deg, np.rad2deg(directions_rad)])).min() > 0.5:
            return None
        offsets_deg = np.arange(0, 90, 0.1)
        side = -1 if jammer.bearing_deg > 0 else 1
        kept = loss(jammer.bearing_deg + side * offsets_deg, jammer.elevation_deg)
        width_deg = offsets_deg[(kept > 0.5).argmax()]
        bins = np.flatnonzero(jammer.covered) + self.stream.first_bin
        return (
            f"A jammer at {jammer.bearing_deg:.1f} degrees is in the main beam. In bins {bins[0]} "
            f"to {bins[-1]}, its null costs a target within {width_deg:.1f} degrees of it between "
            f"3 and {10 * np.log10(1 + power):.0f} dB. Weak targets there are lost, and the "
            "bearings of the others are less sure."
        )


def _middle(values: Array) -> Array:
    """The median along the first axis."""
    if not len(values):
        return np.array(0.0)
    middle: Array = np.partition(values, len(values) // 2, axis=0)[len(values) // 2]
    return middle


def _merge(jammers: list[Jammer], new: Jammer) -> None:
    """A jammer that covers several stretches is still one."""
    for index, old in enumerate(jammers):
        if abs(np.vdot(old.vector, new.vector)) ** 2 > _SAME:
            stronger = old if old.jnr >= new.jnr else new
            jammers[index] = stronger._replace(covered=old.covered | new.covered)
            return
    jammers.append(new)
