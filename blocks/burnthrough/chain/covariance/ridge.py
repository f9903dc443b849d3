"""The ridge that the ground draws in bearing and Doppler when the radar moves.

Ground in the direction (u, c), along the array and to broadside, lies `along`·u + `ahead`·c rows
from zero speed. From a height h, c² is 1 − u² − (h / range)².
"""

from typing import NamedTuple

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.core.block import Context
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.gram import gram, planar
from burnthrough.maths.grid import extents, nearest_folds, unambiguous_deg, with_folds
from burnthrough.maths.steering import places_3d

RIDGE = "targets.ridge"
_RECORD = np.dtype([(f"v{axis}{part}_mps", "<f8") for part in ("", "_sd") for axis in "xy"])

_FIELD_DEG, _LOOKS = 70, 41
_DEPRESSIONS = np.arange(0, 0.8, 0.1)  # the sines at which an array with height seeks the ground
_STRETCHES, _BINS_A_CHANNEL = 4, 5
_FEWEST_ROWS = 12  # with fewer, an echo's main lobe is a third of them
_CONTRAST = 4.0  # a look shows the ground if its peak is so far above its median row
_MISMATCH = 0.01  # of a wave's power, from errors of calibration
_CYCLES = np.arange(-64, 65) / 16  # a pulse; the speeds that are tried, so it may fold four times
_HEIGHTS = np.geomspace(0.02, 0.8, 9)  # those that are tried first, over the furthest range
_FINER = np.linspace(-1, 1, 7)
_ASTRAY_ROWS = 0.5  # a peak that is further from the ridge is something else
_EVERY = 256  # dwells, since a look costs about as much as a search
_NARROWEST_ROWS = 3  # a narrower ridge is no wider than an echo, so it hides no more than that


class Ridge(NamedTuple):
    rows: Array  # `along` and `ahead`
    sd_rows: Array  # NaN for one that the ridge cannot show
    height_bins: float
    wide: bool  # it crosses enough rows to be worth cancelling

    def record(self, row_mps: float) -> Array:
        """The radar's velocity, if one row more is that much faster away."""
        velocity_mps = np.where(np.isnan(self.sd_rows), np.nan, -row_mps * self.rows)
        return np.array([(*velocity_mps, *self.sd_rows * abs(row_mps))], _RECORD)


NO_RIDGE = np.empty(0, _RECORD)


