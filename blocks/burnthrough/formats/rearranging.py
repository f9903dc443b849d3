"""Lining up channels that started apart, and separating transmitters that send at once."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from burnthrough.core.stream import SPEED_OF_LIGHT_MPS
from burnthrough.errors import InputError
from burnthrough.formats.axes import Axes
from burnthrough.formats.contents import Contents, Variable
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import Box, Rows, Shape, Store
from burnthrough.maths.arrays import Array
from burnthrough.maths.tapers import taper

if TYPE_CHECKING:
    from burnthrough.formats.recording import Recording

_OF_THE_ARRAY = "board", "positions", "gains_db", "phases_deg"
_LONGEST_FRAME = 512  # pulses, where nothing says how many a frame has
_MOST_BANDS = 32
_STEP_TOLERANCE_DEG = 3.0  # phase shifters have steps of 5.6°
_ECHO_FLOORS = 100.0


class _Skipping(Store):
    """Streams of which each is read from a sample of its own."""

    def __init__(self, store: Store, axes: Axes, skipped: list[int]) -> None:
        self.store, self.axes, self.skipped, self.dtype = store, axes, skipped, store.dtype
        self.time = next(n for n, name in enumerate(axes.names) if name in ("sample", "range"))

    def box(self, shape: Shape, box: Box) -> Array:
        out = np.empty([part.stop - part.start for part in box], self.dtype)
        for channel, skipped in enumerate(self.skipped):
            inner, taken = list(box), [slice(None)] * len(box)
            inner[self.time] = slice(box[self.time].start + skipped, box[self.time].stop + skipped)
            if len(self.skipped) > 1:
                axis = next(
                    n for n, name in enumerate(self.axes.names) if name in ("channel", "rx")
                )
                inner[axis] = taken[axis] = slice(channel, channel + 1)
            out[tuple(taken)] = self.store.box(self.axes.shape, tuple(inner))
        return out


def lined_up(store: Store, axes: Axes, skipped: list[int]) -> tuple[Store, Axes]:
    """Unbroken streams, without the first samples of each channel."""
    if axes.pulses > 1 or axes.size("tx") > 1:
        raise InputError("--skip-samples is for unbroken streams, and this one has more axes.")
    if len(skipped) not in (1, axes.channels) or max(skipped) >= axes.bins:
        raise InputError(
            f"--skip-samples takes one count, or one for each of the {axes.channels} channel(s). "
            f"Each must be under {axes.bins:,}."
        )
    skipping = _Skipping(store, axes, skipped)
    shape = [size - max(skipped) * (n == skipping.time) for n, size in enumerate(axes.shape)]
    return skipping, replace(axes, shape=tuple(shape))


def without_array(reading: Reading) -> Reading:
    """The reading of the receivers alone, before their transmitters are separated."""
    return reading.model_copy(update=dict.fromkeys((*_OF_THE_ARRAY, "tx_phase_steps_deg")))


def separated(receivers: "Recording", reading: Reading) -> tuple[Contents, Reading]:
    """The virtual array of transmitters that send at once, and what remains of the reading."""
    division = _Division(receivers, reading.tx_phase_steps_deg or [])
    stream, earlier = receivers.stream, receivers.contents.findings
    shape = (
        division.frames,
        division.rows,
        stream.profile_bins,
        stream.channels * len(division.bands),
    )
    store = Rows(np.dtype(np.complex64), math.prod(shape[1:]), division.separated_frames)
    cycles = (stream.carrier_hz or 0) * (stream.pulse_interval_s or 0) * division.pulses
    receivers.contents.findings = lambda: earlier() + division.findings
    note = (
        f"Separating {len(division.bands)} transmitters in Doppler, which leaves "
        f"1/{division.count} of the span of speeds."
    )
    contents = Contents(
        receivers.contents.format,
        [Variable("", shape, store)],
        notes=[*receivers.notes, note],
        axes=["frame", "doppler", "range" if stream.compressed else "sample", "channel"],
        stream=stream.changed(
            channels=shape[3],
            doppler_taper="hann",
            velocity_step_mps=SPEED_OF_LIGHT_MPS / (2 * cycles) if cycles else None,
            pulse_interval_s=stream.pulse_interval_s and stream.pulse_interval_s * division.count,
            positions=None,
            gains_db=None,
            phases_deg=None,
        ),
    )
    return contents, Reading(**{name: getattr(reading, name) for name in _OF_THE_ARRAY})


class _Division:
    """Makes channels of each transmitter's band of Doppler bins.

    With steps that are multiples of 360°/L, the bins fall into L bands. So a frame keeps one L-th
    of its span of speeds. The taper comes first, or each echo would leak into the other bands.
    """

    def __init__(self, receivers: "Recording", steps_deg: list[float]) -> None:
        self.receivers, stream = receivers, receivers.stream
        self.count, self.bands = _bands(steps_deg)
        self.findings: list[str] = []
        self.latest: tuple[int, Array] | None = None
        other_axes = stream.doppler or stream.transmitters > 1 or "dwell" in receivers.axes.names
        if other_axes or receivers.contents.places or not stream.pulses:
            raise InputError(
                "--tx-phase-steps-deg needs pulses with no gap, and no tx, dwell or doppler axis. "
                "Check --axes and --samples."
            )
        self.pulses = stream.pulses_per_frame or min(stream.pulses, _LONGEST_FRAME)
        self.frames, self.rows = stream.pulses // self.pulses, self.pulses // self.count
        if self.pulses % self.count or not self.frames:
            raise InputError(
                f"These phase steps repeat after {self.count} pulses, so a whole frame must have a "
                f"multiple of that, and not {self.pulses:,}. Give --pulses-per-frame."
            )

    def separated_frames(self, first: int, count: int) -> Array:
        frames = []
        for number in range(first, first + count):
            if not self.latest or self.latest[0] != number:  # a large frame is read in pieces
                self.latest = number, self._separated(number)
            frames.append(self.latest[1])
        return np.stack(frames)

    def _separated(self, number: int) -> Array:
        receivers, axes = self.receivers, self.receivers.axes
        size = self.pulses * receivers.stream.profile_bins
        stored = receivers.store.box(axes.shape, axes.box_of(number * size, size))
        pulses = receivers.decoder.chunk(stored).reshape(self.pulses, -1, axes.channels)
        weights = taper("hann", self.pulses).astype(np.float32)[:, None, None]
        spectra = scipy.fft.fft(np.where(np.isfinite(pulses), pulses, 0) * weights, axis=0)
        if not self.findings and self._has_stray_echo(spectra[..., 0]):
            self.findings.append(
                f"An echo is over 1/{self.count} of the radar's highest speed, and has left its "
                "transmitter's Doppler band. Such echoes are missed, or get a folded speed."
            )
        rows = np.arange(self.rows) - self.rows // 2
        return np.concatenate([spectra[band * self.rows + rows] for band in self.bands], axis=2)

    def _has_stray_echo(self, cells: Array) -> bool:
        """Whether a band that no transmitter has holds an echo, away from its edges."""
        stream = self.receivers.stream
        empty = self.rows * np.setdiff1d(range(self.count), self.bands)
        rows = np.add.outer(empty, np.arange(3 - self.rows // 2, self.rows // 2 - 2))
        if not (stream.compressed or stream.pulsed):
            cells = scipy.fft.fft(cells)[:, : cells.shape[1] // (1 + stream.real)]
        power = np.abs(cells) ** 2
        level = np.maximum(_ECHO_FLOORS * np.median(power, axis=0), power.max(axis=0) / 10)
        return bool((power[rows] > level).any())


def _bands(steps_deg: list[float]) -> tuple[int, list[int]]:
    """The number of Doppler bands, and each transmitter's."""
    for count in range(2, _MOST_BANDS + 1):
        bands = [round(step * count / 360) for step in steps_deg]
        errors = [
            abs(step - band * 360 / count) for step, band in zip(steps_deg, bands, strict=True)
        ]
        if max(errors) < _STEP_TOLERANCE_DEG and len({n % count for n in bands}) == len(bands):
            return count, [band % count for band in bands]
    raise InputError(
        "--tx-phase-steps-deg takes a different step for each transmitter, all multiples of 360° "
        f"over a whole number up to {_MOST_BANDS}, as in 0,90,180."
    )
