"""The block that notices when a search lacks an option."""

from typing import ClassVar

import numpy as np

from burnthrough.chain.targets import crowds
from burnthrough.chain.targets.ground import Speeds, can_fit, fitted
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.maths.arrays import Array

_FEWEST_ROWS = 6  # of a field
_TWINS_APART = 0.005  # the power that the directions of one pulse's peaks may not share
# A look takes a millisecond or two. It is taken this many radar frames apart, and in between only
# at the longest list so far.
_EVERY = 32


class Hints(Block):
    """Warns if the target list shows a radar that moves, or a repeater's false targets."""

    needs: ClassVar[tuple[str, ...]] = ("targets",)
    wants: ClassVar[tuple[str, ...]] = ("jammers",)
    sink = True

    moving: bool = param(True, "Look for a field of echoes that drifts past the radar.")
    repeaters: bool = param(True, "Look for many echoes from one direction.")

    def start(self) -> None:
        self.most_rows = 0

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        rows, warned, number = frame["targets"], self.context.warned, frame.dwell.frame
        due = number < 2 or number % _EVERY == 0 or len(rows) > self.most_rows
        self.most_rows = max(self.most_rows, len(rows))
        if due and len(rows) >= crowds.FEWEST and can_fit(frame.stream, rows):
            if self.moving and "moving" not in warned:
                self._look_for_drift(frame, rows)
            if self.repeaters and "repeaters" not in warned:
                self._look_for_copies(frame, crowds.Bearings(frame.stream, rows))
        return ()

    def _look_for_drift(self, frame: Frame, rows: Array) -> None:
        if frame.dwell.number % frame.stream.dwells_per_frame:
            return  # only the first PRF's speeds are in m/s yet
        speeds = Speeds.of(frame.stream.changed(prfs_hz=(), max_speed_mps=None))
        if np.count_nonzero(np.abs(rows["range_rate_mps"]) > speeds.step_mps) < _FEWEST_ROWS:
            return
        velocity = fitted(rows, speeds)
        if velocity and velocity.field and (speed := np.hypot(*velocity.mps)) > speeds.step_mps:
            self.context.warn_once(
                "moving",
                f"A field of echoes drifts past, as if the radar moved at {speed:.3g} m/s. If it "
                "does, --moving tells the movers from what stands still.",
            )

    def _look_for_copies(self, frame: Frame, seen: crowds.Bearings) -> None:
        if not seen.crowd:
            return
        first, jammers = seen.crowd.members[0], frame.arrays.get("jammers", np.empty(0))
        found = seen.one_transmitter()
        if not found and seen.crowd.chance() <= crowds.LIKELY and len(jammers):
            towards = crowds.vectors_towards(frame.stream, jammers)
            found = any(seen.along(each)[seen.crowd.members].all() for each in towards)
        if not found:
            first, found = 0, _is_a_regular_row(seen)
        if found:
            self.context.warn_once(
                "repeaters",
                f"Several echoes come from {seen.rows['bearing_deg'][first]:.1f} degrees, as a "
                "repeater jammer's false targets do. --repeaters tells those from real ones.",
            )


def _is_a_regular_row(seen: crowds.Bearings) -> bool:
    """Whether the strongest row has the twins, one to each side, that chopping a pulse gives."""
    if "range_m" not in (seen.rows.dtype.names or ()):
        return False
    twins = seen.rows[seen.alike_in_speed()[0] & (seen.apart[0] <= _TWINS_APART)][1:3]
    if len(twins) < 2:
        return False
    bins = (twins["range_m"] - seen.rows["range_m"][0]) / (seen.stream.range_step_m or 1)
    under_db = seen.rows["snr_db"][0] - twins["snr_db"]
    # A square wave's first harmonics are 4 dB down, and nearer if it is silent for longer.
    alike = abs(bins.sum()) <= 0.5 and np.ptp(under_db) <= 2 and 1 <= under_db.mean() <= 8
    return bool(alike and seen.gates[0] <= _TWINS_APART)