class RidgeFinder:
    def __init__(self, stream: Stream) -> None:
        positions, bins = stream.element_positions, stream.profile_bins
        width, _, height = extents(positions)
        self.rows = dwell_rows(stream)
        self.stretches = min(bins // (_BINS_A_CHANNEL * stream.channels), _STRETCHES)
        self.possible = width and self.stretches > 0 and self.rows >= _FEWEST_ROWS
        start_bins = stream.range_start_m / (stream.range_step_m or np.inf)
        self.ranges_bins = start_bins + stream.first_bin + np.arange(bins) + 0.5
        widest = np.sin(np.deg2rad(min(_FIELD_DEG, unambiguous_deg(positions, 0))))
        self.sines = np.linspace(-widest, widest, _LOOKS)
        along, down = np.meshgrid(self.sines, _DEPRESSIONS if height else 0)
        towards = np.stack([along, np.sqrt(np.maximum(1 - along**2 - down**2, 0)), -down], axis=2)
        waves = np.exp(2j * np.pi * towards.reshape(-1, 3) @ places_3d(positions).T)
        self.waves = with_folds(waves, stream.delays, nearest_folds(stream.delays))
        self.hough = [
            np.exp(-2j * np.pi * np.outer(_CYCLES, each)).astype(np.complex64)
            for each in (self.sines, np.sqrt(1 - self.sines**2))
        ]

    def find(self, samples: Array) -> Ridge | None:
        """The ridge of a dwell (row, bin, channel). Point echoes and rain make none."""
        if not self.possible:
            return None
        peaks, seen = _peaks(self._spectra(samples))
        # The ground goes on along range, while a guard rail has a new bearing at each range.
        seen &= seen.sum(axis=0) >= min(2, self.stretches)
        if seen.any(axis=0).sum() < _LOOKS // 8:
            return None
        turns = (seen * np.exp(2j * np.pi * peaks / self.rows)).sum(axis=0).astype(np.complex64)
        votes = ((self.hough[0] * turns) @ self.hough[1].T).real
        first = self.rows * _CYCLES[list(np.unravel_index(votes.argmax(), votes.shape))]
        stretches, looks = np.nonzero(seen)
        length = len(self.ranges_bins) // self.stretches
        ranges_bins = self.ranges_bins[-length * self.stretches :][length // 2 :: length]
        sines, peaks = self.sines[looks], peaks[seen]
        expected = first @ [sines, np.sqrt(1 - sines**2)]
        peaks -= self.rows * np.rint((peaks - expected) / self.rows)
        ridge = self._fitted(peaks, sines, ranges_bins[stretches], first)
        if not ridge and len(np.unique(np.rint(peaks) % self.rows)) > 3 * _NARROWEST_ROWS:
            # Ground behind the array draws a second ridge, and one fit suits neither.
            return Ridge(np.zeros(2), np.full(2, np.nan), 0, wide=True)
        return ridge

    def _spectra(self, samples: Array) -> Array:
        """Capon's spectrum (stretch of range, look, row), with the strong cells turned down."""
        rows, bins, channels = samples.shape
        cells = samples[:, bins % self.stretches :].reshape(rows, self.stretches, -1, channels)
        parts = planar(cells[:, :, :: max(cells.shape[2] // (_BINS_A_CHANNEL * channels), 1)].mT)
        power = np.einsum("...ij,...ij->...j", parts, parts) + 1e-300
        usual = np.sort(power)[..., power.shape[2] // 2, None]
        parts *= np.sqrt(np.minimum(_CONTRAST * usual / power, 1))[:, :, None]
        scatter = gram(parts)
        white = np.linalg.inv(scatter).mean(axis=0)  # the inverse of what all rows have
        load = _MISMATCH * np.vecdot(white, scatter.mean(axis=0)).real.sum(axis=1)
        precision = np.linalg.inv(scatter + load[:, None, None] * np.linalg.inv(white))
        weighted = (self.waves.conj() @ precision).view(float)
        inverse = np.einsum("rslc,lc->slr", weighted, self.waves.conj().view(float))
        spectra: Array = 1 / inverse.reshape(self.stretches, -1, _LOOKS, rows).min(axis=1)
        return spectra

    def _fitted(self, peaks: Array, sines: Array, ranges_bins: Array, first: Array) -> Ridge | None:
        errors = peaks - first @ [sines, np.sqrt(1 - sines**2)]
        tried_bins = _HEIGHTS * ranges_bins.max()
        for _ in range(3):  # each time on a finer grid, if a height fits clearly better than none
            heights_bins = np.r_[0, tried_bins]
            cosines = 1 - sines**2 - (heights_bins[:, None] / ranges_bins) ** 2
            towards = np.stack(np.broadcast_arrays(sines, np.sqrt(cosines.clip(0))), axis=2)
            fits, costs = _robust_fits(towards, peaks, errors)
            if not (best := int(costs.argmin()) if costs.min() < 0.8 * costs[0] - 2 else 0):
                break
            tried_bins = heights_bins[best] * (tried_bins[1] / tried_bins[0]) ** _FINER
        towards, errors = towards[best], peaks - towards[best] @ fits[best]
        on = abs(errors) < _ASTRAY_ROWS
        if on.mean() < 0.5 or len(np.unique(sines[on])) < _LOOKS // 8:
            return None
        # Two fields that drift at different speeds fit a line too, but leave its middle empty.
        steps = np.diff(np.sort(peaks[on]))
        spacing = np.hypot(*fits[best]) * (self.sines[1] - self.sines[0])
        wide = steps[steps < 1 + 2 * spacing].sum() >= _NARROWEST_ROWS
        if not wide and abs(peaks[on]).max() > 2 * _ASTRAY_ROWS:
            return None  # it may be rain, whose speed is not the radar's
        # Errors of calibration are common to the stretches, and to the looks in a beam.
        independent = max(np.ptp(sines[on]) * self.waves.shape[1] / 2, 1)
        information = towards[on].T @ towards[on] * independent / on.sum()
        sd_rows = np.sqrt(np.diag(np.linalg.inv(information)) * np.mean(errors[on] ** 2))
        # Only the ridge's curve tells its fold, so a short piece of it fits another as well.
        folded = peaks[on] + self.rows * np.array([[-1], [1]])
        others, squares = np.linalg.lstsq(towards[on], folded.T)[:2]
        for other in others.T[squares < 4 * errors[on] @ errors[on]]:
            sd_rows[abs(other - fits[best]) > 3 * sd_rows] = np.nan
        return Ridge(fits[best], sd_rows, heights_bins[best], bool(wide))


def row_mps(dwell: Frame) -> float | None:
    """How much faster away each row is than the last, at this dwell's PRF."""
    stream = dwell.stream
    step_mps = stream.range_rate_step_mps
    return step_mps and step_mps * (dwell.dwell.prf_hz / stream.prfs_hz[0] if stream.prfs_hz else 1)


def warn_of_ridge(context: Context, dwell: Frame) -> None:
    """For an estimator that takes the radar to stand still. It looks at a dwell now and then."""
    if dwell.dwell.number % _EVERY or "moving" in context.warned:
        return
    ridge = RidgeFinder(dwell.stream).find(dwell["samples"])
    if ridge and ridge.wide and ridge.rows.any():
        step_mps = row_mps(dwell)
        speed = f" at {np.hypot(*ridge.rows) * abs(step_mps):.3g} m/s" if step_mps else ""
        context.warn_once(
            "moving",
            f"The clutter's speed changes with its bearing, as if the radar moved{speed}. It hides "
            "targets and gives false ones. --moving cancels it.",
        )


def _peaks(spectra: Array) -> tuple[Array, Array]:
    """Where each spectrum peaks, in rows from zero speed, and whether that stands out."""
    rows, tops, around = spectra.shape[-1], spectra.argmax(axis=-1), np.arange(-2, 3)
    floor = np.partition(spectra, rows // 2)[..., rows // 2, None]
    near = np.take_along_axis(spectra, (tops[..., None] + around) % rows, axis=-1)
    above = np.maximum(near - floor, 1e-300)
    centres = tops - rows // 2 + above @ around / above.sum(axis=-1)
    # A look beside the ground sees it too, but at the speed of another look that sees it better.
    beside = np.clip(np.arange(_LOOKS)[:, None] + np.arange(-3, 4), 0, _LOOKS - 1)
    best = spectra[np.arange(len(spectra))[:, None, None], beside, tops[..., None]].max(axis=2)
    return centres, near[..., 2] > np.maximum(_CONTRAST * floor[..., 0], best / 2)


def _robust_fits(designs: Array, values: Array, errors: Array) -> tuple[Array, Array]:
    """The fit of each design (design, value, term) under Cauchy's loss, and that loss."""
    for scale in _ASTRAY_ROWS * np.array([4, 2, 1, 0.5, 0.5]):
        weighted = (designs / (1 + (errors / scale) ** 2)[..., None]).mT
        normal = weighted @ designs + 1e-9 * np.eye(designs.shape[2])
        fits = np.linalg.solve(normal, weighted @ values[:, None])
        errors = values - (designs @ fits)[..., 0]
    return fits[..., 0], np.log1p((errors / scale) ** 2).sum(axis=1)
