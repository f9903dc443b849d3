"""The recordings on which speed is measured."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.profiles import SceneSampler
from burnthrough.simulation.scene import Scene
from burnthrough.simulation.world import RadarScene

# The paper's scene: a 20 dB target under a 30 dB cover pulse, every 400 bins.
SCENE = {"clutter": {"cnr_db": 20}, "targets": [{"every": 400}], "jammers": [{"every": 400}]}
ALL_JAMMED = {"jammers": [{"barrage": True, "jnr_db": 70}]}


def record(folder: Path, pulses: int, bins: int = 4096, channels: int = 8, **changes) -> str:
    """Write a .npy recording, unless it is there already, and return its path."""
    path = folder / f"{pulses}x{bins}x{channels}{'-'.join(['', *changes])}.npy"
    if not path.exists():
        sampler = SceneSampler(Scene(channels=channels, bins=bins, **SCENE | changes), 0)
        header = {"descr": "<c8", "fortran_order": False, "shape": (pulses, bins, channels)}
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            for first in range(0, pulses, 16):
                file.write(sampler.draw(first, min(16, pulses - first))[0].data)
    return str(path)


@dataclass(frozen=True)
class RadarJob:
    """Raw samples of a radar, in frames."""

    name: str
    scene: RadarScene
    recorded: Path | None = None  # a MATLAB file with one real frame, in place of the scene's

    def changed(self, name: str, **changes: Any) -> "RadarJob":
        given = self.scene.model_dump(exclude_unset=True)  # FMCW refuses a pulsed radar's defaults
        return replace(self, name=name, scene=RadarScene(**given | changes), recorded=None)

    def dwells(self, count: int) -> list[np.ndarray]:
        if self.recorded:
            frame = loadmat(self.recorded)["adcData"].transpose(1, 0, 3, 2)
            return [frame.reshape(*frame.shape[:2], -1)]
        return [emulate(self.scene, 0, number, 0.0)[0] for number in range(count)]

    def source(self, folder: Path, frames: int) -> dict[str, Any]:
        """The `file` block's parameters for a recording in which a few frames come in turn."""
        path = folder / f"{self.name}-{frames}.npy"
        if not path.exists():
            dwells = self.dwells(min(frames, _DISTINCT_FRAMES))
            cube = np.lib.format.open_memmap(path, "w+", "<c8", (frames, *dwells[0].shape))
            for number in range(frames):
                cube[number] = dwells[number % len(dwells)]
        names = ["carrier_hz", "sample_rate_hz", "slope_hz_per_s", "pulse_interval_s"]
        names += ["pulse_length_s"] if self.scene.pulsed else ["transmitters"]
        radar = {name: getattr(self.scene, name) for name in names}
        return {"path": str(path), "axes": ["frame", "pulse", "sample", "channel"]} | radar


def _targets(*rows: tuple[float, float, float, float]) -> list[dict[str, float]]:
    names = "range_m", "range_rate_mps", "bearing_deg", "snr_db"
    return [dict(zip(names, row, strict=True)) for row in rows]


_DISTINCT_FRAMES = 6
_ERRORS = {"gain_error_db": 0.5, "phase_error_deg": 3.0}
STREET_FRAME_S = 1 / 30
STREET = RadarJob(
    "street",
    RadarScene(
        waveform="fmcw",
        transmitters=2,
        carrier_hz=77e9,
        sample_rate_hz=4e6,
        slope_hz_per_s=21e12,
        samples=128,
        pulses_per_frame=255,
        pulse_interval_s=120e-6,
        targets=_targets(
            *[(3.6, speed, 23, snr) for speed, snr in [(1.1, 45), (0.6, 30), (1.7, 30)]],  # walks
            *[(at, 2.2, -28, 40) for at in (3.3, 3.7, 4.2)],  # cycles
            *[(at, -6.4, -11, snr) for at, snr in [(17.8, 25), (18.7, 35), (19.9, 25)]],  # drives
            *[(at, 0, bearing, 50) for at, bearing in [(6, 50), (11, -40), (15, 10), (24, 30)]],
        ),
        **_ERRORS,
    ),
)
PULSED = RadarJob(
    "pulsed",
    RadarScene(
        channels=16,
        samples=4096,
        pulses_per_frame=64,
        pulse_interval_s=1e-3,
        targets=_targets(*[(9e3 * k, 3.0 * k - 20, 9 * k - 55, 25 + k) for k in range(1, 13)]),
        jammers=[{"bearing_deg": 35, "follows": k, "length_m": 2e3} for k in (2, 6)],
        **_ERRORS,
    ),
)


def large_array(transmitters: int, receivers: int) -> RadarJob:
    """A car radar with transmitters in turn, ten targets, and noise from another on the road."""
    scene = RadarScene(
        waveform="fmcw",
        transmitters=transmitters,
        channels=transmitters * receivers,
        carrier_hz=77e9,
        sample_rate_hz=10e6,
        slope_hz_per_s=10e12,
        samples=256,
        pulses_per_frame=64,
        pulse_interval_s=transmitters * 30e-6,
        targets=_targets(*[(12.0 * k, 0.2 * k - 1.1, 9 * k - 50, 25 + k) for k in range(1, 11)]),
        jammers=[{"bearing_deg": 55, "jnr_db": 20}],
        **_ERRORS,
    )
    return RadarJob(f"{transmitters} x {receivers}", scene)


def crowd(targets: int) -> RadarJob:
    """A pulsed radar with so many aircraft. Its few frames repeat, so they lie close in time."""
    rng = np.random.default_rng(0)
    speeds_mps = rng.uniform(15, 90, targets) * rng.choice([-1, 1], targets)
    places = np.linspace(1000, 30_000, targets), speeds_mps, rng.uniform(-60, 60, targets)
    rows = np.column_stack([*places, np.full(targets, 26)]).tolist()
    return RadarJob(f"{targets} aircraft", RadarScene(samples=1100, targets=_targets(*rows)))
