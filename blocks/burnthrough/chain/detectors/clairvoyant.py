"""The bound that no real detector beats."""

import numpy as np

from burnthrough.chain.detectors.base import DetectorBlock
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.kernels.cells import Cells
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null
from burnthrough.maths.window import Window
from burnthrough.simulation.scene import Scene


class Clairvoyant(DetectorBlock):
    """The matched filter that knows each cell's true covariance, jammers included.

    It works on emulated scenes only.
    """

    title = "clairvoyant"
    needs = ("samples", "usable")

    def on_stream(self, stream: Stream) -> Stream:
        scene = Scene.model_validate_json(stream.interference) if stream.interference else None
        if scene is None or scene.channels != stream.channels:
            raise InputError(
                "clairvoyant needs the true covariance, which is known only for an emulator's "
                "samples with no front-end block after the framer. Choose another detector."
            )
        self.scene = scene
        return super().on_stream(stream)

    def null(self, channels: int, window: Window) -> Null:
        return Null("exponential")

    def null_holds(self, stream: Stream) -> bool:
        return True

    def statistics(self, frame: Frame, cells: Cells) -> Array:
        samples = cells.samples[:, frame.tested]
        pulses, width, _ = samples.shape
        bins = slice(frame.first_tested_bin, frame.first_tested_bin + width)
        cover = self.scene.jammer_cover(frame.first_pulse, pulses)[..., bins]
        jammed = cover.any(axis=0)
        statistic = self._matched(samples, np.zeros(len(cover), bool))
        if jammed.any():
            patterns, which = np.unique(cover[:, jammed].T, axis=0, return_inverse=True)
            pulse, at = np.nonzero(jammed)
            for number, active in enumerate(patterns):
                place = pulse[which.ravel() == number], at[which.ravel() == number]
                statistic[:, *place] = self._matched(samples[place], active)
        statistic[:, ~cells.usable[:, frame.tested]] = np.nan
        return statistic

    def _matched(self, samples: Array, active: Array) -> Array:
        """|v†C⁻¹z|²/v†C⁻¹v, where C holds the active jammers."""
        signatures = self.scene.jammer_signatures()[active]
        covariance = self.scene.clutter_covariance() + signatures.T @ signatures.conj()
        weights = np.linalg.solve(covariance, self.vectors.T)
        weights /= np.sqrt(np.sum(self.vectors.T.conj() * weights, axis=0).real)
        outputs = samples @ weights.conj()
        return np.ascontiguousarray(np.moveaxis(outputs.real**2 + outputs.imag**2, -1, 0))
