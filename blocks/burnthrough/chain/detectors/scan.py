"""The detector that `search` uses: whiten each range bin, and scan a fine grid of directions."""

from collections.abc import Iterator

import numpy as np

from burnthrough.chain.covariance.robust import doppler_window_of
from burnthrough.chain.detectors.clutter import ClutterLevel, still_rows
from burnthrough.chain.detectors.second_look import (
    FAINT,
    LEAST_SHARE,
    SecondLook,
    wider_covariances,
)
from burnthrough.chain.frontend.responses import (
    doppler_response,
    dwell_rows,
    range_response,
    used_pulses,
)
from burnthrough.chain.selector.doppler import FEWEST_ROWS
from burnthrough.core.block import Block
from burnthrough.core.frame import DETECTION, Frame
from burnthrough.core.looks import MAX_LOOKS, Field, field_grid
from burnthrough.core.parameters import param
from burnthrough.core.screening import lowest_detected
from burnthrough.core.stream import Stream
from burnthrough.kernels.columns import whiten_columns
from burnthrough.kernels.looks import scanner
from burnthrough.kernels.ridges import CLEAR_LEVEL
from burnthrough.kernels.scan import own_bin_levels, strongest_waves, trained_shares
from burnthrough.kernels.strips import in_strips
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import nearest_folds, with_folds
from burnthrough.maths.nulls import Null
from burnthrough.maths.steering import steering_vectors

_MOST_FOLDS = 4
_ROUNDING = 1e-13
_MEDIAN_WORTH = 16  # the greater median of the two sides is as sure as a mean of so many cells


