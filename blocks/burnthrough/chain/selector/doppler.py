"""The selector that trains along Doppler."""

from collections.abc import Iterator

import numpy as np

from burnthrough.chain.frontend.responses import doppler_response, dwell_rows, range_response
from burnthrough.chain.selector.selector import check_compressed
from burnthrough.core.dwell import WholeDwells
from burnthrough.core.frame import Frame
from burnthrough.core.measuring import MeasuringBlock
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.kernels.cells import usable_cells
from burnthrough.kernels.columns import to_columns
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.correlation import measured_correlation
from burnthrough.maths.tiles import LANES
from burnthrough.maths.window import MAX_SIDE_CELLS, DopplerWindow

FEWEST_ROWS = 8  # with fewer, a target fills most of them
_CELLS_A_CHANNEL = 32  # independent training cells; adapting to so many loses 0.14 dB
_FEWEST_CELLS = 256  # and estimating the noise level from so many loses as much
_SMALLEST_POWER = 1e-30


class DopplerSelector(MeasuringBlock):
    """Trains each range bin on all the Doppler rows of the few bins around it.

    Noise jamming is white in Doppler, so these cells are under the same jamming as the cell under
    test, however short the burst. Near the end of a profile, the window moves inwards. Each frame
    that it passes on is one whole dwell, or without a Doppler FFT, one pulse.
    """

    wants = ("doppler.used_pulses",)
    adds = ("usable", "columns", "power")

    bins: int | None = param(
        None,
        "Bins on each side. If unset, enough for 32 independent cells a channel, and 256 at least",
        unit="bins",
        ge=0,
        le=MAX_SIDE_CELLS,
    )

    def on_stream(self, stream: Stream) -> Stream:
        check_compressed(stream)
        self.dwells = WholeDwells(stream, dwell_rows(stream))
        return super().on_stream(stream)

    def measures(self, stream: Stream) -> bool:
        return stream.bin_correlation is None or (stream.doppler and not stream.doppler_taper)

    def set_up(self, stream: Stream, profiles: Array) -> Stream:
        stream = with_correlations(stream, profiles)
        return stream.changed(doppler_window=doppler_window(stream, self.bins))

    def apply(self, frame: Frame) -> Iterator[Frame]:
        return map(in_columns, self.dwells.add(frame))

    def finish(self) -> Iterator[Frame]:
        yield from super().finish()
        if self.ready:
            yield from map(in_columns, self.dwells.finish())


def with_correlations(stream: Stream, profiles: Array) -> Stream:
    """The stream, with the noise's correlation measured along any axis whose taper is not known."""

    def measured(cells: Array) -> tuple[float, ...]:
        return measured_correlation(cells, usable_cells(cells)) if cells.size else ()

    if stream.bin_correlation is None:
        stream = stream.changed(bin_correlation=measured(profiles))
    if stream.doppler and not stream.doppler_taper:
        by_bin = np.ascontiguousarray(profiles[: dwell_rows(stream)].swapaxes(0, 1))
        stream = stream.changed(row_correlation=measured(by_bin))
    return stream


def doppler_window(stream: Stream, side_bins: int | None = None) -> DopplerWindow:
    rows, along_range = dwell_rows(stream), range_response(stream)
    notch_rows = min(2 * doppler_response(stream).lobe_bins + 1, rows // 2) * stream.clutter_removed
    each_bin = (rows - notch_rows) * doppler_response(stream).independent_share(rows)

    def cells(side: int) -> float:
        width = min(2 * side + 1, stream.profile_bins)
        return each_bin * width * along_range.independent_share(width)

    if side_bins is None:
        wanted = max(_CELLS_A_CHANNEL * stream.channels, _FEWEST_CELLS)
        sides = range(1, min(stream.profile_bins // 2, MAX_SIDE_CELLS) + 1)
        side_bins = next((side for side in sides if cells(side) >= wanted), len(sides))
    if cells(side_bins) < stream.channels + 1:
        raise InputError(
            f"{rows} Doppler rows of {min(2 * side_bins + 1, stream.profile_bins)} range bins are "
            f"too few to train {stream.channels} channels. Use more bins, or the detector 'beam'."
        )
    return DopplerWindow(side_bins, notch_rows)


def in_columns(dwell: Frame) -> Frame:
    """A dwell with its cells laid out bin by bin for the kernels, and their plain power."""
    samples = np.ascontiguousarray(dwell["samples"])
    rows, bins, channels = samples.shape
    columns = buffers.empty((bins, -(-rows // LANES), 2 * channels, LANES), np.float32)
    power = buffers.empty((bins, rows), np.float32)
    to_columns(columns, power, samples.view(np.float32))
    usable = np.ones((rows, bins), bool)
    if not (power.min() > _SMALLEST_POWER and power.max() < np.inf):
        usable = np.isfinite(samples).all(axis=2) & samples.any(axis=2)
        samples = np.where(usable[..., None], samples, 0)
        to_columns(columns, power, samples.view(np.float32))
        # Only its ratios are used, so it may be scaled into the range of single precision.
        precise = np.square(samples.view(np.float32), dtype=float).sum(axis=2).T
        power[:] = precise / max(precise.max(), 1e-300)
    return dwell.adding(samples=samples, usable=usable, columns=columns, power=power)
