"""The guard and training selector."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import msgspec
from pydantic import Field

from burnthrough.core.frame import Frame, frame_cells, frame_pulses
from burnthrough.core.measuring import MeasuringBlock
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.kernels.cells import usable_cells
from burnthrough.maths.arrays import Array
from burnthrough.maths.correlation import independent_stride, measured_correlation
from burnthrough.maths.tiles import LANES
from burnthrough.maths.window import MAX_SIDE_CELLS, Window, default_training

_Cells = Annotated[int, Field(ge=0, le=MAX_SIDE_CELLS)]
_SomeCells = Annotated[int, Field(ge=1, le=MAX_SIDE_CELLS)]
_NEIGHBOURS, _GUARD = 10, 5
_MARGIN_REACHES = 4  # a part of a profile keeps this much around it, for `pooled` to censor in


class Selector(MeasuringBlock):
    """Says which cells are neighbours, guard and training for each cell under test.

    Counts are for each side. Near the end of a profile, a shortfall is made up from the other
    side. Cells that are zero or not finite are stepped over. A window left at its defaults shrinks
    to fit a short profile; one that you give is never changed.
    """

    adds = ("usable",)

    neighbours: _Cells | None = param(
        None, "Cells that share the jammer; 10 if unset", unit="cells"
    )
    guard: _Cells | None = param(None, "Cells skipped before training; 5 if unset", unit="cells")
    training: _SomeCells | None = param(
        None, "Training cells; the channel count if unset (8 for one channel)", unit="cells"
    )
    inner_guard: _Cells | Literal["auto"] = param(
        "auto", "Bins skipped next to the cell under test, for a target's own spread", unit="bins"
    )
    stride: _SomeCells | Literal["auto"] = param(
        "auto", "Spacing of the window's cells, so that they are independent", unit="bins"
    )

    def on_stream(self, stream: Stream) -> Stream:
        check_compressed(stream)
        return super().on_stream(stream)

    def measures(self, stream: Stream) -> bool:
        return self.stride == "auto" and stream.bin_correlation is None

    def set_up(self, stream: Stream, profiles: Array) -> Stream:
        bins = stream.profile_bins
        stride = self._auto_stride(stream, profiles) if self.stride == "auto" else self.stride
        wanted = Window(
            neighbours=_NEIGHBOURS if self.neighbours is None else self.neighbours,
            guard=_GUARD if self.guard is None else self.guard,
            training=self.training or default_training(stream.channels),
            inner_guard=int(stride > 1) if self.inner_guard == "auto" else self.inner_guard,
            stride=stride,
        )
        if self.stride == "auto" and (stride > 1 or self.measures(stream)):
            how = "measured" if self.measures(stream) else "from the range window"
            self.context.note(
                f"Stride {stride} and inner guard {wanted.inner_guard} for the window ({how})."
            )
        self.window = self._fitted(wanted, bins)
        if self.window != wanted:
            self.context.note(
                f"Profiles of {bins} bins are too short for the default window, so it has "
                f"{self.window.neighbours} neighbours and {self.window.guard} guard cells a side."
            )
        return stream.changed(window=self.window)

    def _auto_stride(self, stream: Stream, profiles: Array) -> int:
        correlation = stream.bin_correlation
        if correlation is None:
            correlation = (
                measured_correlation(profiles, usable_cells(profiles)) if profiles.size else ()
            )
        if stride := independent_stride(correlation):
            return stride
        self.context.warn(
            "Range bins stay correlated however far apart they are, so the Pfa may be off. "
            "Remove any DC offset, check that the range axis is right, or set the stride yourself."
        )
        return 1

    def _fitted(self, window: Window, bins: int) -> Window:
        for name, least in ("guard", 0), ("neighbours", 1):
            spare = getattr(window, name) - least if getattr(self, name) is None else 0
            excess = -((bins - window.shortest_profile) // (2 * window.stride))
            kept = getattr(window, name) - max(min(spare, excess), 0)
            window = msgspec.structs.replace(window, **{name: kept})
        if bins < window.shortest_profile:
            raise InputError(
                f"A profile of {bins} bins is shorter than the window, which needs "
                f"{window.shortest_profile}. Use fewer neighbours, guard or training "
                "cells or a smaller stride, or check that the range axis is the right one."
            )
        return window

    def apply(self, frame: Frame) -> Iterator[Frame]:
        for part in _cut_to_fit(frame, _MARGIN_REACHES * self.window.reach):
            yield part.adding(usable=usable_cells(part["samples"]))


def check_compressed(stream: Stream) -> None:
    if not stream.compressed:
        raise InputError(
            "The samples are not compressed in range yet. "
            "Put a range-fft or matched-filter block before the selector."
        )


def _cut_to_fit(frame: Frame, margin: int) -> Iterator[Frame]:
    """Cut a frame so that its covariances fit the cache. The cuts do not depend on batching."""
    pulses, bins, channels = frame["samples"].shape
    cells = frame_cells(channels)
    if pulses * bins <= 2 * cells:
        yield frame
    elif bins <= 2 * cells:
        batch = frame_pulses(channels, bins)
        for first in range(0, pulses, batch):
            yield _piece(frame, slice(first, first + batch), slice(0, bins))
    else:
        cells, margin = cells // LANES * LANES, -(-margin // LANES) * LANES
        for pulse in range(pulses):
            for first in range(0, bins, cells):
                kept = slice(max(first - margin, 0), first + cells + margin)
                span = first - kept.start, min(first + cells, bins) - kept.start
                yield replace(_piece(frame, slice(pulse, pulse + 1), kept), span=span)


def _piece(frame: Frame, pulses: slice, bins: slice) -> Frame:
    by_cell = frame["samples"].shape[:2]
    return replace(
        frame,
        arrays={
            name: array[pulses, bins] if array.shape[:2] == by_cell else array
            for name, array in frame.arrays.items()
        },
        first_pulse=frame.first_pulse + pulses.start,
        first_bin=frame.first_bin + bins.start,
    )
