"""Adding emulated jammers and targets to a recording."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.measuring import MeasuringBlock
from burnthrough.core.parameters import param, validated
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import blank_cells
from burnthrough.simulation.profiles import SceneSampler
from burnthrough.simulation.scene import MAX_EMITTERS, Emitter, Jammer, Scene, Target


class Inject(MeasuringBlock):
    """Adds cover pulses and test targets to range profiles, and marks them as truth.

    Their powers are relative to the recording's floor: the median power of a cell in one
    channel at the start of the stream, scaled to the mean of Gaussian noise. They go into every
    profile, or every Doppler row. The truth knows nothing of the recording's own targets, so
    a score counts those as false alarms.
    """

    wants = ("truth",)
    adds = ("truth",)

    jammers: list[Jammer] = param([], "Jammers, as in the emulator.", max_length=MAX_EMITTERS)
    targets: list[Target] = param([], "Targets, as in the emulator.", max_length=MAX_EMITTERS)
    floor_db: float | None = param(
        None, "The floor's power in one channel; by default measured.", unit="dB", ge=-600, le=600
    )
    seed: int = param(0, "Seeds the random numbers.", ge=0)

    def start(self) -> None:
        super().start()
        self.used_floor_db = self.floor_db

    def on_stream(self, stream: Stream) -> Stream:
        name = self.context.name
        if not stream.compressed:
            raise InputError(f"'{name}' works on range bins. Put it after range compression.")
        scene = {
            "channels": stream.channels,
            "positions": stream.element_positions,
            "bins": stream.profile_bins,
            "pulses_per_frame": stream.pulses_per_frame,
            "jammers": [self._in_the_gate(jammer, stream) for jammer in self.jammers],
            "targets": [self._in_the_gate(target, stream) for target in self.targets],
        }
        self.sampler = SceneSampler(validated(Scene, scene, name), self.seed, background=False)
        return super().on_stream(stream)

    def measures(self, stream: Stream) -> bool:
        return self.floor_db is None

    def set_up(self, stream: Stream, profiles: Array) -> Stream:
        self.used_floor_db = self._measured_db(profiles) if self.floor_db is None else self.floor_db
        self.gain = np.float32(10 ** (self.used_floor_db / 20))
        return stream

    def apply(self, frame: Frame) -> Iterator[Frame]:
        recorded = frame["samples"]
        samples, truth = self.sampler.draw(frame.first_pulse, len(recorded))
        samples *= self.gain
        if (blank := blank_cells(recorded)) is not None:
            samples[blank], truth[blank] = 0, 0
        samples += recorded
        truth |= frame.arrays.get("truth", 0)
        yield frame.adding(samples=samples, truth=truth)

    def results(self) -> dict[str, Any]:
        return {"floor_db": self.used_floor_db}

    def _in_the_gate(self, emitter: Emitter, stream: Stream) -> Emitter:
        first, count = stream.first_bin, stream.profile_bins
        if emitter.bin is None:
            return emitter
        if not first <= emitter.bin < first + count:
            raise InputError(
                f"'{self.context.name}' cannot put anything in bin {emitter.bin}: the profile "
                f"runs from bin {first} to {first + count - 1}."
            )
        return emitter.model_copy(update={"bin": emitter.bin - first})

    def _measured_db(self, profiles: Array) -> float:
        magnitudes = np.abs(profiles[np.isfinite(profiles) & (profiles != 0)])
        if not magnitudes.size:
            raise InputError(
                f"The stream starts with no data, so set {self.context.name}.floor_db."
            )
        floor_db = float(20 * np.log10(np.median(magnitudes)) - 10 * np.log10(np.log(2)))
        self.context.note(f"Injected powers are relative to a measured floor of {floor_db:.1f} dB.")
        return floor_db
