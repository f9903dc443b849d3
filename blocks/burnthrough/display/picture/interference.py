"""Finding noise jamming in a few pulses, from the samples alone."""

from typing import Literal, NamedTuple

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import Positions, steering_vectors

BEARINGS_DEG = np.linspace(-90, 90, 361)
_BURST_BINS = 9  # most of this many adjacent bins must stand out
_STANDS_OUT = 3.0  # times the median of the whitened power
_STANDS_OUT_ALONE = 8.0  # the same for one channel, whose noise varies more
_LOUDEST = 30.0  # times that median: so that one strong echo cannot outweigh a burst
_ECHO_COHERENCE = 0.5
_FEWEST_PULSES = 0.25  # the share of them that a jammer answers
_FEWEST_CELLS = 0.35  # the share of the jammed cells that one jammer is in
_MOST_TRAINING_CELLS, _MOST_BEAM_CELLS = 2**13, 2**9
_LOADING = 1e-7
_PEAK_DB, _LESSER_PEAKS_DB = 6.0, 15.0
_BARRAGE_DB, _BARRAGE_STEPS = 8.0, 8  # how far its peak falls, in how many bearing steps


class Jamming(NamedTuple):
    kind: Literal["burst", "barrage", "none"]
    jammed: Array  # (pulse, range): the cells under a burst
    bearings_deg: list[float]  # strongest first
    spectra_db: dict[str, Array]  # over BEARINGS_DEG, of the "jammed" cells and the "rest"


def find_interference(cube: Array, positions: Positions, *, doppler: bool) -> Jamming | None:
    """Looks at (pulse, range, channel) samples. None if they are too few to tell.

    A burst is a stretch of bins that stands out once the other cells are whitened and that,
    unlike an echo, does not repeat from pulse to pulse. In Doppler data it fills most rows.
    A barrage is a sharp peak in the spatial spectrum of even the quieter cells.
    """
    channels = cube.shape[2]
    usable = np.asarray(np.isfinite(cube).all(axis=2) & cube.any(axis=2))
    if usable.sum() < 8 * channels or cube.shape[1] < 2 * _BURST_BINS:
        return None
    cube = np.where(usable[..., None], cube, 0)
    cube /= np.median(np.abs(cube[usable][:_MOST_TRAINING_CELLS]).max(axis=1))
    white = cube
    for _ in range(2):  # train on the quieter half, so that the jammer is not whitened away
        level = _running_sum(_power(white))
        quiet = _covariance(cube[usable & (level <= np.median(level[usable]))])
        white = cube @ np.linalg.inv(np.linalg.cholesky(quiet)).T.astype(cube.dtype)
    power = _power(white) / np.median(_power(white[usable]))
    loud = _running_sum(power > max(_STANDS_OUT, _STANDS_OUT_ALONE / channels)) > _BURST_BINS / 2
    cap = np.sqrt(_LOUDEST / np.maximum(power, _LOUDEST))[..., None]
    jammed, nowhere = loud & usable & ~_repeats(white * cap), np.zeros_like(usable)
    if doppler:
        jammed = usable & (jammed.mean(axis=0) > 0.5)
    if jammed.sum() < 2 * channels or jammed.any(axis=1).mean() < _FEWEST_PULSES:
        jammed = nowhere
    if channels == 1:
        return Jamming("burst" if jammed.any() else "none", jammed, [], {})

    steering = steering_vectors(positions, BEARINGS_DEG)
    others = cube[usable & ~loud & ~jammed]
    rest = _spectrum_db(_covariance(others) if len(others) > 2 * channels else quiet, steering)
    spectra = {"rest": rest - rest.min()}
    if jammed.any():
        burst = _spectrum_db(_covariance(cube[jammed]), steering)
        # A target under the burst makes a peak too, but only a few cells hold it.
        excess = _common_power_db(cube[jammed], cap[jammed], steering) - rest
        if peaks := _peaks(burst, excess > max(_PEAK_DB, excess.max() - _LESSER_PEAKS_DB)):
            return Jamming("burst", jammed, peaks, spectra | {"jammed": burst - rest.min()})
    beside = np.pad(rest, _BARRAGE_STEPS, mode="edge")
    floor = np.maximum(beside[: len(rest)], beside[-len(rest) :]) + _BARRAGE_DB
    peaks = _peaks(rest, np.minimum(rest, _spectrum_db(quiet, steering)) > floor)
    if peaks and _repeats(cube).mean() < 0.5:
        return Jamming("barrage", nowhere, peaks, spectra)
    return Jamming("none", nowhere, [], spectra)


def _power(cube: Array) -> Array:
    power: Array = np.vecdot(cube, cube).real
    return power


def _running_sum(values: Array) -> Array:
    """Over the bins around each one. Not a cumulative sum, which a strong return would spoil."""
    bins = values.shape[1]
    padded = np.pad(values, ((0, 0), (_BURST_BINS // 2,) * 2), mode="reflect")
    total: Array = np.zeros(values.shape, np.result_type(values, np.float64))
    for shift in range(_BURST_BINS):
        total += padded[:, shift : shift + bins]
    return total


def _repeats(cube: Array) -> Array:
    """Where a stretch of bins is the same in the next pulse but for its phase."""
    if len(cube) < 2:
        return np.zeros(cube.shape[:2], bool)
    alike = np.abs(_running_sum(np.vecdot(cube[:-1], cube[1:]))) ** 2
    energy = _running_sum(_power(cube))
    repeats = alike > _ECHO_COHERENCE * energy[:-1] * energy[1:]
    return np.concatenate([repeats, repeats[-1:]])


def _covariance(cells: Array) -> Array:
    cells = cells[:: -(-len(cells) // _MOST_TRAINING_CELLS)].astype(np.complex128)
    matrix = cells.T @ cells.conj() / len(cells)
    loaded: Array = matrix + _LOADING * matrix.diagonal().real.mean() * np.eye(len(matrix))
    return loaded


def _spectrum_db(covariance: Array, steering: Array) -> Array:
    """Capon's spatial spectrum."""
    weights = np.linalg.solve(covariance, steering.T).T
    spectrum: Array = -10 * np.log10(np.vecdot(steering, weights).real)
    return spectrum


def _common_power_db(cells: Array, cap: Array, steering: Array) -> Array:
    """The power from each bearing that a jammer's share of the cells reach."""
    weights = np.linalg.solve(_covariance(cells * cap), steering.T)
    weights /= np.vecdot(steering, weights.T).real
    powers = np.abs(cells[:: -(-len(cells) // _MOST_BEAM_CELLS)] @ weights.conj()) ** 2
    common: Array = 10 * np.log10(np.quantile(powers, 1 - _FEWEST_CELLS, axis=0))
    return common


def _peaks(spectrum_db: Array, allowed: Array) -> list[float]:
    around = np.pad(spectrum_db, 1, mode="edge")
    tops = np.flatnonzero((spectrum_db > around[:-2]) & (spectrum_db > around[2:]) & allowed)
    return [float(BEARINGS_DEG[top]) for top in sorted(tops, key=lambda top: -spectrum_db[top])]
