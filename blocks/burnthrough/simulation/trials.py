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
        sampler, step = (
            SceneSampler(self.scene, self.seed),
            pulses_within(_FRAME_SAMPLES, self.scene),
        )
        stream = Stream(
            channels=self.channels,
            bins=self.scene.bins,
            pulses=self.trials,
            positions=self.element_positions,
            window=self.window,
            interference=self.scene.interference(),
        )
        usable = np.ones((step, self.scene.bins), bool)
        end, cut = self.first_trial + self.trials, self.window.reach
        for first in range(self.first_trial, end, step):
            if self.context.stopping.is_set():
                return
            samples, truth = sampler.draw(first, min(step, end - first))
            arrays = {"samples": samples, "usable": usable[: len(samples)], "truth": truth}
            yield Frame(stream, arrays, first_pulse=first, span=(cut, cut + 1))
