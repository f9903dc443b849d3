"""An emulated array."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from burnthrough.core.block import Source
from burnthrough.core.frame import Frame, frame_cells
from burnthrough.core.parameters import param
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.maths.arrays import Array
from burnthrough.simulation.profiles import SceneSampler
from burnthrough.simulation.scene import MAX_BINS, Length, Scene

_PACED_CHUNK_S = 0.005


class Emulator(Source, Scene):
    """Emulates an array that sees clutter, targets and jammers, and passes on the truth.

    Noise has power 1 in each channel. A pulse depends only on the seed and on its number, and
    adding a target or a jammer to the end of its list leaves the rest of the scene as it was.
    """

    adds = ("chunk", "chunk_truth")

    pulses: int = param(100, "Pulses in the stream; 0 for no end.", ge=0)
    seed: int = param(0, "Seeds the random numbers.", ge=0)
    chunk: Length | None = param(
        None, "Samples in a chunk; by default whole pulses. Results never change."
    )
    rate: float | None = param(
        None, "Pace the stream in real time; by default it runs flat out.", unit="samples/s", ge=1
    )

    @property
    def scene(self) -> Scene:
        return self

    def frames(self) -> Iterator[Frame]:
        stream, stopping = self._stream(), self.context.stopping
        sent, began_s = 0, time.monotonic()
        for chunk, truth in self._chunks():
            due_s = began_s + (sent + len(chunk)) / self.rate if self.rate else 0
            if stopping.wait(max(due_s - time.monotonic(), 0)):
                return
            yield Frame(stream, {"chunk": chunk, "chunk_truth": truth}, first_sample=sent)
            sent += len(chunk)

    def _stream(self) -> Stream:
        stream = Stream(
            channels=self.channels,
            bins=self.pulse_samples,
            pulses=self.pulses or None,
            pulses_per_frame=self.pulses_per_frame,
            positions=self.element_positions,
            interference=self.interference(),
            sample_rate_hz=self.sample_rate_hz,
            pulse_interval_s=self.pulse_samples / self.sample_rate_hz,
        )
        if self.waveform:
            return stream.changed(
                compressed=False,
                pulse_length_s=self.waveform.pulse_length_s,
                slope_hz_per_s=self.waveform.slope_hz_per_s,
            )
        range_step_m = SPEED_OF_LIGHT_MPS / (2 * self.sample_rate_hz)
        return stream.changed(range_step_m=range_step_m, bin_correlation=(0.0,))

    def _chunks(self) -> Iterator[tuple[Array, Array]]:
        cells, length = frame_cells(self.channels), self.pulse_samples
        if self.rate:
            cells = min(cells, int(self.rate * _PACED_CHUNK_S))
        size = min(self.chunk or max(cells // length, 1) * length, MAX_BINS // self.channels)
        sampler = SceneSampler(self, self.seed)
        step = -(-size // (sampler.batch * length)) * sampler.batch
        left = np.empty((0, self.channels), np.complex64), np.empty(0, np.uint8)
        for first in range(0, self.pulses, step) if self.pulses else itertools.count(0, step):
            pulses = min(step, self.pulses - first) if self.pulses else step
            samples, truth = sampler.draw(first, pulses)
            samples, truth = samples.reshape(-1, self.channels), truth.ravel()
            if len(left[0]):
                samples, truth = np.concatenate([left[0], samples]), np.append(left[1], truth)
            # A default chunk may be short, which saves the copy that joins two draws.
            end = len(samples) - (len(samples) % size if self.chunk else 0)
            for at in range(0, end, size):
                yield samples[at : at + size], truth[at : at + size]
            left = samples[end:], truth[end:]
        if len(left[0]):
            yield left
