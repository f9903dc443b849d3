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
from burnthrough.kernels.constants import CELLS_A_CHANNEL, FEWEST_CELLS
from burnthrough.kernels.power import cell_powers
from burnthrough.maths.arrays import Array
from burnthrough.maths.correlation import measured_correlation
from burnthrough.maths.window import MAX_SIDE_CELLS, DopplerWindow


class DopplerSelector(MeasuringBlock):
    """Trains each range bin on all the Doppler rows of the few bins around it.

    Noise jamming is white in Doppler, so these cells are under the same jamming as the cell under
    test, however short the burst. Near the end of a profile, the window moves inwards. Each frame
    that it passes on is one whole dwell, or without a Doppler FFT, one pulse.
    """

    wants = ("doppler.used_pulses",)
    adds = ("usable", "doppler.allowed")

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
        self.window = doppler_window(stream, self.bins)
        return stream.changed(doppler_window=self.window)

    def apply(self, frame: Frame) -> Iterator[Frame]:
        return (selected(dwell, self.window) for dwell in self.dwells.add(frame))

    def finish(self) -> Iterator[Frame]:
        yield from super().finish()
        if self.ready:
            yield from (selected(dwell, self.window) for dwell in self.dwells.finish())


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


def adapted_channels(stream: Stream) -> int:
    """How many channels adapt together. Noise jamming is new in each transmitter's turn."""
    delays = stream.delays
    size = int(np.count_nonzero(delays == delays[0]))
    in_turns = len(delays) % size == 0 and not np.ptp(delays.reshape(-1, size), axis=1).any()
    return size if in_turns else stream.channels


def doppler_window(stream: Stream, side_bins: int | None = None) -> DopplerWindow:
    rows, along_range = dwell_rows(stream), range_response(stream)
    notch_rows = min(2 * doppler_response(stream).lobe_bins + 1, rows // 2) * stream.clutter_removed
    each_bin = (rows - notch_rows) * doppler_response(stream).independent_share(rows)
    channels = adapted_channels(stream)

    def cells(side: int) -> float:
        width = min(2 * side + 1, stream.profile_bins)
        return each_bin * width * along_range.independent_share(width)

    if side_bins is None:
        wanted = max(CELLS_A_CHANNEL * channels, FEWEST_CELLS)
        sides = range(1, min(stream.profile_bins // 2, MAX_SIDE_CELLS) + 1)
        side_bins = next((side for side in sides if cells(side) >= wanted), len(sides))
    if cells(side_bins) < channels + 1:
        raise InputError(
            f"{rows} Doppler rows of {min(2 * side_bins + 1, stream.profile_bins)} range bins are "
            f"too few to train {channels} channels. Use more bins, or the detector 'beam'."
        )
    return DopplerWindow(side_bins, notch_rows)


def selected(dwell: Frame, window: DopplerWindow) -> Frame:
    """A dwell with its blank cells zeroed, and marks on the cells that may train."""
    samples = np.ascontiguousarray(dwell["samples"])
    power = cell_powers(samples)
    usable = (power > 0) & (power < np.inf)
    open_rows = window.open_rows(len(samples))
    if not usable.all():
        # Taking the still clutter away may leave exactly nothing at zero speed.
        usable |= (power == 0) & ~open_rows[:, None] & usable.any(axis=0)
        samples = np.where(usable[..., None], samples, 0)
    allowed = np.logical_and(usable.T, open_rows, order="C")
    return dwell.adding(None, samples=samples, usable=usable, **{"doppler.allowed": allowed})
