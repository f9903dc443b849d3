"""One covariance for each range bin, which targets and clutter do not train."""

from collections.abc import Iterator

import numpy as np

from burnthrough.chain.frontend.responses import (
    doppler_response,
    dwell_rows,
    range_response,
    used_pulses,
)
from burnthrough.chain.selector.doppler import FEWEST_ROWS
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.kernels.columns import censor, column_scatter, whiten_columns, window_means
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import energy_quantile
from burnthrough.maths.tiles import LANES
from burnthrough.maths.window import DopplerWindow

_OUTLIER = 1e-4  # the share of noise cells that is left out, which biases the estimate by 0.1%
_MEDIAN_ROWS = 64  # these give a median to 0.7 dB or better
_SETTLED = 0.02  # of a window's energy in one direction; changing less is not worth another round


class RobustCovariance(Block):
    """Estimates each range bin's covariance from its Doppler window, without the outliers.

    Cells far above their bin's median power are left out first. Then, in rounds, so are cells
    whose whitened energy is too high for noise, with the rows next to them. So a strong target
    does not null itself, and a weak one under a jammer is found and left out too.
    """

    needs = ("samples", "usable", "columns", "power")
    wants = ("doppler.used_pulses",)
    adds = ("bin_covariance", "trained", "training", "whiteners", "energy")
    drops = ("power",)
    stateless = True
    own_thread_cores = 5

    rounds: int = param(6, "The most rounds of leaving out; 0 leaves nothing out", ge=0, le=100)

    def on_stream(self, stream: Stream) -> Stream:
        self.window = doppler_window_of(stream)
        self.first_bins, self.width = self.window.spans(stream.profile_bins)
        self.range_share = range_response(stream).independent_share(self.width)
        rows = dwell_rows(stream)
        self.open_rows = self.window.open_rows(rows)
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        columns, power = frame["columns"], frame["power"]
        bins, rows = power.shape
        channels = frame.stream.channels
        allowed = np.ascontiguousarray(frame["usable"].T) & self.open_rows
        trained, changes = allowed.copy(), np.zeros(bins)
        shape, summed = (bins, channels, channels), np.zeros_like(allowed)
        scatter, covariance, whiteners = (buffers.empty(shape, np.complex128) for _ in range(3))
        scatter[:] = 0
        flat = covariance.view(float).reshape(bins, -1), scatter.view(float).reshape(bins, -1)
        energy = buffers.empty(power.shape, np.float32)
        copies = np.empty((2 * channels, columns.shape[1] * LANES))
        single = np.empty(shape[1:], np.complex64)
        chosen, bin_counts = np.arange(bins), np.empty(bins, np.int64)
        if self.rounds:  # a jammer makes the power as spread as one channel's
            ratio = energy_quantile(1, _OUTLIER) / energy_quantile(1, 0.5)
            censor(
                trained, changes, power, allowed, self._medians(power, chosen) * ratio, chosen, 0.0
            )
        for round_ in range(self.rounds + 1):
            column_scatter(scatter, summed, bin_counts, copies, columns, trained)
            counts = self._over_windows(bin_counts)
            window_means(*flat, counts, self.first_bins, self.width, chosen)
            whiten_columns(energy, whiteners, single, columns, covariance, chosen)
            if round_ == self.rounds:
                break
            limits = _energy_limits(self._medians(energy, chosen), channels)
            changes[:] = 0
            censor(trained, changes, energy, allowed, limits, chosen, _SETTLED * rows * self.width)
            if not len(chosen := self._over_windows(changes > 0).nonzero()[0]):
                break
        row_share = doppler_response(frame.stream, used_pulses(frame)).independent_share(rows)
        training = counts * (self.range_share * row_share)
        whitened = {"whiteners": whiteners, "energy": energy}
        yield frame.adding(
            None, bin_covariance=covariance, trained=trained, training=training, **whitened
        )

    def _medians(self, values: Array, chosen: Array) -> Array:
        """Of each chosen bin's rows, or where a target could fill those, of its whole window."""
        if values.shape[1] < FEWEST_ROWS:
            windows = self.first_bins[chosen, None] + np.arange(self.width)
            values = values[windows].reshape(len(chosen), -1)
        else:
            values = values[chosen, :: -(-values.shape[1] // _MEDIAN_ROWS)]
        middle = values.shape[1] // 2
        values.partition(middle, axis=1)
        return values[:, middle].astype(float)

    def _over_windows(self, values: Array) -> Array:
        totals = np.zeros(len(values) + 1, np.int64)
        values.cumsum(out=totals[1:])
        sums: Array = totals[self.first_bins + self.width] - totals[self.first_bins]
        return sums


def doppler_window_of(stream: Stream) -> DopplerWindow:
    if stream.doppler_window is None:
        raise InputError("It needs a window along Doppler. Put a doppler-selector block before it.")
    return stream.doppler_window


def _energy_limits(medians: Array, channels: int) -> Array:
    """The most whitened energy that trains, for bins with these medians of it.

    A high median is a jammer that its window dilutes, and must train. A very low one means that
    outliers have swollen the covariance. Between the two, the median is only noisy.
    """
    ratios = medians / energy_quantile(channels, 0.5)
    scales = np.minimum(1.5 * ratios, np.maximum(ratios, 1))
    limits: Array = np.maximum(
        scales * energy_quantile(channels, _OUTLIER), energy_quantile(1, _OUTLIER)
    )
    return limits
