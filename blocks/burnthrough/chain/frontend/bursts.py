"""Cutting the bursts that another FMCW radar leaves in the raw samples."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from burnthrough.chain.frontend.dwells import DwellBlock
from burnthrough.core.dwell import rows_of
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.kernels.bursts import is_fitful, turn_power
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import moving_count
from burnthrough.maths.waveforms import chirp_samples

_SKIRT_SAMPLES = 4
_FAINT = 1e-6  # of its amplitude: less than any converter resolves


class BurstRemoval(DwellBlock):
    """Cuts the few samples in which another radar's ramp crosses the band.

    A sample is cut if it stands far above the usual power both of its own chirp and of the same
    sample in the other chirps. An echo lasts the whole chirp, so however strong, it is never cut.
    On a pulsed radar, whatever lasts half as long as the pulse is left alone too, as a repeater or
    a cover pulse does that comes only now and then.
    """

    threshold_db: float = param(13.0, "How far above the usual power a burst is", unit="dB", gt=0)

    def on_stream(self, stream: Stream) -> Stream:
        if stream.compressed:
            raise InputError("It cuts raw samples. Put it before the range FFT, or remove it.")
        turns = stream.channel_turns(stream.transmitters)
        self.turns = np.equal.outer(np.unique(turns), turns)  # (transmitter, channel)
        # Each transmitter's chirp is a stretch of time of its own, and so has bursts of its own.
        self.part_turns = np.repeat(self.turns.argmax(axis=0), 2)
        self.echo_samples = len(stream.replica) // np.dtype("<c8").itemsize
        if not stream.replica and stream.pulse_length_s and stream.sample_rate_hz:
            self.echo_samples = chirp_samples(stream.pulse_length_s, stream.sample_rate_hz)
        return super().on_stream(stream)

    def process_dwell(self, frame: Frame, arrived: list[slice]) -> Iterator[Frame]:
        samples = np.ascontiguousarray(frame["samples"])
        power = buffers.empty((len(self.turns), *samples.shape[:2]), np.float32)
        ratio = 10 ** (self.threshold_db / 10)
        peaky = turn_power(power, samples.view(np.float32), self.part_turns, ratio)
        fitful = peaky and is_fitful(np.empty((2, power.shape[2]), np.float32), power, ratio)
        bursts = self._bursts(power, ratio) if fitful else None
        if bursts is not None:
            self.context.counts["bursts"] += int(
                np.count_nonzero(np.diff(bursts, prepend=False) & bursts)
            )
            self.context.counts["cut_samples"] += int(np.count_nonzero(bursts))
            cut = bursts[self.turns.argmax(axis=0)].transpose(1, 2, 0)
            # The matched filter takes zeros for blanking, and would give up every bin they reach.
            kept = np.float32(_FAINT if self.echo_samples else 0)
            frame = frame.adding(samples=np.where(cut, kept * samples if kept else 0, samples))
        for run in arrived:
            yield rows_of(frame, run)

    def _bursts(self, power: Array, ratio: float) -> Array | None:
        """Marks them in the (transmitter, pulse, sample) power. None if there are none."""
        _, pulses, length = power.shape
        steady = np.sort(power, axis=1)[:, None, pulses // 2]
        for _ in range(_SKIRT_SAMPLES * bool(self.echo_samples)):
            steady = _widened(steady)  # the edges of a moving echo are in only some pulses
        usual = np.maximum(np.sort(power, axis=2)[:, :, length // 2, None], steady)
        bursts: Array = (power > ratio * usual) & (usual > 0)
        if not bursts.any():
            return None
        # The receiver's filter lets a burst fade in and out.
        skirts = power > np.sqrt(ratio) * usual
        if self.echo_samples:
            bursts &= ~_lasting(skirts, self.echo_samples)
        for _ in range(_SKIRT_SAMPLES):
            bursts = _widened(bursts) & skirts
        return _widened(bursts) if bursts.any() else None

    def close(self) -> None:
        if (counts := self.context.counts)["bursts"]:
            self.context.note(
                f"{counts['bursts']:,} burst(s) of interference were cut, "
                f"{counts['cut_samples']:,} samples in all."
            )

    def results(self) -> dict[str, Any]:
        return {name: self.context.counts[name] for name in ("bursts", "cut_samples")}


def _widened(values: Array) -> Array:
    """The largest of each sample and its two neighbours."""
    wider = values.copy()
    np.maximum(wider[..., 1:], values[..., :-1], out=wider[..., 1:])
    np.maximum(wider[..., :-1], values[..., 1:], out=wider[..., :-1])
    return wider


def _lasting(marks: Array, width: int) -> Array:
    """The samples that lie in a run of `width`, of which at least half are marked."""
    lines = np.pad(marks.reshape(-1, marks.shape[-1]), ((0, 0), (width - 1, width - 1)))
    full = 2 * moving_count(lines, width) >= width
    return (moving_count(full, width) > 0).reshape(marks.shape)
