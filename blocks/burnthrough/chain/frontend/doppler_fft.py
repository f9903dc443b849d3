"""The Doppler FFT over each dwell."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from burnthrough.chain.frontend.dwells import DwellBlock
from burnthrough.core.frame import JAMMED, SKIRT, TARGET, Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.errors import InputError
from burnthrough.kernels.fourier import Fft
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import blank_pulses
from burnthrough.maths.tapers import Taper, taper

_FEWEST_PULSES = 4


class DopplerFft(DwellBlock):
    """Turns the pulses of each radar frame into as many Doppler bins.

    Row `pulses // 2` is zero speed, and a phase that grows from pulse to pulse is a positive
    one. Speeds are in m/s if the source knows the carrier and the pulse interval. A frame with
    lost or blank pulses is made from its longest unbroken run: peaks widen, but no ghosts appear.
    """

    adds = ("doppler.used_pulses",)

    window: Taper = param("hann", "The Doppler window; taylor has 35 dB sidelobes.")

    def on_stream(self, stream: Stream) -> Stream:
        super().on_stream(stream)
        self.fft, self.weights = Fft(self.rows), self._weights(slice(0, self.rows))
        step_mps, interval_s = None, stream.frame_interval_s
        if stream.carrier_hz and stream.pulse_interval_s:
            wavelength_m = SPEED_OF_LIGHT_MPS / stream.carrier_hz
            step_mps = wavelength_m / (2 * self.rows * stream.pulse_interval_s)
        if interval_s and stream.pulses_per_frame:
            interval_s *= self.rows / stream.pulses_per_frame
        return stream.changed(
            doppler=True,
            doppler_taper=self.window,
            pulses_per_frame=self.rows,
            pulses=stream.pulses and -(-stream.pulses // self.rows) * self.rows,
            velocity_step_mps=step_mps,
            frame_interval_s=interval_s,
        )

    def process_dwell(self, frame: Frame, arrived: list[slice]) -> Iterator[Frame]:
        samples = frame["samples"]
        run = _longest_run(samples)
        arrays = {}
        if run.stop - run.start == self.rows:
            weights = self.weights
        elif run.stop - run.start >= _FEWEST_PULSES:
            self.context.counts["short_frames"] += 1
            weights = self._weights(run)
            arrays["doppler.used_pulses"] = np.full(self.rows, run.stop - run.start, np.int32)
        else:
            self.context.counts["skipped_frames"] += 1
            return
        spectra = self.fft(samples, 0, weights, run.start)
        self.context.counts["dwells"] += 1
        if "truth" in frame.arrays:
            arrays["truth"] = _truth_by_speed(frame["truth"], spectra)
        yield frame.adding(None, samples=spectra, **arrays)

    def finish(self) -> Iterator[Frame]:
        yield from super().finish()
        counts = self.context.counts
        if counts["skipped_frames"] and not counts["dwells"] and not self.context.stopping.is_set():
            raise InputError(
                f"No radar frame has {_FEWEST_PULSES} pulses in a row that hold data. "
                "If a link dropped them, raise links.buffer_mb. Otherwise check the recording "
                "with `burnthrough inspect`, or leave out the Doppler FFT."
            )

    def close(self) -> None:
        if short := self.context.counts["short_frames"]:
            self.context.warn(
                f"{short:,} radar frame(s) lacked some pulses. Each was made from its "
                "longest unbroken run, so its speeds are coarser."
            )
        if skipped := self.context.counts["skipped_frames"]:
            self.context.warn(
                f"{skipped:,} radar frame(s) had fewer than {_FEWEST_PULSES} pulses "
                "in a row, and were left out."
            )

    def results(self) -> dict[str, Any]:
        return {name: self.context.counts[name] for name in ("short_frames", "skipped_frames")}

    def _weights(self, run: slice) -> Array:
        """The window, times the tone that moves zero speed to the middle row."""
        tone = np.exp(2j * np.pi * np.arange(self.rows) * (self.rows // 2) / self.rows)
        weights: Array = taper(self.window, run.stop - run.start) * tone[run]
        return weights.astype(np.complex64)


def _longest_run(samples: Array) -> slice:
    """The longest run of pulses that hold any data."""
    blank = blank_pulses(samples)
    if not blank.any():
        return slice(0, len(samples))
    breaks = np.flatnonzero(np.r_[True, blank, True])
    longest = np.diff(breaks).argmax()
    return slice(int(breaks[longest]), int(breaks[longest + 1]) - 1)


def _truth_by_speed(truth: Array, spectra: Array) -> Array:
    """Mark each true target in its strongest Doppler row only, as the truth has no speeds."""
    marks = np.bitwise_or.reduce(truth, axis=0)
    bins = np.flatnonzero(marks & TARGET)
    truth = np.empty_like(truth)
    truth[:] = marks & JAMMED | np.where(marks & (TARGET | SKIRT), SKIRT, 0)
    rows = np.linalg.norm(spectra[:, bins], axis=-1).argmax(axis=0)
    truth[rows, bins] = marks[bins] & JAMMED | TARGET
    return truth
