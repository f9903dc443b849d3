"""Monte Carlo trials: many independent windows, each with one cell under test (CUT)."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import InstanceOf

from burnthrough.core.block import Source
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import places_3d
from burnthrough.maths.window import Window
from burnthrough.simulation.profiles import SceneSampler, pulses_within
from burnthrough.simulation.scene import (
    Aperture,
    Bearing,
    Clutter,
    Decibels,
    Jammer,
    JammerKind,
    Length,
    Scene,
    SteeringError,
    Swerling,
    Target,
)

_FRAME_SAMPLES = 2**20


class TrialScene(Clutter):
    """What one window holds: clutter, perhaps a cover pulse, and perhaps a target in the CUT."""

    jnr_db: Decibels | None = param(
        None, "The jammer-to-noise ratio; by default there is no jammer.", unit="dB"
    )
    jammer_deg: Bearing = param(35.0, "The jammer's bearing.", unit="degrees")
    jammer_kind: JammerKind = param("random", "Gaussian noise, or a constant envelope.")
    burst: Length | None = param(
        None, "The cover pulse's length; by default the CUT and its neighbours.", unit="bins"
    )
    scnr_db: Decibels | None = param(
        None, "The target's SCNR; by default there is no target.", unit="dB"
    )
    target_deg: Bearing = param(0.0, "The target's bearing.", unit="degrees")
    swerling: Swerling = param(0, "The target's Swerling case; 0 is steady.")
    steering_error: SteeringError = param(
        0.0, "RMS relative error of each channel's gain for the target, drawn for each trial."
    )

    @classmethod
    def of_clutter(cls, scene: Scene) -> Self:
        """A scene's clutter, without its targets and jammers."""
        return cls(**scene.clutter.settings())

    def around(self, window: Window, aperture: Aperture) -> Scene:
        """The scene of a profile just long enough for the window of a CUT at `window.reach`."""
        targets, jammers = [], []
        if self.scnr_db is not None:
            targets.append(
                Target(
                    bin=window.reach,
                    scnr_db=self.scnr_db,
                    bearing_deg=self.target_deg,
                    swerling=self.swerling,
                    steering_error=self.steering_error,
                )
            )
        if self.jnr_db is not None:
            covered = 2 * (window.inner_guard + window.stride * window.neighbours) + 1
            jammers.append(
                Jammer(
                    bin=window.reach,
                    length=self.burst or covered,
                    jnr_db=self.jnr_db,
                    bearing_deg=self.jammer_deg,
                    kind=self.jammer_kind,
                )
            )
        return Scene(
            channels=aperture.channels,
            positions=places_3d(aperture.element_positions).tolist(),
            bins=window.shortest_profile,
            clutter=Clutter(**{name: getattr(self, name) for name in Clutter.model_fields}),
            targets=targets,
            jammers=jammers,
            pulses_per_frame=1,
        )


class Trials(Source, Aperture):
    """Draws Monte Carlo trials, in frames such as the selector makes: a profile for each trial.

    A trial depends only on the seed and on its number, so work can be split anywhere.
    """

    adds = ("samples", "usable", "truth")

    trial_scene: TrialScene = param(TrialScene(), "What each trial holds.")
    window: InstanceOf[Window] = param(..., "The window around the CUT.")
    trials: int = param(10_000, "How many to draw.", ge=1)
    first_trial: int = param(0, "The number of the first.", ge=0)
    seed: int = param(0, "Seeds the random numbers.", ge=0)

    @cached_property
    def scene(self) -> Scene:
        return self.trial_scene.around(self.window, self)

    def frames(self) -> Iterator[Frame]:
        sampler = SceneSampler(self.scene, self.seed)
        step = pulses_within(_FRAME_SAMPLES, self.scene)
        end = self.first_trial + self.trials
        for first in range(self.first_trial, end, step):
            if self.context.stopping.is_set():
                return
            samples, truth = sampler.draw(first, min(step, end - first))
            yield self.frame_of(samples, first).adding(truth=truth)

    def frame_of(self, samples: Array, first_trial: int = 0) -> Frame:
        arrays = {"samples": samples, "usable": np.ones(samples.shape[:2], bool)}
        cut = self.window.reach
        return Frame(self.stream, arrays, first_pulse=first_trial, span=(cut, cut + 1))

    @cached_property
    def stream(self) -> Stream:
        return Stream(
            channels=self.channels,
            bins=self.scene.bins,
            pulses=self.trials,
            positions=self.element_positions,
            window=self.window,
            interference=self.scene.interference(),
        )


class Interference:
    """A scene's noise, clutter and jammers, as a function of independent CN(0, 1) numbers.

    Each bin takes one number for each channel, one for each jammer, and one for any texture.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene, shape = scene, scene.clutter.k_shape
        self.shape = (scene.bins, scene.channels + len(scene.jammers) + bool(shape))
        self.powers, modes = scene.clutter.modes(scene.channels)
        self.modes = modes.T.astype(np.complex64)
        self.white = scene.clutter.cnr_db is None and not scene.jammers
        self.cover = scene.jammer_cover(0, 1)[:, 0]
        self.signatures = scene.jammer_signatures().astype(np.complex64)
        if shape:
            from scipy.special import gammainccinv  # slow to import

            # A number's power p is exponential, so exp(−p) is uniform and picks a quantile.
            self.log_powers = np.linspace(-20, 5, 2001)
            self.textures = gammainccinv(shape, np.exp(-np.exp(self.log_powers))) / shape

    def samples(self, numbers: Array) -> Array:
        """From (trial, *shape) to (trial, bin, channel)."""
        channels, powers = self.scene.channels, self.powers
        if self.white:
            return np.ascontiguousarray(numbers[..., :channels])
        if self.scene.clutter.k_shape:
            textures = np.interp(2 * np.log(abs(numbers[..., -1:])), self.log_powers, self.textures)
            powers = powers * textures.astype(np.float32)
        by_mode = numbers[..., :channels] * np.sqrt(powers + 1)
        samples: Array = (by_mode.reshape(-1, channels) @ self.modes).reshape(by_mode.shape)
        for number, jammer in enumerate(self.scene.jammers):
            signal = numbers[:, self.cover[number], channels + number, None]
            if jammer.kind == "deterministic":
                signal /= abs(signal)
            samples[:, self.cover[number]] += signal * self.signatures[number]
        return samples
