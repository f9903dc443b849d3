"""Moving rows from a frame's targets to its rejected echoes."""

from collections.abc import Mapping

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.records import as_records
from burnthrough.maths.arrays import Array

REJECTED = "targets.rejected"
_REASON = np.dtype("U24")


def with_columns(rows: Array, columns: Mapping[str, Array]) -> Array:
    """The rows with columns added or replaced. A `reason` stays the last."""
    merged = {name: rows[name] for name in rows.dtype.names or ()} | dict(columns)
    return as_records(dict(sorted(merged.items(), key=lambda column: column[0] == "reason")))


def rejecting(frame: Frame, marks: Array, reasons: str | Array) -> Frame:
    """The frame with the marked targets among the rejected, which have the same columns."""
    targets = frame["targets"]
    moved = with_columns(targets[marks], {"reason": np.full(marks.sum(), reasons, _REASON)})
    if (earlier := frame.arrays.get(REJECTED)) is not None:
        moved = np.concatenate([earlier, moved[list(earlier.dtype.names or ())]])
    return frame.adding(None, **{"targets": targets[~marks], REJECTED: moved})
