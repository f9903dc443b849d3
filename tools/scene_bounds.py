"""The Cramér-Rao bound on the scenes whose directions are hard to measure, as a Pd.

python tools/scene_bounds.py

It holds for an unbiased estimate that is given the jammers' covariance, a calibrated array, the
targets' number, range and speed, and ideal integration. A direction outside the scoring gate is
both a miss and a false target. `search` has one filter for each cell, after pulse compression. A
filter for each raw sample would also use the part of an echo that a cover pulse leaves clear.
"""

import math
import sys
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import direction
from burnthrough.simulation.scoring import Gates
from burnthrough.simulation.world import RadarScene
from tools.measuring import show
from tools.search_scenes import scene_of

_STEP_DEG = 1e-3  # of the derivatives


def wave(scene: RadarScene, angles_deg: Array) -> Array:
    """The plane wave, of unit length, from a bearing and an elevation."""
    phases = scene.places[0] @ direction(*angles_deg)
    return np.asarray(np.exp(2j * np.pi * phases) / math.sqrt(scene.channels))


def covariances(scene: RadarScene) -> Array:
    """Of noise and cover pulses, in each raw sample of a pulsed radar's first echo."""
    offsets = np.arange(scene.echo_samples) - (scene.echo_samples - 1) / 2
    ranges_m = scene.targets[0].range_m + offsets * scene.range_step_m
    total = np.tile(np.eye(scene.channels, dtype=complex), (len(offsets), 1, 1))
    for jammer in scene.jammers:
        assert jammer.range_m and jammer.length_m
        vector = wave(scene, np.array([jammer.bearing_deg, jammer.elevation_deg]))
        covered = abs(ranges_m - jammer.range_m) < jammer.length_m / 2
        power = scene.channels * 10 ** (jammer.jnr_db / 10)
        total[covered] += power * np.outer(vector, vector.conj())
    return total


def least_errors_deg(scene: RadarScene, by_sample: bool) -> Array:
    """The standard errors (target, angle) of echoes that share a cell and a phase."""
    each = covariances(scene)
    precision = np.linalg.inv(each).mean(axis=0) if by_sample else np.linalg.inv(each.mean(axis=0))
    steps = _STEP_DEG * np.eye(2)[: 1 + bool(np.ptp(scene.places[..., 2]))]
    slopes = []  # of the cell, by each target's complex amplitude and its angles
    for target in scene.targets:
        at, amplitude = np.array([target.bearing_deg, target.elevation_deg]), target.snr_db / 20
        changes = [wave(scene, at + step) - wave(scene, at - step) for step in steps]
        slopes += [wave(scene, at), 1j * wave(scene, at)]
        slopes += [10**amplitude * change / (2 * _STEP_DEG) for change in changes]
    information = 2 * (np.conj(slopes) @ precision @ np.transpose(slopes)).real
    variances = np.diag(np.linalg.inv(information)).reshape(len(scene.targets), -1)
    return np.sqrt(variances[:, 2:])


def bound(name: str, radar: str, by_sample: bool = False, frames: int = 200) -> tuple[float, float]:
    """The median error in bearing, and the Pd if errors are Gaussian."""
    scenes = (scene_of(name, radar, frame) for frame in range(frames))
    errors_deg = np.concatenate([least_errors_deg(scene, by_sample) for scene in scenes])
    inside = np.vectorize(math.erf)(Gates().angle_deg / (math.sqrt(2) * errors_deg))
    return float(np.median(errors_deg[:, 0])), float(inside.prod(axis=1).mean())


def main() -> None:
    def row(scene: str, radar: str) -> list[str]:
        bounds = (bound(scene, radar, by_sample) for by_sample in (False, True))
        return [f"`{scene}`", f"`{radar}`", *(f"{deg:.1f}° / {pd:.3f}" for deg, pd in bounds)]

    pairs = product(("three-cover-pulses", "two-in-a-cell"), ("s-band", "planar", "small"))
    header = ["Scene", "Radar", "A filter a cell", "A filter a raw sample"]
    show("The least error in bearing / the most Pd:", header, (row(*pair) for pair in pairs))


if __name__ == "__main__":
    main()
