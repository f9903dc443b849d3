"""The block that notices when a search lacks an option."""

import math
from typing import ClassVar

import numpy as np

from burnthrough.chain.targets.ground import Speeds, can_fit, fitted
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.maths.arrays import Array

_FEWEST_ROWS = 6
_EVERY = 16  # radar frames, after the first few: a fit takes a millisecond or two


class Hints(Block):
    """Warns if the target list shows a radar that moves, or a repeater's false targets."""

    needs: ClassVar[tuple[str, ...]] = ("targets",)
    sink = True
    own_thread_cores = math.inf

    moving: bool = param(True, "Look for a field of echoes that drifts past the radar.")
    repeaters: bool = param(True, "Look for many echoes from one direction.")

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        rows, warned = frame["targets"], self.context.warned
        if len(rows) >= _FEWEST_ROWS and can_fit(frame.stream, rows):
            number = frame.dwell.frame
            if self.moving and "moving" not in warned and (number < 2 or number % _EVERY == 0):
                self._look_for_drift(frame, rows)
        return ()

    def _look_for_drift(self, frame: Frame, rows: Array) -> None:
        speeds = Speeds.of(frame.stream)
        if np.count_nonzero(np.abs(rows["range_rate_mps"]) > speeds.step_mps) < _FEWEST_ROWS:
            return
        velocity = fitted(rows, speeds)
        if velocity and velocity.field and (speed := np.hypot(*velocity.mps)) > speeds.step_mps:
            self.context.warn_once(
                "moving",
                f"A field of echoes drifts past, as if the radar moved at {speed:.3g} m/s. If it "
                "does, --moving tells the movers from what stands still.",
            )
