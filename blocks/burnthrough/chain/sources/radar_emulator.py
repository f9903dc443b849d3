"""An emulated radar, in physical units."""

import itertools
import time
from collections.abc import Iterator

from burnthrough.core.block import Source
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.simulation.echoes import emulate, held
from burnthrough.simulation.world import RadarScene


class RadarEmulator(Source, RadarScene):
    """Emulates the raw samples of a pulsed or FMCW radar, from a scene in metres, m/s and degrees.

    Noise has power 1 in each sample. Each chunk is one radar frame, which depends only on the seed
    and on its number. The records `true_targets` do not pass the framer, so connect the sink that
    takes them to this block.
    """

    adds = ("chunk", "true_targets")

    radar_frames: int = param(20, "Radar frames in the stream; 0 for no end.", ge=0)
    seed: int = param(0, "Seeds the random numbers.", ge=0)
    real_time: bool = param(False, "Send each radar frame when the radar would, not flat out.")
    hold_targets: bool = param(
        False, "Make each radar frame a new trial, with each target within half a bin of its start."
    )

    def frames(self) -> Iterator[Frame]:
        stream, began_s = self.stream(self.radar_frames), time.monotonic()
        for number in range(self.radar_frames) if self.radar_frames else itertools.count():
            time_s = number * self.period_s
            scene = held(self, self.seed, number) if self.hold_targets else self
            samples, truth = emulate(scene, self.seed, number, 0 if self.hold_targets else time_s)
            due_s = began_s + time_s + self.dwell_s if self.real_time else 0
            if self.context.stopping.wait(max(due_s - time.monotonic(), 0)):
                return
            chunk = samples.reshape(-1, self.channels)
            arrays = {"chunk": chunk, "true_targets": truth}
            yield Frame(stream, arrays, first_sample=number * len(chunk))
