"""Finding noise jammers in the covariances of a dwell's range bins."""

from typing import NamedTuple

import numpy as np

from burnthrough.chain.targets.surroundings import receiver_noise
from burnthrough.core.frame import Frame
from burnthrough.core.looks import MAX_LOOKS
from burnthrough.core.records import as_records
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import direction_grid, extents, unambiguous_deg
from burnthrough.maths.steering import steering_vectors

_LEAST_JNR = 1.0  # on one channel. Weaker ones are nulled too, but not listed.
_PEDESTAL = 1e-3  # phase noise spreads up to this much of an echo's peak into every Doppler row
_EDGE = 0.1  # of its full power: where a jammer is said to begin and end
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

    def find(self, dwell: Frame) -> list[Jammer]:
        covariance, whiteners = dwell["bin_covariance"], dwell["whiteners"]
        count, channels, _ = covariance.shape
        mean = covariance.reshape(count, -1)[:, :: channels + 1].real.mean(axis=1)
        flat = whiteners.reshape(count, -1)
        # The mean of the eigenvalues stands well above their harmonic mean only under a jammer.
        raised = np.flatnonzero(mean * np.vecdot(flat, flat).real > (1 + _LEAST_JNR) * channels)
        jammers: list[Jammer] = []
        if self.can_aim and len(raised):
            for run in np.split(raised, np.flatnonzero(np.diff(raised) > 1) + 1):
                for jammer in self._in_run(dwell, slice(run[0], run[-1] + 1)):
                    _merge(jammers, jammer)
        return sorted(jammers, key=lambda jammer: jammer.bearing_deg)

    def _in_run(self, dwell: Frame, run: slice) -> list[Jammer]:
        """MUSIC on a stretch of raised bins, then each source's power bin by bin."""
        cells = dwell["samples"][:, run][:: -(-len(dwell["samples"]) // 32), :, self.channels]
        some = slice(run.start, run.stop, -(-(run.stop - run.start) // 8))
        noise = float(receiver_noise(dwell["whiteners"][some], dwell["training"][some]).mean())
        size, strongest = len(self.channels), dwell["bin_covariance"][run]
        typical = _middle(np.square(np.abs(cells), dtype=float).sum(axis=2)) / size
        if typical.max() < (1 + _LEAST_JNR / 2) * noise:
            return []
        covariance = strongest[:, self.channels[:, None], self.channels]
        powers, directions = np.linalg.eigh(covariance.mean(axis=0))
        quiet = max(int(np.count_nonzero(powers < 2 * max(noise, powers[0]))), 1)
        angles = self._nulls(directions[:, :quiet], size - quiet)
        if not len(angles):
            return []
        vectors = steering_vectors(self.positions, *angles.T)
        signals = directions[:, quiet:]  # the true signatures lie in these, whatever the errors
        apart = np.linalg.pinv(signals @ (signals.conj().T @ vectors.T), rcond=1e-3)
        floor = np.vecdot(apart, apart).real
        smooth = (np.vecdot(apart, apart @ covariance).real / noise - floor) / size
        beams = (apart.T / np.sqrt(noise)).astype(np.complex64)
        outputs = np.abs(dwell["samples"][:, run, self.channels] @ beams) ** 2
        white = _middle(outputs) / np.log(2)  # what is in every row, as no echo is
        jnr = (white - floor) / size
        jnr[white < _PEDESTAL * outputs.max(axis=0)] = 0
        found = []
        for k, (bearing_deg, elevation_deg) in enumerate(angles):
            peak = smooth[:, k].max()
            full = smooth[:, k] > 0.7 * peak
            covered = np.zeros(dwell["samples"].shape[1], bool)
            covered[run] = np.minimum(jnr[:, k], 4 * smooth[:, k]) > max(
                _EDGE * peak, _LEAST_JNR / 2
            )
            if peak > _LEAST_JNR and jnr[full, k].mean() > peak / 3:
                level = max(smooth[full, k].mean(), float(_middle(jnr[covered[run], k])))
                found.append(Jammer(bearing_deg, elevation_deg, vectors[k], covered, level))
        return [jammer for jammer in found if jammer.covered.any()]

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

    def records(self, jammers: list[Jammer], frame_number: int) -> Array:
        stream, bins = self.stream, [np.flatnonzero(each.covered) for each in jammers]
        first, last = (np.array([each[end] for each in bins], int) for end in (0, -1))
        columns = {
            "frame": np.full(len(jammers), frame_number),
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
        """What a jammer costs, if it lies in the beam of any of these (2, direction)."""
        power = jammer.jnr * len(self.channels)

        def loss(bearings_deg: Array, elevations_deg: Array | float) -> Array:
            vectors = steering_vectors(self.positions, bearings_deg, elevations_deg)
            kept: Array = 1 - np.abs(vectors @ jammer.vector.conj()) ** 2 * power / (1 + power)
            return kept

        if loss(*np.rad2deg(directions_rad)).min() > 0.5:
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
