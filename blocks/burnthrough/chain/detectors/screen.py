"""Finding the cells that pass a threshold, without working out the statistic of the others."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from burnthrough.core.frame import Frame
from burnthrough.core.screening import detection_rows
from burnthrough.kernels.cells import Cells
from burnthrough.maths.arrays import Array

_MOST_WORTH_PICKING = 0.6  # with a larger share of the cells left, it is quicker to test them all


def screened(
    frame: Frame,
    cells: Cells,
    levels: Array,
    upper_bounds: Sequence[Callable[[Cells], Array]],
    by_looks: Callable[[Cells], Iterable[tuple[slice, Array]]],
) -> dict[str, Array]:
    """The `candidates` that are above `levels` (look,), and the `bound` of every cell.

    The bounds are tried in turn. `by_looks` gives the statistics of the cells that they leave.
    """
    usable = cells.usable[:, frame.tested]
    bound = np.full(usable.size, np.nan, np.float32)
    left = _not_ruled_out(upper_bounds, cells, usable.ravel(), bound, levels.min())
    width = usable.shape[1]
    places = np.arange(usable.size) if left is None else left
    peaks = np.full(places.size, np.nan, np.float32)
    found = [(places[:0], places[:0], peaks[:0])]
    if places.size:
        chosen = cells if left is None else cells.picked(left)
        for looks, values in by_looks(chosen):
            values = values.reshape(len(values), -1)
            np.fmax(peaks, np.fmax.reduce(values), out=peaks)
            look, at = np.divmod(np.flatnonzero(values > levels[looks, None]), places.size)
            found.append((places[at], look + looks.start, values[look, at]))
        bound[places] = peaks
    cell, look, statistic = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(cell, kind="stable")
    candidates = detection_rows(frame, width, cell[order], look[order], statistic[order])
    return {"screen.candidates": candidates, "screen.bound": bound.reshape(usable.shape)}


def _not_ruled_out(
    upper_bounds: Sequence[Callable[[Cells], Array]],
    cells: Cells,
    usable: Array,
    bound: Array,
    level: float,
) -> Array | None:
    """The places in `bound` that must be tested, or None for all. It fills in the others."""
    left = None
    for upper_bound in upper_bounds:
        if left is None:
            bound[:] = upper_bound(cells).ravel()
            left = np.flatnonzero(~(bound < level) & usable)
        elif left.size:
            bound[left] = upper_bound(cells.picked(left)).ravel()
            left = left[~(bound[left] < level)]
    return None if left is None or left.size > _MOST_WORTH_PICKING * bound.size else left
