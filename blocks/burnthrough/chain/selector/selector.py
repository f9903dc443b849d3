"""The guard and training selector."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import msgspec
from pydantic import Field

from burnthrough.chain.frontend.responses import range_response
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
# With 8 cells a channel, adapting loses 0.6 dB. With 64 in all, so does the estimate of the level
# at a Pfa of 1e-7. The paper's 2 cells a channel lose about 7 dB there.
_FAIR_TRAINING_A_CHANNEL, _FAIR_TRAINING = 4, 32  # on each side
_FAIR_NEIGHBOURS = 5  # a short profile keeps so many for as long as it can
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
    fair: bool = param(
        False,
        "Take unset guards from the pulse, and four times the channels to train (32 at least)",
    )

    def on_stream(self, stream: Stream) -> Stream:
        check_compressed(stream)
        return super().on_stream(stream)

    def measures(self, stream: Stream) -> bool:
        return self.stride == "auto" and stream.bin_correlation is None

    def set_up(self, stream: Stream, profiles: Array) -> Stream:
        bins = stream.profile_bins
        stride = self._auto_stride(stream, profiles) if self.stride == "auto" else self.stride
        counts = ("neighbours", "guard", "training", "inner_guard")
        given = {n: getattr(self, n) for n in counts if getattr(self, n) not in (None, "auto")}
        paper = Window(
            _NEIGHBOURS, _GUARD, default_training(stream.channels), int(stride > 1), stride
        )
        wanted = msgspec.structs.replace(_suited(paper, stream) if self.fair else paper, **given)
        self.window = window = self._fitted(wanted, bins, paper.training)
        if self.fair:
            cut = ", as many as fit the profile" if window != wanted else ""
            self.context.note(
                f"The window of '{self.context.name}' has {window.neighbours} neighbours, "
                f"{window.guard} guard and {window.training} training cells a side{cut}, with "
                f"stride {stride} and inner guard {window.inner_guard}."
            )
            return stream.changed(window=window)
        if self.stride == "auto" and (stride > 1 or self.measures(stream)):
            how = "measured" if self.measures(stream) else "from the range window"
            self.context.note(
                f"Stride {stride} and inner guard {wanted.inner_guard} for the window ({how})."
            )
        if window != wanted:
            self.context.note(
                f"Profiles of {bins} bins are too short for the default window, so it has "
                f"{window.neighbours} neighbours and {window.guard} guard cells a side."
            )
        return stream.changed(window=window)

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

    def _fitted(self, window: Window, bins: int, least_training: int) -> Window:
        """Unset counts give way in turn, those that cost the least sensitivity first."""
        for name, least in (
            ("guard", 0),
            ("training", 2 * least_training),
            ("neighbours", _FAIR_NEIGHBOURS),
            ("training", least_training),
            ("neighbours", 1),
        ):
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


def _suited(paper: Window, stream: Stream) -> Window:
    """The paper's window, with the guards and the training that this radar needs."""
    # The first neighbour lies beyond an echo's main lobe.
    inner_guard = max(range_response(stream).lobe_bins + 1 - paper.stride, paper.inner_guard)
    spread_bins = 0
    if stream.compression and stream.compression.kind == "matched-filter":
        # The filter spreads a cover pulse by half a pulse to each side, and an echo by a whole one.
        pulse_bins = stream.compression.samples
        spread_bins = max(pulse_bins // 2, pulse_bins - paper.neighbours * paper.stride)
    guard = max(-(-spread_bins // paper.stride), paper.guard)
    training = max(_FAIR_TRAINING_A_CHANNEL * stream.channels, _FAIR_TRAINING)
    return Window(paper.neighbours, min(guard, MAX_SIDE_CELLS), training, inner_guard, paper.stride)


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
