"""A source block for a live radar. Put your own driver in the place of `Device`.

Run this file, or name the block in a flowgraph: type = "live_radar.py:LiveRadar".
"""

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import burnthrough

PULSES, SAMPLES, CHANNELS, FRAME_S = 32, 128, 4, 0.05


class Device:
    """Stands in for an FMCW radar's driver. It sees one target at 15 m, moving away at 2 m/s."""

    def __init__(self) -> None:
        self.rng = np.random.default_rng(0)

    def read(self) -> NDArray[np.complex64]:
        """Wait for the next radar frame, and return it as (pulse, sample, channel)."""
        time.sleep(FRAME_S)
        pulse, sample, _ = np.ogrid[:PULSES, :SAMPLES, :CHANNELS]
        echo = np.exp(2j * np.pi * (0.2 * sample + 0.103 * pulse))
        noise = self.rng.normal(size=(PULSES, SAMPLES, CHANNELS, 2)) @ np.array([1, 1j])
        return np.asarray(echo + noise, np.complex64)

    def close(self) -> None:
        """Switch the radar off."""


class LiveRadar(burnthrough.Source):
    """Reads radar frames from the device until the run is stopped."""

    radar_frames: int = burnthrough.param(0, "How many to read; 0 for no end.", ge=0)

    def start(self) -> None:
        self.device = Device()

    def frames(self) -> Iterator[burnthrough.Frame]:
        stream = burnthrough.Stream(
            channels=CHANNELS,
            bins=SAMPLES,
            pulses_per_frame=PULSES,
            compressed=False,
            carrier_hz=77e9,
            sample_rate_hz=5e6,
            slope_hz_per_s=10e12,
            pulse_interval_s=100e-6,
            frame_interval_s=FRAME_S,
        )
        count = 0
        while not self.context.stopping.is_set() and count < (self.radar_frames or np.inf):
            chunk = self.device.read().reshape(-1, CHANNELS)
            # If the driver drops a frame, let `first_sample` jump, and the loss is counted.
            yield burnthrough.Frame(stream, {"chunk": chunk}, first_sample=count * len(chunk))
            count += 1

    def close(self) -> None:
        self.device.close()


if __name__ == "__main__":
    graph = burnthrough.Flowgraph("live-radar").add("source", LiveRadar, radar_frames=20)
    graph.add("framer", "framer").add("range", "range-fft").add("doppler", "doppler-fft")
    graph.add("selector", "doppler-selector").add("covariance", "robust-covariance")
    graph.add("detector", "scan").add("cfar", "cfar", false_targets=0.01)
    graph.add("extractor", "extractor").add("targets", "csv")
    graph.connect("source", "framer", "range", "doppler", "selector", "covariance", "detector")
    graph.connect("detector", "cfar", "extractor", "targets")
    print("Results in", burnthrough.run(graph, progress=True)["out_dir"])