class Scan(Block):
    """Kelly's test in each cell's best direction, held to the level of the clutter around it.

    The statistic is −ln of the chance that noise does as well in one look, and it is zero in a
    cell's other looks. Where transmitters take turns, the looks repeat for each fold of speed.
    """

    needs = ("samples", "usable", "columns", "bin_covariance", "trained", "training")
    wants = ("doppler.used_pulses", "whiteners", "energy")
    adds = ("statistic", "clutter", "still", "whiteners")
    drops = ("columns", "power", "energy")
    stateless = True
    own_thread_cores = 2

    field_deg: Field = param(
        None, "The bearings to search; ±75, or less where grating lobes begin", unit="deg"
    )
    elevation_deg: Field = param(
        None, "The elevations to search; ±40 or less if the array has height", unit="deg"
    )
    label: str | None = param(None, "Its name in the results; the type's name if unset")

    def on_stream(self, stream: Stream) -> Stream:
        _, self.width = doppler_window_of(stream).spans(stream.profile_bins)
        delays = stream.delays
        folds = nearest_folds(delays)[:_MOST_FOLDS]
        positions = stream.element_positions
        angles = field_grid(positions, self.field_deg, self.elevation_deg, MAX_LOOKS // len(folds))
        self.vectors = with_folds(steering_vectors(positions, *angles), delays, folds)
        self.looks = in_strips(self.vectors)
        bearings_deg, elevations_deg = (tuple(each.tolist()) * len(folds) for each in angles)
        outgoing = stream.changed(
            detector=self.label or "scan",
            looks_deg=bearings_deg,
            elevations_deg=elevations_deg if any(elevations_deg) else (),
            steering=self.vectors.astype("<c16").tobytes() if len(folds) > 1 else b"",
            null=Null("exponential"),
        )
        lowest = lowest_detected(self.context, outgoing)
        self.least = None if lowest is None else float(lowest.min())
        self.along_range = range_response(stream)
        self.clutter = ClutterLevel(stream.channels, len(folds), self.along_range.lobe_bins + 1)
        rows, self.second_look = dwell_rows(stream), None
        if stream.doppler_taper == "hann" and rows >= FEWEST_ROWS:
            self.second_look = SecondLook(rows, delays)
        return outgoing

    def process(self, frame: Frame) -> Iterator[Frame]:
        columns = frame["columns"]
        channels, shape = frame.stream.channels, frame["trained"].shape
        training = np.maximum(frame["training"], channels)
        energy, whiteners = _whitened(frame)

        # No look can match more than a cell's whole energy, so most cells need no scan.
        least = (self.least or 0.0) * (LEAST_SHARE if self.second_look else 1)
        needed = -training * np.expm1(-least / (training - channels + 1))
        needed = np.minimum(needed, self.clutter.loud_energy).astype(np.float32)
        bins, rows = np.divmod(np.flatnonzero(energy > needed[:, None]), shape[1])
        looks, along = np.empty(len(bins), np.int64), np.empty(len(bins))
        works = scanner(self.looks), np.empty(channels, complex)
        grid = self.looks, np.ones(len(self.vectors))
        strongest_waves(looks, along, *works, bins, rows, columns, whiteners, *grid)
        whole = energy[bins, rows].astype(float)
        clutter = np.multiply(
            energy, np.float32(1 / channels), out=buffers.empty(shape, np.float32)
        )
        clutter[bins, rows] = self.clutter.diffuse(whole, along)

        statistic = self._kelly(frame, bins, rows, whole, along, training[bins])
        kept = statistic > least
        bins, rows, looks, along = bins[kept], rows[kept], looks[kept], along[kept]
        still = np.full(shape[1], shape[1] < FEWEST_ROWS)  # too few rows show no spread
        lobe_rows = doppler_response(frame.stream).lobe_bins
        if not still[0] and (np.abs(rows - shape[1] // 2) <= lobe_rows).any():
            still = still_rows(frame["samples"], energy, lobe_rows)
        levels = self.clutter.around(clutter, energy, bins, rows, still)
        samples = np.where(still[rows], _MEDIAN_WORTH, self.clutter.samples)
        statistic = np.minimum(statistic[kept], _over(along, levels, samples))
        in_bin, left = np.full(len(bins), np.inf), statistic > least
        in_bin[left] = self._in_own_bin(
            frame, whiteners, *(a[left] for a in (bins, rows, looks, along))
        )
        statistic = np.minimum(statistic, in_bin)
        faint = (
            (statistic > least) & (statistic < FAINT) & (levels < CLEAR_LEVEL) & np.isinf(in_bin)
        )
        if self.second_look and faint.any() and not used_pulses(frame):
            cells = bins[faint], rows[faint], looks[faint]
            most = statistic[faint] / LEAST_SHARE  # so that screening changes no detection
            statistic[faint] = np.minimum(self._again(frame, whiteners, *cells), most)
        np.maximum(clutter, 1, out=clutter)
        clutter[bins, rows] = levels
        tested = self._arrays(frame, bins, rows, looks, statistic)
        yield frame.adding(None, clutter=clutter, still=still, whiteners=whiteners, **tested)

    def _again(
        self, frame: Frame, whiteners: Array, bins: Array, rows: Array, looks: Array
    ) -> Array:
        """The statistic of some faint cells, from more training and a lighter taper."""
        assert self.second_look
        vectors, x = self.vectors[looks], frame["samples"][rows, bins]
        covariance, windows = wider_covariances(
            frame["bin_covariance"], whiteners, bins, vectors, self.width
        )
        covariance *= 1 + _ROUNDING * np.eye(len(x.T))  # so that a copied channel leaves it regular
        covariance += 1e-300 * np.eye(len(x.T))
        weights, whitened = np.linalg.solve(covariance, np.stack([vectors, x], axis=2)).T.swapaxes(
            1, 2
        )
        weights = weights / np.sqrt(np.vecdot(vectors, weights).real)[:, None]
        energy, along = np.vecdot(x, whitened).real, np.square(np.abs(np.vecdot(weights, x)))
        training = windows * np.maximum(frame["training"][bins], len(x.T))
        first = self._kelly(frame, bins, rows, energy, along, training)
        return self.second_look.statistics(frame, (bins, rows), weights, first, training)

    def _kelly(
        self, frame: Frame, bins: Array, rows: Array, energy: Array, along: Array, training: Array
    ) -> Array:
        """Kelly's test, as if each cell had taken no part in its own covariance."""
        by_row = doppler_response(frame.stream, used_pulses(frame))
        overlap = np.outer(self.along_range.overlap, by_row.overlap)
        shares = np.empty(len(bins))
        trained_shares(shares, bins, rows, frame["trained"], overlap)
        whole, across = (
            part / np.maximum(training - shares * part, 0.05 * training)
            for part in (energy, np.maximum(energy - along, 0))
        )
        freedom = training - frame.stream.channels + 1
        statistic: Array = freedom * np.log((1 + whole) / (1 + across))
        return statistic

    def _in_own_bin(
        self, frame: Frame, whiteners: Array, bins: Array, rows: Array, looks: Array, along: Array
    ) -> Array:
        """The test against the bin's other rows, if a jammer is stronger there than around it."""
        by_row = doppler_response(frame.stream, used_pulses(frame))
        levels, counts = np.empty((2, len(bins)))
        channels, row_count = frame.stream.channels, len(frame["usable"])
        work = np.empty(channels, "c16"), np.empty(channels, "c8"), np.empty(row_count, "f4")
        data = self.vectors[looks], frame["columns"], whiteners, frame["trained"]
        own_bin_levels(levels, counts, *work, bins, rows, *data, by_row.lobe_bins + 1)
        samples = np.maximum(counts * by_row.independent_share(row_count), 1)
        raised = levels > 1 + 3 / np.sqrt(samples)
        return np.where(
            raised, samples * np.log1p(along / (samples * np.maximum(levels, 1))), np.inf
        )

    def _arrays(
        self, frame: Frame, bins: Array, rows: Array, looks: Array, statistic: Array
    ) -> dict[str, Array]:
        usable = frame["usable"]
        if self.least is None:
            full = np.zeros((len(self.vectors), *usable.shape), np.float32)
            full[looks, rows, bins] = statistic
            full[:, ~usable] = np.nan
            return {"statistic": full}
        order = np.lexsort((bins, rows))
        order = order[statistic[order] > self.least]
        candidates = np.empty(len(order), DETECTION)
        candidates["pulse"] = rows[order] + frame.first_pulse
        candidates["bin"] = bins[order] + frame.first_bin
        candidates["look"], candidates["statistic"] = looks[order], statistic[order]
        bound = np.where(usable, np.float32(0), np.float32(np.nan))
        bound[rows, bins] = statistic
        return {"screen.candidates": candidates, "screen.bound": bound}


def _whitened(dwell: Frame) -> tuple[Array, Array]:
    """Each cell's whitened energy and each bin's whitener; the estimator's, if they still hold."""
    covariance, (bins, rows) = dwell["bin_covariance"], dwell["trained"].shape
    if "energy" in dwell.arrays and "whiteners" in dwell.arrays:
        last = dwell["whiteners"][:, -1].conj()
        unit = np.vecdot(last, (covariance @ last[..., None])[..., 0]).real
        if np.abs(unit - 1).max() < 1e-4:  # a block in between may have changed the covariances
            return dwell["energy"], dwell["whiteners"]
    energy, whiteners = np.empty((bins, rows), np.float32), np.empty_like(covariance)
    work = np.empty(covariance.shape[1:], np.complex64)
    whiten_columns(energy, whiteners, work, dwell["columns"], covariance, np.arange(bins))
    return energy, whiteners


def _over(along: Array, levels: Array, samples: Array) -> Array:
    """The test against a clutter level, of which only the part above the noise is in doubt."""
    sure = samples * (levels / np.maximum(levels - 1, 1e-3)) ** 2
    statistic: Array = np.where(levels > 1, sure * np.log1p(along / (levels * sure)), np.inf)
    return statistic
