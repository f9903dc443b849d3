"""The lists of a cycle of PRFs, as each of its dwells saw them."""

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.targets.cycle import Cycle
from burnthrough.chain.targets.folds import folded
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array

BLIND = -1  # the `bin` of a target that a dwell cannot see


def as_seen(stream: Stream, lists: dict[str, Array], number: int) -> dict[str, Array]:
    """All of the cycle's targets, each in the cell that it folds to, and the dwell's own rows."""
    turn = number % stream.dwells_per_frame
    own = {
        name: rows[rows["dwell"] == turn] if "dwell" in (rows.dtype.names or ()) else rows
        for name, rows in lists.items()
    }
    return own | {"targets": _folded_into(stream, lists["targets"].copy(), number)}


def _folded_into(stream: Stream, targets: Array, number: int) -> Array:
    assert stream.range_step_m
    cycle, turn, rows = Cycle.of(stream, 2), number % stream.dwells_per_frame, dwell_rows(stream)
    lag_s, middle_m = cycle.times_s[turn] + cycle.coupling_s, cycle.searched_m.mean()
    ranges_m = targets["range_m"] + targets["range_rate_mps"] * lag_s
    ranges_m = middle_m + folded(ranges_m - middle_m, cycle.folds_m[turn])
    bins = np.rint((ranges_m - stream.range_start_m) / stream.range_step_m)
    bins[(bins < stream.first_bin) | (bins >= stream.first_bin + stream.profile_bins)] = BLIND
    doppler_rows = np.rint(targets["velocity_mps"] / cycle.steps_mps[turn] + rows // 2) % rows
    moved = targets["dwell"] != turn  # the others were measured in this dwell
    targets["bin"][moved] = bins[moved]
    targets["pulse"][moved] = number * rows + doppler_rows[moved]
    return targets
