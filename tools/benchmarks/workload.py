"""Recordings of the paper's scene: a 20 dB target under a 30 dB cover pulse, every 400 bins."""

from pathlib import Path

import numpy as np

from burnthrough.simulation.profiles import SceneSampler
from burnthrough.simulation.scene import Scene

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
