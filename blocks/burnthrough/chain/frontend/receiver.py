"""Measuring a receiver's flaws on each dwell, and removing them."""

from collections.abc import Iterator

import numpy as np

from burnthrough.chain.frontend import iq_flaws
from burnthrough.chain.frontend.dwells import DwellBlock
from burnthrough.chain.frontend.phase_jumps import FEWEST_PULSES, phase_jump
from burnthrough.core.dwell import rows_of
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import blank_cells
from burnthrough.maths.channel_levels import ChannelLevels, look_equal


class _Correction(DwellBlock):
    """Passes a dwell on untouched, unless it shows a flaw."""

    def corrected(self, samples: Array, stream: Stream) -> Array:
        raise NotImplementedError

    def process_dwell(self, frame: Frame, arrived: list[slice]) -> Iterator[Frame]:
        with np.errstate(invalid="ignore", over="ignore"):
            frame = frame.adding(samples=self.corrected(frame["samples"], frame.stream))
        for run in arrived:
            yield rows_of(frame, run)


class ReceiverCorrection(_Correction):
    """Removes a DC offset, I/Q imbalance and unequal gains, where a radar frame shows them.

    It goes before compression. Each flaw is measured anew in each radar frame, and named in one
    warning.
    """

    offset: bool = param(True, "Remove a DC offset. That of FMCW beats is left, in range bin 0.")
    mirror: bool = param(True, "Remove the mirror images that I/Q imbalance makes.")
    gains: bool = param(
        True, "Equalise the channels by their noise, unless the source has calibrated them."
    )
    beats: bool | None = param(
        None, "Whether raw samples are FMCW beats; by default, if no pulse is described."
    )

    def corrected(self, samples: Array, stream: Stream) -> Array:
        raw = not stream.compressed
        beats = raw and (not stream.pulsed if self.beats is None else self.beats)
        if self.offset and not beats:
            samples = self._without_offset(samples, raw)
        if self.mirror and not stream.real:
            samples = self._without_mirror(samples, raw, beats)
        if self.gains and not stream.gains_db and stream.channels > 1 and not look_equal(samples):
            samples = self._equalised(samples, ChannelLevels(samples, raw=raw))
        return samples

    def _without_offset(self, samples: Array, raw: bool) -> Array:
        if (offsets := iq_flaws.offsets(samples, raw=raw)) is None:
            return samples
        self.context.warn_once(
            "offset", "The samples have a DC offset. It was measured and removed."
        )
        out = _by_channel(np.subtract, samples, offsets)
        if (blank := blank_cells(samples, raw=raw)) is not None:
            out[blank] = samples[blank]
        return out

    def _without_mirror(self, samples: Array, raw: bool, beats: bool) -> Array:
        if (mirror := iq_flaws.mirror(samples, beats=beats, raw=raw)) is None:
            return samples
        under_db = -10 * np.log10(np.mean(np.abs(mirror.ratios) ** 2))
        self.context.warn_once(
            "mirror",
            f"The receiver's I and Q are out of balance, so each echo has a mirror image "
            f"{under_db:.0f} dB under it. That was measured and removed.",
        )
        out = _by_channel(np.multiply, mirror.of(samples), -mirror.ratios)
        if mirror.reversed:  # a blank cell must neither be filled, nor spread to its opposite
            out[(samples == 0) | ~np.isfinite(out)] = 0
        out += samples
        return out

    def _equalised(self, samples: Array, levels: ChannelLevels) -> Array:
        if (gains_db := levels.gains_db()) is None:
            return samples
        self.context.warn_once(
            "gains",
            f"The channels' gains differ by up to {np.ptp(gains_db):.0f} dB. They were equalised "
            "by their noise.",
        )
        return _by_channel(np.multiply, samples, 10 ** (-gains_db / 20))


class JumpRemoval(_Correction):
    """Removes a jump of phase inside a radar frame, which would smear each echo along Doppler.

    It goes after compression and before clutter removal. The jump must be the same in every
    channel and range bin, and only the largest is removed.
    """

    enabled: bool = param(True, "False passes every radar frame on as it is.")

    def on_stream(self, stream: Stream) -> Stream:
        if not stream.compressed:
            raise InputError("It needs range bins. Put it after the range FFT or matched filter.")
        return super().on_stream(stream)

    def corrected(self, samples: Array, stream: Stream) -> Array:
        jump = phase_jump(samples) if self.enabled and len(samples) >= FEWEST_PULSES else None
        if jump is None:
            return samples
        self.context.warn_once(
            "jump",
            f"The receiver's phase jumps inside a radar frame: by {np.rad2deg(jump.radians):.0f}° "
            f"at pulse {jump.pulse}, in the first that shows it. Such jumps were removed.",
        )
        out = buffers.copy_of(samples)
        out[jump.pulse :] *= np.complex64(np.exp(-1j * jump.radians))
        return out


def _by_channel(operation: np.ufunc, samples: Array, values: Array) -> Array:
    """The values are repeated for every bin, since NumPy is slow along so short an axis."""
    out = buffers.empty(samples.shape, np.complex64)
    operation(samples, np.tile(values.astype(np.complex64), (samples.shape[1], 1)), out=out)
    return out
