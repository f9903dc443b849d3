"""Calibrating, ordering and placing the array's channels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import NonNegativeInt

from burnthrough.core.frame import Frame
from burnthrough.core.measuring import MeasuringBlock
from burnthrough.core.parameters import param
from burnthrough.core.radar import Antenna
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.channel_levels import ChannelLevels
from burnthrough.maths.faulty_channels import describe_faults, faulty_channels, has_noise
from burnthrough.maths.steering import Positions, line_array, placed, spacing_doubts


class Channels(MeasuringBlock, Antenna):
    """Calibrates, orders and places the channels, and leaves out dead or duplicated ones.

    Channels are always named by their number in the source, from 0. Those that remain keep
    their places in the array, so bearings and the false-alarm rate stay right. Where the source has
    calibrated or placed the channels, as a TI .cfg does, each setting here replaces the source's.
    """

    order: list[NonNegativeInt] | None = param(
        None, "The channel that each element feeds, from one end of the array to the other."
    )
    spacing: float | None = param(
        None, "Element spacing of a uniform line, if not a half.", unit="wavelengths", gt=0
    )
    leave_out: list[NonNegativeInt] = param([], "Channels not to use.")
    keep_faulty: bool = param(False, "Do not look for dead or duplicated channels.")
    by_noise: bool = param(
        False,
        "Judge the channels by their noise too: one that holds only faint noise is left out, and "
        "in data with no noise none is taken for a copy.",
    )

    def start(self) -> None:
        super().start()
        self.kept: list[int] = []
        self.faults: dict[int, int | None] = {}
        self.deaf: list[int] = []

    def on_stream(self, stream: Stream) -> Stream:
        self._check(stream)
        return super().on_stream(stream)

    def measures(self, stream: Stream) -> bool:
        return not self.keep_faulty and stream.channels > 1

    def set_up(self, stream: Stream, profiles: Array) -> Stream:
        count = stream.channels
        order = self.order or list(range(count))
        wanted = [channel for channel in range(count) if channel not in self.leave_out]
        self.faults = {
            wanted[index]: None if original is None else wanted[original]
            for index, original in faulty_channels(profiles[..., wanted]).items()
        }
        if self.by_noise and self.faults and not has_noise(profiles[..., wanted]):
            self.faults = {n: original for n, original in self.faults.items() if original is None}
        self.kept = [
            channel for channel in order if channel in wanted and channel not in self.faults
        ]
        if self.by_noise and len(profiles):
            raw = not stream.compressed
            levels = ChannelLevels(profiles[..., self.kept], raw=raw, doppler=stream.doppler)
            self.deaf = sorted(self.kept[index] for index in levels.deaf())
            self.kept = [channel for channel in self.kept if channel not in self.deaf]
        faults = [f"channel {channel} is deaf (only faint noise)" for channel in self.deaf]
        if faults := [describe_faults(self.faults)] * bool(self.faults) + faults:
            self.context.warn(
                f"In the first pulses, {'; '.join(faults)}. "
                f"Detection goes on with the other {len(self.kept)}."
            )
        self.rearranges = self.kept != list(range(count))
        weights = self.weights(stream)
        self.factors = None if weights is None else weights[self.kept]
        if stream.gains_db or stream.phases_deg:
            stream = stream.changed(
                gains_db=None if self.gains_db else self._kept_values(stream.gains_db),
                phases_deg=None if self.phases_deg else self._kept_values(stream.phases_deg),
            )
        return self._described(stream)

    def apply(self, frame: Frame) -> Iterator[Frame]:
        samples = frame["samples"]
        if self.rearranges:
            out = buffers.empty((*samples.shape[:2], len(self.kept)), samples.dtype)
            samples = samples.take(self.kept, axis=2, out=out, mode="clip")
        if self.factors is not None:
            out = samples if self.rearranges else buffers.empty(samples.shape, samples.dtype)
            with np.errstate(invalid="ignore", over="ignore"):
                samples = np.multiply(samples, self.factors, out=out)
        yield frame if samples is frame["samples"] else frame.adding(samples=samples)

    def results(self) -> dict[str, Any]:
        faults = self.faults
        return {
            "kept": self.kept,
            "dead": [channel for channel, original in faults.items() if original is None],
            "copies": [channel for channel, original in faults.items() if original is not None],
        } | ({"deaf": self.deaf} if self.by_noise else {})

    def _check(self, stream: Stream) -> None:
        name, count = self.context.name, stream.channels
        self.check_channels(stream, name)
        if self.order and sorted(self.order) != list(range(count)):
            raise InputError(f"{name}.order must name each channel from 0 to {count - 1} once.")
        if not set(self.leave_out) < set(range(count)):
            raise InputError(
                f"{name}.leave_out must name channels from 0 to {count - 1}, and not all of them."
            )
        if self.spacing and self.positions:
            raise InputError(f"Give {name}.spacing or {name}.positions, not both.")

    def _kept_values(self, values: tuple[float, ...] | None) -> tuple[float, ...] | None:
        return values and tuple(values[channel] for channel in self.kept)

    def places(self, stream: Stream) -> Positions:
        """Where the element of each of the source's channels lies."""
        places = stream.element_positions
        if self.positions:
            places = placed(self.positions)
        elif self.spacing:
            places = line_array(stream.channels, self.spacing)
        elif self.order and stream.placed_by_file:  # row by row, each from one end to the other
            places = tuple(sorted(places, key=lambda place: (place[2:], place)))
        return tuple(places[element] for element in np.argsort(self.order or range(len(places))))

    def _described(self, stream: Stream) -> Stream:
        if not (self.rearranges or self.positions or self.spacing or self.order):
            return stream
        places = self.places(stream)
        for doubt in spacing_doubts(places) if self.positions or self.spacing else ():
            self.context.warn(doubt)
        described = stream.changed(
            channels=len(self.kept),
            positions=tuple(places[channel] for channel in self.kept),
            placed_by_file=False,
        )
        if not self.rearranges:
            return described
        numbers = stream.kept_channels or range(stream.channels)
        return described.changed(
            kept_channels=tuple(numbers[channel] for channel in self.kept),
            source_channels=stream.source_channels or stream.channels,
        )
