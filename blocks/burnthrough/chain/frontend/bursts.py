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
from burnthrough.kernels.bursts import turn_power
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array

_SKIRT_SAMPLES = 4


class BurstRemoval(DwellBlock):
    """Cuts the few samples in which another radar's ramp crosses the band.

    A sample is cut if it stands far above the usual power both of its own chirp and of the same
    sample in the other chirps. An echo lasts the whole chirp, so however strong, it is never cut.
    """

    threshold_db: float = param(13.0, "How far above the usual power a burst is", unit="dB", gt=0)

    def on_stream(self, stream: Stream) -> Stream:
        if stream.compressed:
            raise InputError("It cuts raw samples. Put it before the range FFT, or remove it.")
        turns = stream.channel_turns(stream.transmitters)
        self.turns = np.equal.outer(np.unique(turns), turns)  # (transmitter, channel)
        # Each transmitter's chirp is a stretch of time of its own, and so has bursts of its own.
        self.part_turns = np.repeat(self.turns.argmax(axis=0), 2)
        return super().on_stream(stream)

    def process_dwell(self, frame: Frame, arrived: list[slice]) -> Iterator[Frame]:
        samples = np.ascontiguousarray(frame["samples"])
        power = buffers.empty((len(self.turns), *samples.shape[:2]), np.float32)
        ratio = 10 ** (self.threshold_db / 10)
        peaky = turn_power(power, samples.view(np.float32), self.part_turns, ratio)
        bursts = self._bursts(power, ratio) if peaky else None
        if bursts is not None:
            self.context.counts["bursts"] += int(
                np.count_nonzero(np.diff(bursts, prepend=False) & bursts)
            )
            self.context.counts["cut_samples"] += int(np.count_nonzero(bursts))
            cut = bursts[self.turns.argmax(axis=0)].transpose(1, 2, 0)
            frame = frame.adding(samples=np.where(cut, 0, samples))
        for run in arrived:
            yield rows_of(frame, run)

    def _bursts(self, power: Array, ratio: float) -> Array | None:
        """Marks them in the (transmitter, pulse, sample) power. None if there are none."""
        _, pulses, length = power.shape
        usual = np.maximum(
            np.partition(power, length // 2, axis=2)[:, :, length // 2, None],
            np.partition(power, pulses // 2, axis=1)[:, None, pulses // 2],
        )
        bursts: Array = (power > ratio * usual) & (usual > 0)
        if not bursts.any():
            return None
        skirts = (
            power > np.sqrt(ratio) * usual
        )  # the receiver's filter lets a burst fade in and out
        for _ in range(_SKIRT_SAMPLES):
            bursts = _widened(bursts) & skirts
        return _widened(bursts)

    def close(self) -> None:
        if (counts := self.context.counts)["bursts"]:
            self.context.note(
                f"{counts['bursts']:,} burst(s) of interference were cut, "
                f"{counts['cut_samples']:,} samples in all."
            )

    def results(self) -> dict[str, Any]:
        return {name: self.context.counts[name] for name in ("bursts", "cut_samples")}


def _widened(marks: Array) -> Array:
    wider = marks.copy()
    wider[..., 1:] |= marks[..., :-1]
    wider[..., :-1] |= marks[..., 1:]
    return wider
